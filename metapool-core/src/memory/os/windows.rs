//! `VirtualAlloc` and `VirtualFree`.

use core::alloc::Layout;
use core::ptr::NonNull;
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_DECOMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_READWRITE, VirtualAlloc, VirtualFree,
};

pub(super) use reserve as reserve_inaccessible;

/// It is the same on every processor that Rust's Windows targets run on.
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
    let anywhere = core::ptr::null();
    // SAFETY: a new reservation at an address of the system's choice affects nothing.
    let base = unsafe { VirtualAlloc(anywhere, layout.size(), MEM_RESERVE, PAGE_READWRITE) };
    NonNull::new(base.cast())
}

pub(super) fn make_accessible(start: NonNull<u8>, len: usize) -> bool {
    // SAFETY: committing never changes contents, and fails outside a reservation.
    !unsafe { VirtualAlloc(start.as_ptr().cast(), len, MEM_COMMIT, PAGE_READWRITE) }.is_null()
}

pub(super) unsafe fn discard(start: NonNull<u8>, len: usize) -> bool {
    // SAFETY: the caller passes whole pages of a reservation that nothing uses.
    unsafe { VirtualFree(start.as_ptr().cast(), len, MEM_DECOMMIT) != 0 }
}

pub(super) unsafe fn release(base: NonNull<u8>, _layout: Layout) {
    // SAFETY: the caller passes a whole reservation that is no longer used.
    unsafe { VirtualFree(base.as_ptr().cast(), 0, MEM_RELEASE) };
}
