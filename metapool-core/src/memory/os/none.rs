//! Where nothing can be mapped, the global allocator stands in for the operating system.

use core::alloc::Layout;
use core::ptr::NonNull;

pub(super) use reserve as reserve_inaccessible;

pub(crate) fn page_size() -> usize {
    4096
}

pub(crate) fn address_space_limit() -> Option<usize> {
    None
}

pub(crate) fn use_huge_pages(_: NonNull<u8>, _len: usize, _wanted: bool) {}

pub(crate) fn populate(_: NonNull<u8>, _len: usize) -> bool {
    false
}

pub(super) fn reserve(layout: Layout) -> Option<NonNull<u8>> {
    // SAFETY: a `Mapping` never asks for zero bytes.
    NonNull::new(unsafe { alloc::alloc::alloc(layout) })
}

pub(super) fn make_accessible(_: NonNull<u8>, _len: usize) -> bool {
    true
}

pub(super) unsafe fn discard(_: NonNull<u8>, _len: usize) -> bool {
    false
}

pub(super) unsafe fn release(base: NonNull<u8>, layout: Layout) {
    // SAFETY: the caller passes what `reserve` returned for this layout.
    unsafe { alloc::alloc::dealloc(base.as_ptr(), layout) };
}
