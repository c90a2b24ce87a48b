//! The time of a trace.
#![forbid(unsafe_code)]

use super::format::TimeUnit;

/// Microseconds since its first reading.
#[cfg(all(feature = "std", any(unix, windows)))]
pub(super) struct Clock(Option<std::time::Instant>);

#[cfg(all(feature = "std", any(unix, windows)))]
impl Clock {
    pub(super) const UNIT: TimeUnit = TimeUnit::Microseconds;
    pub(super) const STOPPED: Self = Self(None);

    pub(super) fn now(&mut self) -> u64 {
        self.0.get_or_insert_with(std::time::Instant::now).elapsed().as_micros() as u64
    }

    pub(super) fn count_request(&mut self) {}
}

/// Where there is no clock, the requests so far.
#[cfg(not(all(feature = "std", any(unix, windows))))]
pub(super) struct Clock(u64);

#[cfg(not(all(feature = "std", any(unix, windows))))]
impl Clock {
    pub(super) const UNIT: TimeUnit = TimeUnit::Requests;
    pub(super) const STOPPED: Self = Self(0);

    pub(super) fn now(&mut self) -> u64 {
        self.0
    }

    pub(super) fn count_request(&mut self) {
        self.0 += 1;
    }
}
