//! Access to bookkeeping that lies among the blocks: links in free blocks, tags and headers.
//!
//! Users can reach these bytes by mistake, so debugging tools guard them. Allocators read and
//! write them only through these two functions, and never form a reference to them.

use super::debug::{shadow, tools};
use core::ptr::NonNull;

/// Reads a value.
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

/// Writes a value.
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
