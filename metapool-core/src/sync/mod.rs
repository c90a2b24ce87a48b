//! Locks that never allocate, and the atomics that the runtime shares with its loom models.
//!
//! The child of a `fork` has only the thread that forked, so that thread has to hold every lock
//! meanwhile. The three kinds of lock differ in how `host::fork` finds them.
//!
//! | lock | is for | is found |
//! | --- | --- | --- |
//! | [`Lock`] | the parts of a set or of the tracer | by their owner |
//! | [`LeafLock`] | a brief change, under which no other lock is taken | at once: all share one |
//! | [`MovableLock`] | a value that the user may move | in a pool, where its state lies |

#[cfg(forks)]
pub(crate) mod latch_pool;
#[cfg(forks)]
pub(crate) mod leaf;
mod movable;
mod raw;
mod tally;

#[cfg(not(forks))]
pub(crate) use Lock as LeafLock;
#[cfg(forks)]
pub(crate) use leaf::LeafLock;
pub(crate) use movable::MovableLock;
pub(crate) use raw::RawLock;
pub(crate) use tally::Tally;

use core::cell::UnsafeCell;

#[cfg(not(loom))]
pub(crate) use core::{cell::Cell, sync::atomic};
#[cfg(loom)]
pub(crate) use loom::{cell::Cell, sync::atomic};

/// Tells loom of an access to the plain memory at `address`, so that it can find a race there.
#[cfg(loom)]
pub(crate) fn note_access(address: core::ptr::NonNull<u8>) {
    type Cells = std::collections::HashMap<usize, std::sync::Arc<loom::cell::UnsafeCell<()>>>;
    loom::lazy_static! {
        static ref CELLS: std::sync::Mutex<Cells> = std::sync::Mutex::default();
    }
    let cell = CELLS.lock().unwrap().entry(address.addr().get()).or_default().clone();
    cell.with_mut(|_| ());
}

/// Declares a function that is `const` except under loom, whose atomics are built at run time.
macro_rules! const_unless_loom {
    ($(#[$attr:meta])* $vis:vis fn $($rest:tt)*) => {
        #[cfg(not(loom))]
        $(#[$attr])* $vis const fn $($rest)*
        #[cfg(loom)]
        $(#[$attr])* $vis fn $($rest)*
    };
    ($(#[$attr:meta])* $vis:vis unsafe fn $($rest:tt)*) => {
        #[cfg(not(loom))]
        $(#[$attr])* $vis const unsafe fn $($rest)*
        #[cfg(loom)]
        $(#[$attr])* $vis unsafe fn $($rest)*
    };
}
pub(crate) use const_unless_loom;

/// Mutual exclusion over a value. It is not re-entrant and has no poisoning.
///
/// Without `std`, the `critical-section` feature makes it a critical section, so that interrupt
/// handlers may take it. Otherwise it spins, and with `std` yields and then sleeps.
pub(crate) struct Lock<T> {
    raw: RawLock,
    value: UnsafeCell<T>,
}

// SAFETY: `with` gives the value to one thread at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    const_unless_loom! {
        pub(crate) fn new(value: T) -> Self {
            Self { raw: RawLock::new(), value: UnsafeCell::new(value) }
        }
    }

    /// Runs `f` with the lock held.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn with<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the raw lock admits one caller at a time, and never the holder again.
        self.raw.with(
            #[inline(always)]
            || f(unsafe { &mut *self.value.get() }),
        )
    }

    /// As [`with`](Self::with), unless the lock is held. It calls nothing, so the caller need not
    /// save registers.
    #[inline(always)]
    pub(crate) fn try_with<R>(&self, f: impl FnOnce(&mut T) -> Option<R>) -> Option<R> {
        // SAFETY: as in `with`.
        self.raw.try_with(|| f(unsafe { &mut *self.value.get() }))
    }

    /// Takes the lock, runs `f` on the value, and leaves it held until [`unlock`](Self::unlock).
    #[cfg(forks)]
    pub(crate) fn lock(&self, f: impl FnOnce(&mut T)) {
        self.raw.acquire();
        // SAFETY: the lock is held.
        f(unsafe { &mut *self.value.get() });
    }

    /// Runs `f` on the value, and releases the lock.
    ///
    /// # Safety
    /// The caller holds it through [`lock`](Self::lock).
    #[cfg(forks)]
    pub(crate) unsafe fn unlock(&self, f: impl FnOnce(&mut T)) {
        // SAFETY: the caller's contract.
        unsafe {
            f(&mut *self.value.get());
            self.raw.release();
        }
    }

    /// The lock without its value, so that locks of several types can be held across a `fork`.
    #[cfg(forks)]
    pub(crate) fn raw(&self) -> &RawLock {
        &self.raw
    }
}
