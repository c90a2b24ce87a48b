//! Putting values into the boxes of `Local` and `Locked`.

use super::{Box, Vec};
use allocator_api2::alloc::Allocator;
use core::alloc::Layout;
use core::ptr::NonNull;

/// # Safety
/// `block` is new, comes from `allocator`, and has the layout of `T`.
#[inline(always)]
pub(super) unsafe fn value<T, A: Allocator>(
    allocator: A,
    block: NonNull<[u8]>,
    value: T,
) -> Box<T, A> {
    let place = block.cast::<T>();
    // SAFETY: the caller's contract.
    unsafe {
        place.write(value);
        Box::from_raw_in(place.as_ptr(), allocator)
    }
}

/// # Safety
/// `block` is new, comes from `allocator`, and has the layout of `len` values of `T`.
#[inline(always)]
pub(super) unsafe fn slice<T, A: Allocator + Copy>(
    allocator: A,
    block: NonNull<[u8]>,
    len: usize,
    mut element: impl FnMut(usize) -> T,
) -> Box<[T], A> {
    let start = block.cast::<T>();
    // SAFETY: the caller's contract. The vector owns the block and the elements written so far,
    // until the box takes over both.
    unsafe {
        let mut made = Vec::from_raw_parts_in(start.as_ptr(), 0, len, allocator);
        for index in 0..len {
            start.add(index).write(element(index));
            made.set_len(index + 1);
        }
        core::mem::forget(made);
        Box::from_raw_in(NonNull::slice_from_raw_parts(start, len).as_ptr(), allocator)
    }
}

/// # Panics
/// If the slice would take more than `isize::MAX` bytes.
#[inline(always)]
pub(super) fn slice_layout<T>(len: usize) -> Layout {
    Layout::array::<T>(len).expect("the slice exceeds isize::MAX bytes")
}
