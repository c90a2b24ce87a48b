//! A count that any thread may raise. Without `std`, the target may have no atomic addition.

#[cfg(feature = "std")]
use core::sync::atomic::{AtomicUsize as Count, Ordering::Relaxed};
#[cfg(not(feature = "std"))]
type Count = super::Lock<usize>;

pub(crate) struct Tally(Count);

impl Tally {
    super::const_unless_loom! {
        pub(crate) fn new() -> Self {
            Self(Count::new(0))
        }
    }

    /// Adds one, and returns the count before.
    #[inline]
    pub(crate) fn add(&self) -> usize {
        cfg_select! {
            feature = "std" => self.0.fetch_add(1, Relaxed),
            _ => self.0.with(|count| core::mem::replace(count, count.wrapping_add(1))),
        }
    }

    pub(crate) fn get(&self) -> usize {
        cfg_select! {
            feature = "std" => self.0.load(Relaxed),
            _ => self.0.with(|count| *count),
        }
    }
}
