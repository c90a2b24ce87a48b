//! Access to bookkeeping that lies among the blocks: links in free blocks, tags and headers.
//!
//! A user's overrun or write after free can hit these bytes, so debugging tools are told to guard
//! them. Allocators therefore access them only through these two functions, which lift the guard
//! for a moment, and never form a reference to them.

use super::debug::{shadow, tools};
use core::ptr::NonNull;

/// Reads a piece of bookkeeping. With the feature `checked`, it aborts if something else has
/// overwritten it.
///
/// # Safety
/// `at` is aligned, lies in the allocator's memory outside every live block, and its bytes were
/// last written by [`write()`]. `T` has no padding.
#[inline(always)]
pub(crate) unsafe fn read<T: Copy>(at: NonNull<T>) -> T {
    #[cfg(loom)]
    crate::sync::note_access(at.cast());
    tools::peek(at.cast(), size_of::<T>(), || {
        // SAFETY: the caller's contract.
        unsafe {
            shadow::verify_bookkeeping(at.cast(), size_of::<T>());
            at.read()
        }
    })
}

/// Writes a piece of bookkeeping. With the feature `checked`, it remembers the value for [`read()`]
/// to compare.
///
/// # Safety
/// `at` is aligned and lies in the allocator's memory outside every live block. `T` has no padding.
#[inline(always)]
pub(crate) unsafe fn write<T: Copy>(at: NonNull<T>, value: T) {
    #[cfg(loom)]
    crate::sync::note_access(at.cast());
    tools::peek(at.cast(), size_of::<T>(), || {
        // SAFETY: the caller's contract.
        unsafe {
            at.write(value);
            shadow::record(at.cast(), size_of::<T>());
        }
    });
}
