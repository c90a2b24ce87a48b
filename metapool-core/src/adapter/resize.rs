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

/// Resizes a block of `allocator`, whose engine `try_in_place` asks.
///
/// # Safety
/// `ptr` is a live block of `allocator`, and `old` fits it.
#[inline]
pub(super) unsafe fn anywhere(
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
        // Before it refused, the engine may have merged the room after the block.
        Err(error) => return try_in_place().or(Err(error)),
    };
    // SAFETY: both blocks are live, so they are apart, and each holds the smaller size.
    unsafe {
        ptr.copy_to_nonoverlapping(block.cast(), old.size().min(new.size()));
        allocator.raw_deallocate(ptr, old);
    }
    Ok(block)
}
