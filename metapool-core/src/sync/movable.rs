//! The lock of a value that the user owns, and under which the user's code may run.

use super::{RawLock, const_unless_loom};
use crate::host::fibers::thread_token;
use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[cfg(forks)]
use super::latch_pool::Claim as Place;

/// The state of a [`MovableLock`].
pub(super) struct Latch {
    pub(super) raw: RawLock,
    /// The `thread_token` of the thread that is running the user's code under the lock, or 0. A
    /// thread only ever compares it with its own token, so relaxed ordering is enough.
    user_code_thread: AtomicUsize,
}

impl Latch {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self { raw: RawLock::new(), user_code_thread: AtomicUsize::new(0) }
        }
    }

    /// Whether this thread is running the user's code under the lock.
    #[inline]
    pub(super) fn is_held_here(&self) -> bool {
        #[cold]
        fn is_this_thread(token: usize) -> bool {
            token == thread_token()
        }
        let token = self.user_code_thread.load(Relaxed);
        token != 0 && is_this_thread(token)
    }
}

/// Where no `fork` has to find the state, it lies in the lock.
#[cfg(not(forks))]
struct Place(Latch);

#[cfg(not(forks))]
impl Place {
    const_unless_loom! {
        fn new() -> Self {
            Self(Latch::new())
        }
    }

    #[inline(always)]
    fn latch(&self) -> &Latch {
        &self.0
    }
}

/// Mutual exclusion over a value. It is not re-entrant and has no poisoning.
#[cfg_attr(unloads, repr(C))]
pub(crate) struct MovableLock<T> {
    place: Place,
    value: UnsafeCell<T>,
}

// SAFETY: `with` gives the value to one thread at a time.
unsafe impl<T: Send> Sync for MovableLock<T> {}

impl<T> MovableLock<T> {
    const_unless_loom! {
        pub(crate) fn new(value: T) -> Self {
            Self { place: Place::new(), value: UnsafeCell::new(value) }
        }
    }

    /// Runs `f` with the lock held. If the caller is the user's code under this lock, it calls
    /// `on_re_entry` rather than wait for ever.
    #[inline(always)]
    pub(crate) fn with<R>(&self, on_re_entry: fn() -> !, f: impl FnOnce(&mut T) -> R) -> R {
        let latch = self.place.latch();
        if latch.is_held_here() {
            on_re_entry();
        }
        // SAFETY: the raw lock admits one caller at a time, and never the holder again.
        latch.raw.with(
            #[inline(always)]
            || f(unsafe { &mut *self.value.get() }),
        )
    }

    /// Runs the user's code, from within [`with`](Self::with). That code may take any time, so a
    /// fatal signal does not wait for it.
    pub(crate) fn run_user_code<R>(&self, f: impl FnOnce() -> R) -> R {
        struct Leave<'a>(&'a Latch);
        impl Drop for Leave<'_> {
            fn drop(&mut self) {
                crate::interrupt::enter();
                self.0.user_code_thread.store(0, Relaxed);
            }
        }
        let leave = Leave(self.place.latch());
        leave.0.user_code_thread.store(thread_token(), Relaxed);
        crate::interrupt::leave();
        f()
    }

    /// Has `finish` called with this lock when `dlclose` unloads the library, if it is one of the
    /// library's statics. Those are never dropped.
    pub(crate) fn finish_at_unload(&self, finish: unsafe fn(core::ptr::NonNull<Self>)) {
        #[cfg(unloads)]
        // SAFETY: `place` is the first field, in C's layout.
        unsafe {
            self.place.finish_at_unload(self, finish);
        }
        let _ = finish;
    }

    /// The value, which the exclusive borrow proves unlocked.
    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    pub(crate) fn into_inner(self) -> T {
        self.value.into_inner()
    }
}
