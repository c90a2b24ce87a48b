//! Values that share one lock, which a `fork` takes last.

use super::RawLock;
use core::cell::UnsafeCell;

pub(crate) static SHARED: RawLock = RawLock::new();

/// Mutual exclusion over a value that changes seldom and briefly. No lock is taken under it.
pub(crate) struct LeafLock<T>(UnsafeCell<T>);

// SAFETY: `with` gives the value to one thread at a time.
unsafe impl<T: Send> Sync for LeafLock<T> {}

impl<T> LeafLock<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    /// Runs `f` with the lock held.
    #[inline]
    pub(crate) fn with<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the raw lock admits one caller at a time, and never the holder again.
        SHARED.with(|| f(unsafe { &mut *self.0.get() }))
    }
}
