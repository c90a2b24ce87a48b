//! Stands in for `on` without the feature `counters`.
#![allow(clippy::extra_unused_type_parameters)]

use super::{Change, Live};
use crate::set::parts::{BlockKind, BlockResult, Resized};
use core::ptr::NonNull;

#[inline(always)]
pub(crate) unsafe fn count_own<S>(_: BlockKind, _: Change) {}

#[inline(always)]
pub(crate) unsafe fn allocated<S>(_: BlockResult) {}

#[inline(always)]
pub(crate) unsafe fn freeing<S>(_: NonNull<u8>) {}

#[inline(always)]
pub(crate) unsafe fn posted<S>(_: NonNull<u8>) {}

#[inline(always)]
pub(crate) unsafe fn resizing<S>(
    _: NonNull<u8>,
    resize: impl FnOnce() -> Option<Resized>,
) -> Option<Resized> {
    resize()
}

pub(crate) fn forget<S>(_: BlockKind, _blocks: usize) {}

#[cfg(feature = "std")]
#[inline(always)]
pub(crate) fn thread_starting<S>(register_exit_hook: impl FnOnce() -> bool) -> bool {
    register_exit_hook()
}

#[cfg(feature = "std")]
#[inline(always)]
pub(crate) fn thread_exited(_: &crate::set::runtime::ThreadCache) {}

pub(crate) fn live<S>() -> Option<Live> {
    None
}
