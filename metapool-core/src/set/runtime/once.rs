//! A pointer to something that is set up on first use.

use crate::Error;
use crate::sync::atomic::{AtomicPtr, Ordering};
use crate::sync::{Lock, const_unless_loom};
use core::ptr::{self, NonNull};

pub(super) struct OncePtr<T> {
    ptr: AtomicPtr<T>,
    /// Held during the set-up. The value says that it failed and is not to be tried again.
    given_up: Lock<bool>,
}

impl<T> OncePtr<T> {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self { ptr: AtomicPtr::new(ptr::null_mut()), given_up: Lock::new(false) }
        }
    }

    /// The pointer, if it has been set up.
    #[inline]
    pub(super) fn get(&self) -> Option<NonNull<T>> {
        NonNull::new(self.ptr.load(Ordering::Acquire))
    }

    /// Calls `set_up`, unless an earlier call has succeeded. With `try_only_once`, a failure is
    /// final: a set that the system allocator can serve should not try to map at every request.
    #[inline]
    pub(super) fn set_up(
        &self,
        try_only_once: bool,
        set_up: impl FnOnce() -> Result<NonNull<T>, Error>,
    ) -> Result<NonNull<T>, Error> {
        crate::trace::warn_if_trace_is_wanted();
        let set_up = |given_up: &mut bool| {
            if let Some(ptr) = self.get() {
                return Ok(ptr);
            }
            if *given_up {
                return Err(Error::MemoryUnavailable);
            }
            let ptr = set_up().inspect_err(|_| *given_up = try_only_once)?;
            self.ptr.store(ptr.as_ptr(), Ordering::Release);
            Ok(ptr)
        };
        crate::host::fork::excluded(|| self.given_up.with(set_up))
    }
}
