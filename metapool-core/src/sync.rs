//! A lock that never allocates, and the atomics that the runtime shares with its loom models.

use crate::interrupt;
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
    #[cfg(all(feature = "std", unix, not(loom)))]
    pub(crate) fn lock(&self, f: impl FnOnce(&mut T)) {
        self.raw.acquire();
        // SAFETY: the lock is held.
        f(unsafe { &mut *self.value.get() });
    }

    /// Runs `f` on the value, and releases the lock.
    ///
    /// # Safety
    /// The caller holds it through [`lock`](Self::lock).
    #[cfg(all(feature = "std", unix, not(loom)))]
    pub(crate) unsafe fn unlock(&self, f: impl FnOnce(&mut T)) {
        let _held = Held(&self.raw.held);
        // SAFETY: the caller's contract.
        f(unsafe { &mut *self.value.get() });
    }

    /// The lock without its value, so that locks of several types can be held across a `fork`.
    #[cfg(all(feature = "trace", feature = "std", unix))]
    pub(crate) fn raw(&self) -> &RawLock {
        &self.raw
    }

    /// The value, which the exclusive borrow proves unlocked.
    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    pub(crate) fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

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
        fn new() -> Self {
            Self { held: atomic::AtomicBool::new(false) }
        }
    }
}

#[cfg(all(feature = "critical-section", not(feature = "std")))]
impl RawLock {
    #[inline]
    fn with<R>(&self, f: impl FnOnce() -> R) -> R {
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
    fn try_with<R>(&self, f: impl FnOnce() -> Option<R>) -> Option<R> {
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
    fn with<R>(&self, f: impl FnOnce() -> R) -> R {
        self.acquire();
        let _held = Held(&self.held);
        f()
    }

    #[inline(always)]
    fn try_with<R>(&self, f: impl FnOnce() -> Option<R>) -> Option<R> {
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

    /// # Safety
    /// This thread holds the lock through [`acquire`](Self::acquire).
    #[cfg(all(feature = "trace", feature = "std", unix))]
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
