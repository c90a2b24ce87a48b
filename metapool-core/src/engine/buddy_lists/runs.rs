//! Operations on runs of several pieces: allocating at a large alignment, and resizing.

use super::{BuddyLists, NONE, ORDERS};
use core::alloc::Layout;
use core::iter;
use core::ptr::NonNull;

/// The offsets and orders of the fewest pieces that cover `start..end`.
pub(super) fn pieces(
    skew: usize,
    mut start: usize,
    end: usize,
) -> impl Iterator<Item = (usize, usize)> {
    iter::from_fn(move || {
        let offset = start;
        let order = (end - start).checked_ilog2()?.min(start.wrapping_add(skew).trailing_zeros());
        start += 1 << order;
        Some((offset, order as usize))
    })
}

impl BuddyLists {
    /// Takes a block of `order` at an alignment above the anchor's.
    #[cold]
    pub(in crate::engine) fn take_aligned(&mut self, order: usize, align: usize) -> Option<usize> {
        // A piece that is larger than both the size and the alignment always has room. A smaller
        // one has room only if it happens to be well placed. So the heads of all lists are tried
        // first, and the whole lists only if that fails.
        let (piece, found) =
            self.find(order, align, 1).or_else(|| self.find(order, align, usize::MAX))?;
        let start = piece + self.space.padding(piece, align);
        // SAFETY: the piece is free, and holds the block.
        unsafe {
            self.unlink(piece, found);
            self.keep_only(piece, found, start, order);
        }
        Some(start)
    }

    /// Finds the smallest free piece with room for an aligned block, looking at only the first
    /// `depth` pieces of each list. Returns its offset and order.
    fn find(&self, order: usize, align: usize, depth: usize) -> Option<(usize, usize)> {
        (order..ORDERS).find_map(|found| {
            let spare = (1 << found) - (1 << order);
            let fits = |piece: &usize| self.space.padding(*piece, align) <= spare;
            Some((self.list(found).take(depth).find(fits)?, found))
        })
    }

    /// The free pieces of `order`.
    fn list(&self, order: usize) -> impl Iterator<Item = usize> {
        let piece = |offset| (offset != NONE).then_some(offset);
        iter::successors(piece(self.heads[order]), move |offset| {
            // SAFETY: a piece on a list holds a link.
            piece(unsafe { self.space.read(*offset) })
        })
    }

    /// Frees the block of order `from` at `outer`, except for the block of order `to` at `inner`.
    ///
    /// # Safety
    /// The outer block is on no list, holds the inner one, and is unused outside it.
    unsafe fn keep_only(&mut self, outer: usize, from: usize, inner: usize, to: usize) {
        let (inner_end, outer_end) = (inner + (1 << to), outer + (1 << from));
        // SAFETY: all three ranges are tagged before a merge looks at any of them.
        unsafe {
            self.tag_run(outer, inner);
            self.tag_run(inner, inner_end);
            self.tag_run(inner_end, outer_end);
            self.set_tag(inner, to as u8);
            self.release_run(outer, inner);
            self.release_run(inner_end, outer_end);
        }
    }

    /// Tags the range as a run of pieces that are not free.
    ///
    /// # Safety
    /// The range lies in the space, and no part of it is on a list.
    unsafe fn tag_run(&mut self, start: usize, end: usize) {
        for (offset, order) in pieces(self.skew, start, end) {
            // SAFETY: the caller's contract.
            unsafe { self.set_tag(offset, order as u8) };
        }
    }

    /// Frees a range, such as a skewed block.
    ///
    /// # Safety
    /// The range is unused, on no list, and was tagged as one run.
    #[cold]
    pub(in crate::engine) unsafe fn release_run(&mut self, start: usize, end: usize) {
        for (offset, order) in pieces(self.skew, start, end) {
            // SAFETY: the caller's contract.
            unsafe { self.release(offset, order) };
        }
    }

    /// Takes a piece for the block of `order` at `offset` to move to, out of a free piece that is
    /// smaller than the one that the block would then merge into.
    ///
    /// # Safety
    /// The block is live, and a single piece.
    pub(in crate::engine) unsafe fn take_instead_of(
        &mut self,
        mut offset: usize,
        order: usize,
    ) -> Option<usize> {
        for found in order..ORDERS {
            // SAFETY: the range of this order is the block and the free buddies found so far. The
            // other piece is on its list.
            unsafe {
                let buddy = self.free_buddy(offset, found)?;
                let other = self.list(found).find(|&piece| piece != buddy);
                if let Some(piece) = other {
                    self.unlink(piece, found);
                    self.split(piece, found, order);
                    return other;
                }
                offset = offset.min(buddy);
            }
        }
        None
    }

    /// The offset and order of the block at `ptr`, if it has given up a half or more in shrinking
    /// from `old_size` to `layout`, and any piece of that order could take its place.
    #[inline]
    pub(in crate::engine) fn halved(
        &self,
        ptr: NonNull<u8>,
        old_size: usize,
        layout: Layout,
    ) -> Option<(usize, usize)> {
        let (offset, order) = (self.space.offset_of(ptr), self.order_for(layout));
        (old_size > 1 << order && self.aligns(layout) && self.is_piece(offset, order))
            .then_some((offset, order))
    }

    /// Merges a block with its free buddies on either side until it has the order `to`, and returns
    /// where it then starts.
    ///
    /// # Safety
    /// A live block of order `from` starts at `offset`, and `to` is greater.
    pub(in crate::engine) unsafe fn grow(
        &mut self,
        offset: usize,
        from: usize,
        to: usize,
    ) -> Option<usize> {
        self.is_piece(offset, from).then_some(())?;
        // SAFETY: the range of each order consists of the block and whole free pieces, and the
        // second pass meets the buddies that the first has found on their lists.
        unsafe {
            let merge = |start: usize, order| Some(start.min(self.free_buddy(start, order)?));
            (from..to).try_fold(offset, merge)?;
            let mut start = offset;
            for order in from..to {
                let buddy = self.free_buddy(start, order)?;
                self.unlink(buddy, order);
                start = start.min(buddy);
            }
            self.set_tag(start, to as u8);
            Some(start)
        }
    }

    /// Changes the order of a block in place, and tells whether it could. To grow, the block must
    /// be the lower half at each doubling, and each upper half must be free.
    ///
    /// # Safety
    /// A live block of order `from` starts at `offset`.
    pub(in crate::engine) unsafe fn resize(
        &mut self,
        offset: usize,
        from: usize,
        to: usize,
    ) -> bool {
        if to < from {
            // SAFETY: the caller gives up the rest of the block.
            unsafe { self.keep_only(offset, from, offset, to) };
        }
        // SAFETY: the caller's contract. A block that is aligned for `to` is always the lower half.
        to <= from || self.is_piece(offset, to) && unsafe { self.grow(offset, from, to) }.is_some()
    }
}
