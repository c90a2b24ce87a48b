//! Steps of resizing that the callers of an engine share.

use super::Engine;
use crate::Error;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Grows or shrinks a block without moving it.
///
/// # Safety
/// `ptr` is a live block of `engine`, and `old` fits it.
#[inline]
pub(crate) unsafe fn resize_in_place(
    engine: &mut (impl Engine + ?Sized),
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

/// Moves the `len` bytes at `contents` to the start of `block`, after
/// [`Engine::resize_when_full`].
///
/// # Safety
/// `block` is live. It starts at `contents`, or contains those bytes.
#[inline]
pub(crate) unsafe fn move_to_start(block: NonNull<[u8]>, contents: NonNull<u8>, len: usize) {
    let (start, distance) = (block.cast::<u8>(), contents.addr().get() - block.addr().get());
    if distance == 0 {
        return;
    }
    // SAFETY: the caller's contract, and no piece is longer than the distance that it moves.
    unsafe {
        if cfg!(feature = "std") {
            return start.copy_from(start.add(distance), len);
        }
        // This keeps `memmove` out of a firmware.
        for at in (0..len).step_by(distance) {
            start
                .add(at)
                .copy_from_nonoverlapping(start.add(at + distance), distance.min(len - at));
        }
    }
}
