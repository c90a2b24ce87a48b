//! Zeroed blocks from the engine wrappers.

use super::resize::Wrapper;
use crate::Error;
use crate::engine::Engine;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Allocates a block, and zeroes the bytes that need it once no lock is held.
#[inline]
pub(super) fn allocate(allocator: &impl Wrapper, layout: Layout) -> Result<NonNull<[u8]>, Error> {
    // SAFETY: the call frees nothing. The block is new, and `dirty` is at most its length.
    unsafe {
        let (block, dirty) = allocator.call(|engine| engine.allocate_to_zero(layout))??;
        block.cast::<u8>().write_bytes(0, dirty);
        Ok(block)
    }
}
