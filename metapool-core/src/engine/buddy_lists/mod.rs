//! The free lists of a buddy system, which `Buddy` and `Segregated` share.
//!
//! The region is always partitioned into *pieces*. The size of a piece is a power of two, and its
//! *position* is a multiple of its size. Positions are measured from the *anchor*, a well-aligned
//! address near the start of the region.
//!
//! Each piece has a one-byte *tag* in a side table, with its size and whether it is free. Another
//! piece always starts where a piece's buddy starts, so no tag is read before it has been written,
//! and the table needs no initialisation.
//!
//! An allocated block is normally one piece. If it needs more alignment than the anchor has, its
//! position may not be a multiple of its size. Such a *skewed* block is a run of pieces, and the
//! tag of the first has the order of the whole block.

mod check;
mod dirty;
pub(super) mod region;
mod runs;

use super::space::{self, NONE, Space, WORD};
use crate::Error;
use crate::memory::Memory;
use core::alloc::Layout;
use core::hint::select_unpredictable;
use core::ptr::NonNull;
use dirty::DirtyRange;

/// The size of the smallest block, which has room for the two links of a free list.
pub(super) const GRANULE: usize = 16;
/// The number of orders. A block of order `n` has `1 << n` bytes.
pub(super) const ORDERS: usize = usize::BITS as usize;
/// Set in the tag of a piece that is on a free list. The other bits of a tag are the piece's order.
const FREE: u8 = 0x80;

/// The free pieces of a region, on one list for each order. Two free buddies are always merged.
pub(super) struct BuddyLists {
    pub(super) space: Space,
    /// One byte for each granule. Only those where a piece starts are meaningful.
    tags: NonNull<u8>,
    /// Turns an offset into a position: `offset.wrapping_add(skew)`.
    skew: usize,
    /// The anchor's alignment minus one.
    align_mask: usize,
    /// Bit `n` is set if the list of order `n` is not empty.
    pub(super) orders: usize,
    /// The first piece of each list. A free piece stores the offset of the next piece and, unless
    /// it is the head, that of the previous one.
    heads: [usize; ORDERS],
    dirty: DirtyRange,
}

// SAFETY: it only points into its engine's memory. The engine owns that too, so the memory's type
// decides whether the engine is `Send`.
unsafe impl Send for BuddyLists {}
// SAFETY: as above; a shared engine only reads them.
unsafe impl Sync for BuddyLists {}

impl BuddyLists {
    pub(super) fn new(memory: &impl Memory) -> Result<Self, Error> {
        let dirty = DirtyRange::new(memory.holds_only_zeros());
        let (space, tags) = region::divide(memory.bytes())?;
        let anchor = space.padding(0, region::natural_align(space.len));
        let align_mask = (1 << space.address(anchor).trailing_zeros()) - 1;
        let skew = anchor.wrapping_neg();
        let mut lists =
            Self { space, tags, skew, align_mask, orders: 0, heads: [NONE; ORDERS], dirty };
        lists.clear(false);
        Ok(lists)
    }

    /// Frees everything. `any_taken` tells whether some bytes are on no list.
    pub(super) fn clear(&mut self, any_taken: bool) {
        if any_taken {
            self.dirty = DirtyRange::new(false);
        }
        self.orders = 0;
        self.heads = [NONE; ORDERS];
        for (offset, order) in runs::pieces(self.skew, 0, self.space.len) {
            // SAFETY: the pieces partition the space, and nothing is live.
            unsafe { self.push(offset, order) };
        }
    }

    /// The order of the block for `layout`, whose size must not be zero. The result is less than
    /// `ORDERS`.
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

    /// The error for a request that found no room.
    #[cold]
    pub(super) fn no_room_error(&self, layout: Layout) -> Error {
        let size = 1 << self.order_for(layout);
        let fits = |(piece, order): (usize, usize)| {
            size <= (1usize << order).saturating_sub(self.space.padding(piece, layout.align()))
        };
        space::no_room_error(runs::pieces(self.skew, 0, self.space.len).any(fits))
    }

    /// # Safety
    /// `ptr` is a live block.
    #[inline]
    pub(super) unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        // SAFETY: a block's tag is its order, and it lies in a region, so its size is valid.
        unsafe { Layout::from_size_align_unchecked(1 << self.tag(self.space.offset_of(ptr)), 1) }
    }

    /// Whether a live block of exactly `size` bytes starts at `ptr`.
    ///
    /// # Safety
    /// `ptr` lies outside the space, or a piece starts there.
    #[inline]
    pub(super) unsafe fn is_live(&self, ptr: NonNull<u8>, size: usize) -> bool {
        let offset = self.space.offset_of(ptr);
        // SAFETY: the caller's contract.
        offset < self.space.len && unsafe { self.tag(offset) } == size.trailing_zeros() as u8
    }

    /// Takes a piece of `order`, by splitting the smallest free piece that is large enough.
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
            self.set_head(found, self.space.read(offset));
            self.split(offset, found, order);
        }
        Some(offset)
    }

    /// Halves a piece until it has the order `to`, and puts each upper half on its free list.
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
        self.note_dirty(offset, order);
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

    /// The offset of the piece's buddy, if that is free and not split.
    ///
    /// # Safety
    /// The range of `order` at `offset` is a piece, or is made of whole pieces and aligned like
    /// one.
    #[inline(always)]
    unsafe fn free_buddy(&self, offset: usize, order: usize) -> Option<usize> {
        let buddy = (offset.wrapping_add(self.skew) ^ (1 << order)).wrapping_sub(self.skew);
        // SAFETY: a buddy inside the space starts with a piece.
        (buddy < self.space.len && unsafe { self.tag(buddy) } == FREE | order as u8)
            .then_some(buddy)
    }

    /// # Safety
    /// The piece is unused and on no list.
    #[inline(always)]
    unsafe fn push(&mut self, offset: usize, order: usize) {
        let head = core::mem::replace(&mut self.heads[order % ORDERS], offset);
        self.orders |= 1 << order;
        // SAFETY: both pieces are free. If the list was empty, the second write goes to the new
        // head's own back link, which is never read; that saves a branch.
        unsafe {
            self.space.write(offset, head);
            self.space.write(select_unpredictable(head == NONE, offset, head) + WORD, offset);
            self.set_tag(offset, FREE | order as u8);
        }
    }

    /// # Safety
    /// The piece is on the list of `order`.
    #[inline(always)]
    unsafe fn unlink(&mut self, offset: usize, order: usize) {
        // SAFETY: `push` wrote the links of this piece, and its neighbours on the list are free.
        unsafe {
            let next = self.space.read(offset);
            if self.heads[order % ORDERS] == offset {
                return self.set_head(order, next);
            }
            let previous = self.space.read(offset + WORD);
            self.space.write(previous, next);
            self.space.write(select_unpredictable(next == NONE, offset, next) + WORD, previous);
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
    /// `offset` lies in the space.
    #[inline(always)]
    unsafe fn set_tag(&mut self, offset: usize, tag: u8) {
        debug_assert!(offset < self.space.len);
        // SAFETY: the table has a byte for each granule.
        unsafe { self.tags.add(offset / GRANULE).write(tag) }
    }
}

/// Implements `capacity`, `owns`, `payload` and `usage` for an `Algorithm` with the fields `lists`
/// and `peak` and a method `used`.
macro_rules! buddy_list_methods {
    () => {
        #[inline]
        fn capacity(&self) -> usize {
            self.lists.space.len
        }

        #[inline]
        fn owns(&self, ptr: NonNull<u8>) -> bool {
            self.lists.space.contains(ptr)
        }

        #[inline]
        fn payload(&self) -> Option<NonNull<[u8]>> {
            Some(self.lists.space.bytes())
        }

        #[inline]
        fn usage(&self) -> Usage {
            Usage::new(self.capacity(), self.used(), self.peak)
        }
    };
}
pub(super) use buddy_list_methods;
