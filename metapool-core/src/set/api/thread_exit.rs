//! Giving back what a thread holds of a set when it exits.

use super::backing::{Backing, cache};
use super::counters;
use crate::set::runtime::threads::exit_hook::{ExitCallbacks, ExitHook};
use crate::set::runtime::threads::release;
use core::marker::PhantomData;

/// The `register_exit_hook` of a set's `Spec`.
pub fn register<S: Backing>() -> bool {
    counters::thread_starting::<S>(ExitHook::register::<ExitGuard<S>>)
}

/// The thread-local whose destructor is the exit hook of `S`, on platforms that use one.
#[derive(Debug)]
pub struct ExitGuard<S: Backing>(PhantomData<S>);

impl<S: Backing> ExitGuard<S> {
    /// A guard for a `thread_local!`.
    pub const NEW: Self = Self(PhantomData);
}

impl<S: Backing> Drop for ExitGuard<S> {
    fn drop(&mut self) {
        Self::on_thread_exit();
    }
}

impl<S: Backing> ExitCallbacks for ExitGuard<S> {
    fn hook() -> &'static ExitHook {
        &S::set().threads.exit_hook
    }

    fn on_thread_exit() {
        if let Some(cache) = cache::<S>() {
            if const { S::SPEC.has_heap() }
                && let Some(heap) = S::set().memory.heap()
            {
                cache.detach(heap);
            }
            release(&S::set().memory, S::set().threads, cache);
            counters::thread_exited::<S>();
        }
    }

    fn register_destructor() -> bool {
        S::register_exit_guard()
    }
}
