//! The points at which a tracer sees what a set does. Requests of size zero never come here.

use super::Backing;
use crate::Error;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Whether the hooks do anything. A block then changes its address only by `allocated` for the
/// new one and `freeing` for the old one, never inside the system's `realloc`.
pub(super) const ACTIVE: bool = false;

/// A request was served or refused. No lock is held.
#[inline(always)]
pub(super) fn allocated<S: Backing>(_layout: Layout, _result: Result<NonNull<[u8]>, Error>) {
    let _ = S::SPEC;
}

/// A block is about to be freed. From `free(ptr)` it may be an empty block.
#[inline(always)]
pub(super) fn freeing<S: Backing>(_ptr: NonNull<u8>) {
    let _ = S::SPEC;
}

/// A block took a new layout where it is.
#[inline(always)]
pub(super) fn resized<S: Backing>(_block: NonNull<[u8]>, _old: Layout, _new: Layout) {
    let _ = S::SPEC;
}

/// Every block of this thread's arena was forgotten.
#[inline(always)]
pub(super) fn was_reset<S: Backing>() {
    let _ = S::SPEC;
}

/// The tracer's inherent methods of a set.
#[doc(hidden)]
#[macro_export]
macro_rules! trace_methods {
    ($set:ident) => {};
}
