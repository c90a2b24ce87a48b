//! How generic code reaches the tables and statics behind a set's type.

use super::counts::{ClassStats, PartStats};
use super::traced::Traced;
use crate::host::fibers::on_this_thread;
use crate::layout::guesses::Guesses;
use crate::set::runtime::{Set, ThreadCache};
use crate::set::spec::{Declared, Spec};
use core::ptr::NonNull;

/// The statics of a set. [`implement_set!`](crate::implement_set) implements it.
///
/// # Safety
/// The items are what that macro makes them.
pub unsafe trait Backing: Declared + Traced + Sized + 'static {
    #[doc(hidden)]
    const SPEC: &'static Spec;

    /// It is apart from `SPEC`, so that a firmware does not link the table.
    #[doc(hidden)]
    const GUESSES: Guesses<'static>;

    /// `[ClassStats; classes]`.
    #[doc(hidden)]
    type PerClass: PerEntry<ClassStats>;

    /// `[PartStats; parts]`.
    #[doc(hidden)]
    type PerPart: PerEntry<PartStats>;

    #[doc(hidden)]
    fn set() -> &'static Set;

    /// The counts of live blocks, with the columns that `counters::columns` asks for.
    #[cfg(feature = "counters")]
    #[doc(hidden)]
    fn counters() -> &'static crate::set::parts::counters::Counters;

    /// This thread's cache, unless its storage is gone.
    #[doc(hidden)]
    #[inline(always)]
    fn thread_cache() -> Option<NonNull<ThreadCache>> {
        None
    }

    /// Registers the destructor of this thread's `ExitGuard`, and returns whether it could.
    #[doc(hidden)]
    fn register_exit_guard() -> bool {
        false
    }
}

/// An array whose length generic code cannot name.
pub trait PerEntry<T>: AsRef<[T]> + Copy + Send + Sync + 'static {
    /// As `array::from_fn`.
    fn from_fn(f: impl FnMut(usize) -> T) -> Self;
}

impl<T: Copy + Send + Sync + 'static, const N: usize> PerEntry<T> for [T; N] {
    fn from_fn(f: impl FnMut(usize) -> T) -> Self {
        core::array::from_fn(f)
    }
}

/// This thread's cache of `S`, if the set has thread-owned arenas or a heap. The caller must not
/// keep it beyond the current allocator call.
#[inline(always)]
pub(super) fn cache<'a, S: Backing>() -> Option<&'a ThreadCache> {
    if const { S::SPEC.plan.threads == 0 && !S::SPEC.has_heap() } {
        return None;
    }
    // SAFETY: a thread's storage outlives its calls, and a reference to its cache
    // cannot be sent to another thread.
    Some(unsafe { on_this_thread(S::thread_cache)?.as_ref() })
}
