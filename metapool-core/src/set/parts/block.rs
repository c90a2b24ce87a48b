//! A block as the slow paths pass it up.

use crate::Error;
use core::alloc::Layout;
use core::ptr::NonNull;

/// What a request gives: a block at its whole length, or the reason why not.
pub(crate) type BlockResult = Result<NonNull<[u8]>, Error>;

/// What the feature `counters` tells live blocks apart by.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "counters"), expect(dead_code, reason = "nothing counts them"))]
pub(crate) enum BlockKind {
    /// A block of this declared class.
    Class(usize),
    /// A block of this class of the heap.
    HeapClass(usize),
    /// A large block of the heap, or a block of overflow.
    Other { len: usize },
}

/// A block that has just been allocated.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    pub(crate) start: NonNull<u8>,
    pub(crate) len: usize,
    /// Whether it is known to hold zeros, so that a zeroed request need not write them.
    pub(crate) zeroed: bool,
}

impl Block {
    #[inline]
    pub(crate) fn slice(self) -> NonNull<[u8]> {
        NonNull::slice_from_raw_parts(self.start, self.len)
    }

    /// The block, with zeros in its first `size` bytes if they are `wanted`.
    ///
    /// # Safety
    /// It is at least that long, and nothing else uses it.
    #[inline(always)]
    pub(crate) unsafe fn zeroed_if(self, wanted: bool, size: usize) -> NonNull<[u8]> {
        if wanted && !self.zeroed {
            // SAFETY: the caller's contract.
            unsafe { self.start.write_bytes(0, size) };
        }
        self.slice()
    }
}

/// Whether a block of `len` bytes is large enough and aligned enough for `layout`.
#[inline(always)]
pub(crate) fn fits(block: NonNull<u8>, len: usize, layout: Layout) -> bool {
    layout.size() <= len && block.addr().get() & (layout.align() - 1) == 0
}

/// Whether a block of `len` bytes, which holds `new`, should look for a smaller one: it shrinks to
/// half its length or less.
#[inline(always)]
pub(crate) fn is_worth_moving(len: usize, old: Layout, new: Layout) -> bool {
    new.size() < old.size() && new.size() <= len / 2
}

/// What became of a block that a set was asked to resize.
pub(crate) enum Resized {
    /// This block replaces it, and has its contents.
    Done(NonNull<[u8]>),
    /// This block is new. The caller copies the contents and frees the old one, which may have shrunk
    /// to the new size already.
    MoveTo(NonNull<[u8]>),
    /// This block replaces it and has its contents, but starts before it.
    Slid(NonNull<[u8]>),
}
