//! Growing and shrinking for the engine wrappers: in place if possible, else by a move.

use super::flavours::RawAllocator;
use crate::Error;
use crate::engine::Engine;
use core::alloc::Layout;
use core::ptr::NonNull;

/// # Safety
/// `ptr` is a live block of `engine`, and `old` fits it.
#[inline]
pub(super) unsafe fn in_place(
    engine: &mut impl Engine,
    ptr: NonNull<u8>,
    old: Layout,
    new: Layout,
) -> Result<NonNull<[u8]>, Error> {
    // SAFETY: the caller's contract, and the sizes are in the order that each method asks for.
    unsafe {
        if new.size() >= old.size() {
            engine.grow_in_place(ptr, old, new)
        } else {
            engine.shrink_in_place(ptr, old, new)
        }
    }
}

/// # Safety
/// `ptr` is a live block of `allocator`, and `old` fits it.
#[inline]
pub(super) unsafe fn by_moving(
    allocator: &impl RawAllocator,
    ptr: NonNull<u8>,
    old: Layout,
    new: Layout,
) -> Result<NonNull<[u8]>, Error> {
    let block = allocator.raw_allocate(new)?;
    // SAFETY: both blocks are live, so they are apart, and each holds the smaller size.
    unsafe {
        ptr.copy_to_nonoverlapping(block.cast(), old.size().min(new.size()));
        allocator.raw_deallocate(ptr, old);
    }
    Ok(block)
}
