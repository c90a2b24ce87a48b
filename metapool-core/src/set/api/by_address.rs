//! Measuring and resizing a block without its layout, as C's allocators do.

use super::backing::Backing;
use super::{dispatch, fast, resize};
use crate::memory::debug::{CallContext, tools};
use crate::set::parts::BlockResult;
use core::alloc::Layout;
use core::ptr::NonNull;

/// The whole block at `ptr`, all of which the caller may use.
///
/// # Safety
/// `ptr` is a live block of the set, or an empty one from `try_alloc`.
#[inline]
pub(super) unsafe fn whole_block<S: Backing>(ptr: NonNull<u8>) -> NonNull<[u8]> {
    let _context = S::set().debug().enter();
    S::set().debug().verify_address(ptr);
    // SAFETY: the caller's contract.
    let block = unsafe { dispatch::block_at::<S>(ptr) };
    // The tools may know the block only up to the size requested, which is not known here.
    tools::show_initialised(block.cast(), block.len());
    block
}

/// `Metaset::try_realloc`.
///
/// # Safety
/// As for [`whole_block`].
pub(super) unsafe fn try_realloc<S: Backing>(ptr: NonNull<u8>, new: Layout) -> BlockResult {
    // SAFETY: the caller's contract. A block's length is the size of a layout, and it fits the block
    // wherever the alignment is only a hint.
    unsafe {
        let block = whole_block::<S>(ptr);
        if block.is_empty() || new.size() == 0 {
            return fast::try_alloc::<S>(new).inspect(|_| fast::free::<S>(ptr));
        }
        let _context = CallContext::trusting_layouts();
        resize::resize::<S>(block.cast(), Layout::from_size_align_unchecked(block.len(), 1), new)
    }
}
