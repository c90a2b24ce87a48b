//! The lock itself, without a value.

use super::{atomic, const_unless_loom};
use crate::interrupt;

pub(crate) struct RawLock {
    held: atomic::AtomicBool,
}

/// Releases a [`RawLock`], also on unwinding.
struct Held<'a>(&'a atomic::AtomicBool);

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        // A critical section orders the accesses by itself.
        let is_section = cfg!(all(feature = "critical-section", not(feature = "std")));
        self.0.store(
            false,
            if is_section { atomic::Ordering::Relaxed } else { atomic::Ordering::Release },
        );
        interrupt::leave();
    }
}

impl RawLock {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self { held: atomic::AtomicBool::new(false) }
        }
    }
}

#[cfg(all(feature = "critical-section", not(feature = "std")))]
impl RawLock {
    #[inline]
    pub(super) fn with<R>(&self, f: impl FnOnce() -> R) -> R {
        critical_section::with(|_| {
            // Critical sections nest, so re-entry has to be refused here.
            if self.held.load(atomic::Ordering::Relaxed) {
                crate::report::abort(format_args!("a lock was entered again by its holder"));
            }
            interrupt::enter();
            self.held.store(true, atomic::Ordering::Relaxed);
            let _held = Held(&self.held);
            f()
        })
    }

    #[inline]
    pub(super) fn try_with<R>(&self, f: impl FnOnce() -> Option<R>) -> Option<R> {
        critical_section::with(|_| {
            if self.held.load(atomic::Ordering::Relaxed) {
                return None;
            }
            interrupt::enter();
            self.held.store(true, atomic::Ordering::Relaxed);
            let _held = Held(&self.held);
            f()
        })
    }
}

#[cfg(not(any(target_has_atomic = "8", feature = "critical-section")))]
compile_error!("this target has no compare-and-swap: enable metapool's `critical-section` feature");

#[cfg(not(all(feature = "critical-section", not(feature = "std"))))]
impl RawLock {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn with<R>(&self, f: impl FnOnce() -> R) -> R {
        self.acquire();
        let _held = Held(&self.held);
        f()
    }

    #[inline(always)]
    pub(super) fn try_with<R>(&self, f: impl FnOnce() -> Option<R>) -> Option<R> {
        interrupt::enter();
        if !self.try_acquire() {
            interrupt::leave();
            return None;
        }
        let _held = Held(&self.held);
        f()
    }

    #[inline(always)]
    pub(crate) fn acquire(&self) {
        interrupt::enter();
        if !self.try_acquire() {
            self.wait();
        }
    }

    /// As [`acquire`](Self::acquire), but it gives up after waiting this many times.
    #[cfg(forks)]
    pub(super) fn acquire_within(&self, rounds: u32) -> bool {
        interrupt::enter();
        for round in 0..rounds {
            if self.try_acquire() {
                return true;
            }
            back_off(round);
        }
        interrupt::leave();
        false
    }

    /// # Safety
    /// This thread holds the lock through [`acquire`](Self::acquire).
    #[cfg(forks)]
    pub(crate) unsafe fn release(&self) {
        drop(Held(&self.held));
    }

    #[inline]
    fn try_acquire(&self) -> bool {
        use atomic::Ordering::{Acquire, Relaxed};
        self.held.compare_exchange(false, true, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn wait(&self) {
        let mut round = 0u32;
        while self.held.load(atomic::Ordering::Relaxed) || !self.try_acquire() {
            crate::host::ending::stop_if_ending();
            back_off(round);
            round = round.saturating_add(1);
        }
    }
}

/// Waits a little. Sleeping at last lets a holder of lower priority run.
#[cfg(not(all(feature = "critical-section", not(feature = "std"))))]
fn back_off(round: u32) {
    match round {
        #[cfg(loom)]
        0.. => loom::thread::yield_now(),
        #[cfg(all(feature = "std", not(loom), not(target_family = "wasm")))]
        6..32 => std::thread::yield_now(),
        #[cfg(all(feature = "std", not(loom), not(target_family = "wasm")))]
        32.. => std::thread::sleep(core::time::Duration::from_micros(50)),
        #[cfg(not(loom))]
        _ => (0..1u32 << round.min(6)).for_each(|_| core::hint::spin_loop()),
    }
}
