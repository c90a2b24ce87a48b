//! Takes the place of `stand_in` where `std` prints no backtraces.

use core::alloc::Layout;
use core::ptr::NonNull;

pub(crate) use allocate as allocate_unrecorded;
pub(crate) use any as is_due;

#[inline(always)]
pub(crate) fn any() -> bool {
    false
}

pub(crate) fn allocate(_: Layout, _zeroed: bool) -> Option<NonNull<u8>> {
    None
}

#[inline(always)]
pub(crate) unsafe fn len_of(_: NonNull<u8>) -> Option<usize> {
    None
}

#[inline(always)]
pub(crate) unsafe fn free(_: NonNull<u8>) -> bool {
    false
}
