//! Learning that a thread exits.

use super::super::Backing;
use super::super::backing::cache;

pub(super) use platform::Hook;
pub use platform::watch;

/// Releases the thread's arena of `S` when it is dropped.
#[derive(Debug, Default)]
pub struct Guard<S: Backing>(core::marker::PhantomData<S>);

impl<S: Backing> Guard<S> {
    /// A guard for a `thread_local!`.
    pub const NEW: Self = Self(core::marker::PhantomData);
}

impl<S: Backing> Drop for Guard<S> {
    fn drop(&mut self) {
        if let Some(cache) = cache::<S>() {
            S::set().release(cache);
        }
    }
}

/// A pthread key. Unlike a thread-local destructor it is registered without `malloc`, and it runs
/// after all of those, so they still find the thread's arena.
#[cfg(all(target_os = "linux", any(target_env = "gnu", target_env = "musl")))]
mod platform {
    use super::{Backing, Guard};
    use crate::sync::{Lock, const_unless_loom};

    enum Key {
        NotCreated,
        Created(libc::pthread_key_t),
        /// The process is ending, or the library that declared the set is being unloaded.
        Deleted,
    }

    pub(in crate::set) struct Hook(Lock<Key>);

    impl Hook {
        const_unless_loom! {
            pub(in crate::set) fn new() -> Self {
                Self(Lock::new(Key::NotCreated))
            }
        }
    }

    /// Has this thread's arena of `S` released when it exits. Tells whether that worked.
    pub fn watch<S: Backing>() -> bool {
        extern "C" fn on_thread_exit<S: Backing>(_value: *mut libc::c_void) {
            drop(Guard::<S>::NEW);
        }

        /// Keeps threads that exit later from calling into an unloaded library.
        extern "C" fn on_unload<S: Backing>() {
            S::set().threads.exit_hook.0.with(|key| {
                if let Key::Created(key) = core::mem::replace(key, Key::Deleted) {
                    // SAFETY: the key exists, and is not used again.
                    unsafe { libc::pthread_key_delete(key) };
                }
            });
        }

        S::set().threads.exit_hook.0.with(|key| {
            if let Key::NotCreated = key {
                let mut created = 0;
                // SAFETY: both functions may run on any thread, at any time.
                unsafe {
                    if libc::pthread_key_create(&mut created, Some(on_thread_exit::<S>)) != 0 {
                        return false;
                    }
                    libc::atexit(on_unload::<S>);
                }
                *key = Key::Created(created);
            }
            let Key::Created(key) = *key else { return false };
            // SAFETY: the key exists. Any value but null makes its destructor run.
            unsafe { libc::pthread_setspecific(key, core::ptr::dangling()) == 0 }
        })
    }
}

/// A thread-local destructor. The standard library registers it without the global allocator.
#[cfg(not(all(target_os = "linux", any(target_env = "gnu", target_env = "musl"))))]
mod platform {
    use super::Backing;

    pub(in crate::set) struct Hook;

    impl Hook {
        pub(in crate::set) const fn new() -> Self {
            Self
        }
    }

    /// Has this thread's arena of `S` released when it exits. Tells whether that worked.
    pub fn watch<S: Backing>() -> bool {
        let Hook = S::set().threads.exit_hook;
        S::arm_guard()
    }
}
