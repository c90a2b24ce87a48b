//! What stands in for `live_blocks`, `misuse` and `shadow` without the feature `checked`.

use super::Who;
use core::alloc::Layout;
use core::ptr::NonNull;

pub(crate) struct LiveBlocks;

impl LiveBlocks {
    pub(crate) const fn new() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn insert(&mut self, _: NonNull<[u8]>, _: Layout) {}

    /// No lengths are recorded, so it returns the size of the layout, or 0 without one.
    #[inline(always)]
    pub(crate) fn verify(
        &self,
        _: NonNull<u8>,
        layout: Option<Layout>,
        _: impl FnOnce() -> bool,
    ) -> usize {
        layout.as_ref().map_or(0, Layout::size)
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, _: NonNull<u8>) {}

    #[inline(always)]
    pub(crate) fn remove_if(
        &mut self,
        _: impl Fn(NonNull<u8>) -> bool,
        _: impl FnMut(NonNull<[u8]>),
    ) {
    }

    #[inline(always)]
    pub(crate) fn remove_within(
        &mut self,
        _: core::ops::Range<usize>,
        _: impl FnMut(NonNull<[u8]>),
    ) {
    }
}

pub(crate) struct CallContext;

impl CallContext {
    #[inline(always)]
    pub(crate) fn of(_: Who) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn trusting_layouts() -> Self {
        Self
    }
}

pub(in crate::memory) mod shadow {
    use core::ptr::NonNull;

    #[inline(always)]
    pub(in crate::memory) unsafe fn fill(_: NonNull<u8>, _: usize) {}

    #[inline(always)]
    pub(in crate::memory) unsafe fn record(_: NonNull<u8>, _: usize) {}

    #[inline(always)]
    pub(in crate::memory) unsafe fn verify_bookkeeping(_: NonNull<u8>, _: usize) {}

    #[inline(always)]
    pub(in crate::memory) unsafe fn verify_and_forget(_: NonNull<u8>, _: usize) {}

    #[inline(always)]
    pub(in crate::memory) fn forget(_: NonNull<u8>, _: usize) {}
}
