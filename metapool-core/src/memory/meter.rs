//! How the tracer learns the peak use of a set's components and regions.
//!
//! Their owner is the user, so a trace cannot ask them. Each tells its [`Meter`] instead, which it
//! finds by address: a field for it would make an overflow engine larger, and with it `TOTAL_BYTES`.

#[cfg(feature = "trace")]
pub use recording::Meter;

/// Notes that the owner of `address`, which has `room` in all, has had `peak` of it in use. The room
/// tells a part from an engine that lives in one of its blocks.
#[inline(always)]
pub(crate) fn note(address: usize, room: u64, peak: u64) {
    #[cfg(feature = "trace")]
    recording::note(address, room, peak);
    let _ = (address, room, peak);
}

#[cfg(feature = "trace")]
mod recording {
    use crate::sync::LeafLock;
    use core::ops::Range;
    use core::ptr;
    use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
    use core::sync::atomic::{AtomicPtr, AtomicUsize};

    /// The list of the meters of all parts that were ever taken. It only grows.
    static NEWEST: AtomicPtr<Meter> = AtomicPtr::new(ptr::null_mut());
    static ADDING: LeafLock<()> = LeafLock::new(());

    /// The peak use of one part, over all its owners.
    pub struct Meter {
        start: AtomicUsize,
        end: AtomicUsize,
        older: AtomicPtr<Meter>,
        reading: LeafLock<Reading>,
    }

    #[derive(Clone, Copy)]
    struct Reading {
        room: Option<u64>,
        peak: u64,
    }

    impl Meter {
        /// The meter of a part that was never taken.
        pub const fn idle() -> Self {
            Self {
                start: AtomicUsize::new(0),
                end: AtomicUsize::new(0),
                older: AtomicPtr::new(ptr::null_mut()),
                reading: LeafLock::new(Reading { room: None, peak: 0 }),
            }
        }

        /// Starts to follow the part at `addresses`. Only its present owner calls this.
        pub(crate) fn follow(&'static self, addresses: Range<usize>, room: u64) {
            if self.reading.with(|reading| reading.room.replace(room)).is_none() {
                self.start.store(addresses.start, Relaxed);
                self.end.store(addresses.end, Relaxed);
                ADDING.with(|()| {
                    self.older.store(NEWEST.load(Relaxed), Relaxed);
                    NEWEST.store(ptr::from_ref(self).cast_mut(), Release);
                });
            }
        }

        /// The part's room, if it was ever taken, and its peak.
        pub(crate) fn read(&self) -> (Option<u64>, u64) {
            self.reading.with(|reading| (reading.room, reading.peak))
        }
    }

    #[inline(never)]
    pub(super) fn note(address: usize, room: u64, peak: u64) {
        let mut link = &NEWEST;
        // SAFETY: each pointer of the list was made from a `&'static Meter`.
        while let Some(meter) = unsafe { link.load(Acquire).as_ref() } {
            if (meter.start.load(Relaxed)..meter.end.load(Relaxed)).contains(&address) {
                meter.reading.with(|reading| {
                    if reading.room == Some(room) {
                        reading.peak = reading.peak.max(peak);
                    }
                });
            }
            link = &meter.older;
        }
    }
}
