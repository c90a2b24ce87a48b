//! Growing and shrinking for the engine wrappers: in place if possible, else by a move.

use super::flavours::RawAllocator;
use crate::Error;
use crate::engine::Engine;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Grows or shrinks a block without moving it.
///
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

/// Resizes a block of `allocator`. It calls `try_in_place` first, and if that fails, moves the
/// block to a new allocation.
///
/// # Safety
/// `ptr` is a live block of `allocator`, and `old` fits it.
#[inline]
pub(super) unsafe fn in_place_or_move(
    allocator: &impl RawAllocator,
    try_in_place: impl Fn() -> Result<NonNull<[u8]>, Error>,
    ptr: NonNull<u8>,
    old: Layout,
    new: Layout,
) -> Result<NonNull<[u8]>, Error> {
    if let Ok(block) = try_in_place() {
        return Ok(block);
    }
    let block = match allocator.raw_allocate(new) {
        Ok(block) => block,
        // While it searched for room, the engine may have merged the free blocks after this one, so
        // resizing in place may work now.
        Err(error) => return try_in_place().or(Err(error)),
    };
    // SAFETY: both blocks are live, so they are apart, and each holds the smaller size.
    unsafe {
        ptr.copy_to_nonoverlapping(block.cast(), old.size().min(new.size()));
        allocator.raw_deallocate(ptr, old);
    }
    Ok(block)
}
