//! Giving back what a thread holds of a set when it exits.
//!
//! | where | the hook is |
//! | --- | --- |
//! | thread-locals lie behind keys | the destructor of the cache itself, a `GuardedCache` |
//! | other Linux | a pthread key, which serves all sets |
//! | elsewhere | the destructor of a second thread-local, an [`ExitGuard`] |

use super::backing::{Backing, cache};
use super::counters;
use crate::host::ending;
use crate::set::runtime::ThreadCache;
use crate::set::runtime::threads;
use core::marker::PhantomData;

/// The `register_exit_hook` of a set's `Spec`.
pub fn register<S: Backing>() -> bool {
    counters::thread_starting::<S>(cfg_select! {
        exit_key => crate::set::runtime::roster::register_exit,
        _ => S::register_exit_guard,
    })
}

/// Gives back what the calling thread holds of `S`.
pub(crate) fn on_thread_exit<S: Backing>() {
    if let Some(cache) = cache::<S>() {
        release::<S>(cache);
    }
}

fn release<S: Backing>(cache: &ThreadCache) {
    if !cache.has_exit_hook() || ending::is_ending() {
        return;
    }
    if const { S::SPEC.has_heap() }
        && let Some(heap) = S::set().memory.heap()
    {
        cache.detach(heap);
    }
    threads::release(&S::set().memory, S::set().threads, cache);
    counters::thread_exited(cache);
}

/// A thread-local whose destructor is the exit hook of `S`.
#[derive(Debug)]
pub struct ExitGuard<S: Backing>(PhantomData<S>);

impl<S: Backing> ExitGuard<S> {
    /// A guard for a `thread_local!`.
    pub const NEW: Self = Self(PhantomData);
}

impl<S: Backing> Drop for ExitGuard<S> {
    fn drop(&mut self) {
        on_thread_exit::<S>();
    }
}

/// A thread's cache of `S` with `N` lists, whose destructor is the exit hook.
#[cfg(keyed_tls)]
pub struct GuardedCache<S: Backing, const N: usize>(
    ThreadCache<[crate::set::parts::ClassList; N]>,
    PhantomData<S>,
);

#[cfg(keyed_tls)]
impl<S: Backing, const N: usize> GuardedCache<S, N> {
    /// The cache of a thread that has not used the set.
    pub const fn unclaimed() -> Self {
        Self(ThreadCache::unclaimed(), PhantomData)
    }

    /// The address of the cache, whatever its length.
    #[inline(always)]
    pub fn address(&self) -> core::ptr::NonNull<ThreadCache> {
        self.0.address()
    }
}

#[cfg(keyed_tls)]
impl<S: Backing, const N: usize> Drop for GuardedCache<S, N> {
    fn drop(&mut self) {
        release::<S>(&self.0);
    }
}
