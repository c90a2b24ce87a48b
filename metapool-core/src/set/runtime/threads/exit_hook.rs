//! Having a function called when a thread exits.

pub(crate) use platform::ExitHook;

/// The functions of one set that an [`ExitHook`] chooses from.
pub(crate) trait ExitCallbacks {
    /// The set's hook.
    fn hook() -> &'static ExitHook;

    /// Gives back what the calling thread holds of the set.
    fn on_thread_exit();

    /// Touches a thread-local whose destructor calls `on_thread_exit`. Returns whether it could.
    #[allow(dead_code, reason = "platforms with a pthread key do not need it")]
    fn register_destructor() -> bool;
}

/// A pthread key. Unlike a thread-local destructor it is registered without `malloc`, and it runs
/// after all of those, so they still find the thread's arena.
#[cfg(all(target_os = "linux", any(target_env = "gnu", target_env = "musl")))]
mod platform {
    use super::ExitCallbacks;
    use crate::sync::{Lock, const_unless_loom};

    enum Key {
        NotCreated,
        Created(libc::pthread_key_t),
        /// The process is ending, or the library that declared the set is being unloaded.
        Deleted,
    }

    pub(crate) struct ExitHook(Lock<Key>);

    extern "C" fn on_thread_exit<C: ExitCallbacks>(_value: *mut libc::c_void) {
        C::on_thread_exit();
    }

    /// Keeps threads that exit later from calling into an unloaded library.
    extern "C" fn on_unload<C: ExitCallbacks>() {
        C::hook().0.with(|key| {
            if let Key::Created(key) = core::mem::replace(key, Key::Deleted) {
                // SAFETY: the key exists, and is not used again.
                unsafe { libc::pthread_key_delete(key) };
            }
        });
    }

    impl ExitHook {
        const_unless_loom! {
            pub(crate) fn new() -> Self {
                Self(Lock::new(Key::NotCreated))
            }
        }

        /// Has `C::on_thread_exit` called when this thread exits. Returns whether that worked.
        pub(crate) fn register<C: ExitCallbacks>() -> bool {
            let register = || {
                C::hook().0.with(|key| {
                    if let Key::NotCreated = key {
                        let mut created = 0;
                        // SAFETY: both functions may run on any thread, at any time.
                        unsafe {
                            if libc::pthread_key_create(&mut created, Some(on_thread_exit::<C>))
                                != 0
                            {
                                return false;
                            }
                            libc::atexit(on_unload::<C>);
                        }
                        *key = Key::Created(created);
                    }
                    let Key::Created(key) = *key else { return false };
                    // SAFETY: the key exists. Any value but null makes its destructor run.
                    unsafe { libc::pthread_setspecific(key, core::ptr::dangling()) == 0 }
                })
            };
            // A child that inherited the lock as held could neither start a thread nor exit.
            #[cfg(not(loom))]
            let register = || crate::set::heap::without_fork(register);
            register()
        }
    }
}

/// A thread-local destructor. The standard library registers it without the global allocator.
#[cfg(not(all(target_os = "linux", any(target_env = "gnu", target_env = "musl"))))]
mod platform {
    use super::ExitCallbacks;

    pub(crate) struct ExitHook;

    impl ExitHook {
        pub(crate) const fn new() -> Self {
            Self
        }

        /// Has `C::on_thread_exit` called when this thread exits. Returns whether that worked.
        pub(crate) fn register<C: ExitCallbacks>() -> bool {
            let Self = C::hook();
            C::register_destructor()
        }
    }
}
