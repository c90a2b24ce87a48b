//! Takes the place of `system` without `std`, where `overflow(system)` does not compile.

use core::alloc::Layout;
use core::ptr::NonNull;

pub(crate) fn allocate(_: Layout, _zeroed: bool) -> Option<NonNull<u8>> {
    None
}

pub(crate) unsafe fn reallocate(_: NonNull<u8>, _: Layout) -> Option<NonNull<u8>> {
    None
}

pub(crate) unsafe fn free(_: NonNull<u8>) {}

pub(crate) unsafe fn len_of(_: NonNull<u8>) -> usize {
    0
}
