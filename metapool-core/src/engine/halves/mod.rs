//! A region split into powers of two: what `Buddy` and `Segregated` share.
//!
//! The region is always partitioned into *pieces*, each a power of two whose *position* (its
//! distance from the anchor, an aligned address near the start) is a multiple of its size. Every
//! piece has a tag in a side table. The buddy of a piece therefore starts with a piece, so no tag
//! is read before it is written, and the table needs no initialisation.
//!
//! A block is one piece, unless it needs more alignment than the anchor has. Then it may be
//! *skewed*: a run of pieces, of which the first has the whole block's order in its tag.

mod check;
pub(super) mod region;
mod runs;

use super::span::{NONE, Span, WORD};
use crate::Error;
use core::alloc::Layout;
use core::hint::select_unpredictable;
use core::ptr::NonNull;

/// The smallest block. It holds two links.
pub(super) const GRANULE: usize = 16;
/// A block of order `n` has `1 << n` bytes.
pub(super) const ORDERS: usize = usize::BITS as usize;
/// Set in the tag of a piece that is on a list. The other bits are its order.
const FREE: u8 = 0x80;

/// The free pieces of a region, on one list for each order. No two of them are buddies.
pub(super) struct Halves {
    pub(super) span: Span,
    /// One byte for each granule, meaningful where a piece starts.
    tags: NonNull<u8>,
    /// Added to an offset, with wrapping, gives its position.
    skew: usize,
    /// The anchor's alignment, less one.
    align_mask: usize,
    /// Bit `n` tells whether `heads[n]` is a piece.
    pub(super) orders: usize,
    /// A free piece holds the offsets of the next and, unless it is the head, the previous one.
    heads: [usize; ORDERS],
}

// SAFETY: the tags go wherever the engine's memory goes, and that decides.
unsafe impl Send for Halves {}
// SAFETY: as above; a shared engine only reads them.
unsafe impl Sync for Halves {}

impl Halves {
    pub(super) fn new(bytes: NonNull<[u8]>) -> Result<Self, Error> {
        let (span, tags) = region::divide(bytes)?;
        let anchor = span.padding(0, region::natural_align(span.len));
        let align_mask = (1 << span.address(anchor).trailing_zeros()) - 1;
        let skew = anchor.wrapping_neg();
        let mut halves = Self { span, tags, skew, align_mask, orders: 0, heads: [NONE; ORDERS] };
        halves.clear();
        Ok(halves)
    }

    pub(super) fn clear(&mut self) {
        self.orders = 0;
        self.heads = [NONE; ORDERS];
        for (offset, order) in runs::pieces(self.skew, 0, self.span.len) {
            // SAFETY: the pieces partition the span, and nothing is live.
            unsafe { self.push(offset, order) };
        }
    }

    /// The order of the block for `layout`: less than `ORDERS`, as its size is not zero.
    #[inline(always)]
    pub(super) fn order_for(&self, layout: Layout) -> usize {
        let align = (layout.align() - 1) & self.align_mask;
        let bits = layout.size().wrapping_sub(1) | align | (GRANULE - 1);
        (bits.ilog2() as usize + 1) % ORDERS
    }

    /// Whether every piece of `order_for(layout)` is aligned for `layout`.
    #[inline(always)]
    pub(super) fn aligns(&self, layout: Layout) -> bool {
        layout.align() <= GRANULE || layout.align() - 1 <= self.align_mask
    }

    /// Whether a block of `order` at `offset` is a single piece.
    #[inline(always)]
    pub(super) fn is_piece(&self, offset: usize, order: usize) -> bool {
        offset.wrapping_add(self.skew) & ((1 << order) - 1) == 0
    }

    /// Why a request for a block of `order` found no room.
    #[cold]
    pub(super) fn refusal(&self, order: usize) -> Error {
        if 1 << order > self.span.len { Error::TooLarge } else { Error::OutOfMemory }
    }

    /// # Safety
    /// `ptr` is a live block.
    #[inline]
    pub(super) unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        // SAFETY: a block's tag is its order, and it lies in a region, so its size is valid.
        unsafe { Layout::from_size_align_unchecked(1 << self.tag(self.span.offset_of(ptr)), 1) }
    }

    /// Whether a live block of exactly `size` bytes starts at `ptr`.
    ///
    /// # Safety
    /// `ptr` lies outside the span, or a piece starts there.
    #[inline]
    pub(super) unsafe fn is_live(&self, ptr: NonNull<u8>, size: usize) -> bool {
        let offset = self.span.offset_of(ptr);
        // SAFETY: the caller's contract.
        offset < self.span.len && unsafe { self.tag(offset) } == size.trailing_zeros() as u8
    }

    /// Takes a piece of `order`, from the smallest free one that holds it.
    #[inline(always)]
    pub(super) fn take(&mut self, order: usize) -> Option<usize> {
        let large_enough = self.orders >> order;
        if large_enough == 0 {
            return None;
        }
        let found = (order + large_enough.trailing_zeros() as usize) % ORDERS;
        let offset = self.heads[found];
        // SAFETY: `orders` says that the list has a head, which is ours once it is off the list.
        unsafe {
            self.set_head(found, self.span.read(offset));
            self.split(offset, found, order);
        }
        Some(offset)
    }

    /// Halves a piece down to the order `to`, and frees the upper halves.
    ///
    /// # Safety
    /// The piece of order `from` at `offset` is on no list, and unused beyond the order `to`.
    #[inline(always)]
    pub(super) unsafe fn split(&mut self, offset: usize, from: usize, to: usize) {
        // SAFETY: the halves lie in the piece, and the buddy of each holds the part that is kept.
        unsafe {
            for order in to..from {
                self.push(offset + (1 << order), order);
            }
            self.set_tag(offset, to as u8);
        }
    }

    /// Frees a piece, and merges it for as long as its buddy is free.
    ///
    /// # Safety
    /// The piece is unused and on no list.
    #[inline(always)]
    pub(super) unsafe fn release(&mut self, mut offset: usize, mut order: usize) {
        // SAFETY: two buddies make a piece of the next order.
        unsafe {
            while let Some(buddy) = self.free_buddy(offset, order) {
                self.unlink(buddy, order);
                offset = offset.min(buddy);
                order += 1;
            }
            self.push(offset, order);
        }
    }

    /// # Safety
    /// The range of `order` at `offset` is a piece, or is made of whole pieces and aligned like one.
    #[inline(always)]
    unsafe fn free_buddy(&self, offset: usize, order: usize) -> Option<usize> {
        let buddy = (offset.wrapping_add(self.skew) ^ (1 << order)).wrapping_sub(self.skew);
        // SAFETY: a buddy inside the span starts with a piece.
        (buddy < self.span.len && unsafe { self.tag(buddy) } == FREE | order as u8).then_some(buddy)
    }

    /// # Safety
    /// The piece is unused and on no list.
    #[inline(always)]
    unsafe fn push(&mut self, offset: usize, order: usize) {
        let head = core::mem::replace(&mut self.heads[order % ORDERS], offset);
        self.orders |= 1 << order;
        // SAFETY: both pieces are free. A head's back link is unused, so it absorbs the write.
        unsafe {
            self.span.write(offset, head);
            self.span.write(select_unpredictable(head == NONE, offset, head) + WORD, offset);
            self.set_tag(offset, FREE | order as u8);
        }
    }

    /// # Safety
    /// The piece is on the list of `order`.
    #[inline(always)]
    unsafe fn unlink(&mut self, offset: usize, order: usize) {
        // SAFETY: `push` wrote the links of this piece, and its neighbours on the list are free.
        unsafe {
            let next = self.span.read(offset);
            if self.heads[order % ORDERS] == offset {
                return self.set_head(order, next);
            }
            let previous = self.span.read(offset + WORD);
            self.span.write(previous, next);
            self.span.write(select_unpredictable(next == NONE, offset, next) + WORD, previous);
        }
    }

    /// Replaces the head of a list that is not empty.
    #[inline(always)]
    fn set_head(&mut self, order: usize, head: usize) {
        self.heads[order % ORDERS] = head;
        self.orders ^= usize::from(head == NONE) << order;
    }

    /// # Safety
    /// A piece starts at `offset`.
    #[inline(always)]
    unsafe fn tag(&self, offset: usize) -> u8 {
        // SAFETY: every piece has a written tag.
        unsafe { self.tags.add(offset / GRANULE).read() }
    }

    /// # Safety
    /// `offset` lies in the span.
    #[inline(always)]
    unsafe fn set_tag(&mut self, offset: usize, tag: u8) {
        debug_assert!(offset < self.span.len);
        // SAFETY: the table has a byte for each granule.
        unsafe { self.tags.add(offset / GRANULE).write(tag) }
    }
}

/// The methods of `Algorithm` that follow from the fields `halves`, `used` and `peak`.
macro_rules! halves_methods {
    () => {
        #[inline]
        fn capacity(&self) -> usize {
            self.halves.span.len
        }

        #[inline]
        fn owns(&self, ptr: NonNull<u8>) -> bool {
            self.halves.span.contains(ptr)
        }

        #[inline]
        fn payload(&self) -> Option<NonNull<[u8]>> {
            Some(self.halves.span.bytes())
        }

        #[inline]
        fn usage(&self) -> Usage {
            Usage::new(self.capacity(), self.used(), self.peak)
        }
    };
}
pub(super) use halves_methods;
