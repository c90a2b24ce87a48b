//! The node table: an array of 32-bit words that holds the list head of each bin, and then the
//! nodes. A node's id is the index of its first word.
//!
//! The processor cannot predict whether a gap is empty, or is first or last in its bin, so the
//! lists are designed to need no branch on that. A store meant for a missing neighbour goes to the
//! dummy node `NIL`, and one meant for the bin of an empty gap goes to bin 0, which is never
//! searched.

use super::OffsetWidth;
use crate::Error;
use crate::engine::bins::{Bitmap, bin_of, surely_same_bin};
use core::alloc::Layout;
use core::hint::select_unpredictable;
use core::marker::PhantomData;
use core::mem::offset_of;
use core::ptr::NonNull;

/// The most allocations whose nodes 32-bit word indices can address.
pub(super) const MAX_ALLOCATIONS: usize = 1 << 28;

const WORD: usize = size_of::<u32>();

/// A live range and the gap after it.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Node<W> {
    /// The stamp of the node's live range, or zero if it has none.
    pub(super) stamp: u64,
    /// Where the range ends and the gap starts.
    pub(super) end: W,
    pub(super) gap: W,
    /// The previous and the next node in offset order, in a ring that includes `NIL`. In a spare
    /// node, `after` is the next spare one.
    pub(super) before: u32,
    pub(super) after: u32,
    /// The index of the word that points to this node in its bin's list: the bin's head, or another
    /// node's `next`. It is zero if the gap is empty.
    pub(super) link: u32,
    /// The next node in the same bin. It is `NIL` for the last one, and if the gap is empty.
    pub(super) next: u32,
}

/// A node is *known* if its index is `NIL` plus a multiple of `STRIDE`, and below `fresh`. Known
/// nodes and all heads are initialised, and every node index stored in them is known.
pub(super) struct Table<W> {
    words: NonNull<u32>,
    /// The bins that are not empty. The bit of bin 0 is meaningless.
    pub(super) filled: Bitmap,
    /// The head of the list of spare nodes: the one released last, or `NIL`.
    pub(super) spare: u32,
    /// The first node not used since the last reset. It is at most `limit`.
    pub(super) fresh: u32,
    /// The end of the table.
    limit: u32,
    width: PhantomData<W>,
}

// SAFETY: the table is the only way to its words, which are plain integers.
unsafe impl<W> Send for Table<W> {}
// SAFETY: as above, and nothing is written through `&self`.
unsafe impl<W> Sync for Table<W> {}

impl<W: OffsetWidth> Table<W> {
    pub(super) const STRIDE: u32 = (size_of::<Node<W>>() / WORD) as u32;
    /// The dummy node that ends every list. Its gap is empty, and its `before` is the last node in
    /// offset order.
    pub(super) const NIL: u32 = W::BINS;
    /// A dummy node for an empty range at offset 0. It holds the gap before the first live range.
    pub(super) const FIRST: u32 = Self::NIL + Self::STRIDE;
    /// The offset of `next` within a node, in words.
    pub(super) const NEXT: u32 = (offset_of!(Node<W>, next) / WORD) as u32;

    pub(super) const fn layout(max_allocations: usize) -> Result<Layout, Error> {
        if max_allocations > MAX_ALLOCATIONS {
            return Err(Error::TooLarge);
        }
        let Some(bytes) = (Self::limit_for(max_allocations) as usize).checked_mul(WORD) else {
            return Err(Error::TooLarge);
        };
        match Layout::from_size_align(bytes, align_of::<Node<W>>()) {
            Ok(layout) => Ok(layout),
            Err(_) => Err(Error::TooLarge),
        }
    }

    const fn limit_for(max_allocations: usize) -> u32 {
        Self::FIRST + (max_allocations as u32 + 1) * Self::STRIDE
    }

    /// A table with one gap of `size`.
    ///
    /// # Safety
    /// `bytes` are valid for writes, and this table's alone, for as long as it is used.
    pub(super) unsafe fn new(
        bytes: NonNull<[u8]>,
        size: u64,
        max_allocations: usize,
    ) -> Result<Self, Error> {
        let layout = Self::layout(max_allocations)?;
        let skip = bytes.addr().get().wrapping_neg() & (layout.align() - 1);
        if bytes.len() < skip + layout.size() {
            return Err(Error::RegionTooSmall);
        }
        let mut table = Self {
            // SAFETY: `skip` is within the bytes.
            words: unsafe { bytes.cast::<u8>().add(skip) }.cast(),
            filled: Bitmap::default(),
            spare: Self::NIL,
            fresh: Self::NIL,
            limit: Self::limit_for(max_allocations),
            width: PhantomData,
        };
        table.reset(size);
        Ok(table)
    }

    /// Forgets every node, and leaves one gap of `size`.
    pub(super) fn reset(&mut self, size: u64) {
        let (nil, first, zero) = (Self::NIL, Self::FIRST, W::narrow(0));
        let blank =
            Node { stamp: 0, end: zero, gap: zero, before: nil, after: nil, link: 0, next: nil };
        self.filled = Bitmap::default();
        self.spare = nil;
        self.fresh = first + Self::STRIDE;
        // SAFETY: every table has room for the heads and these two nodes, which become known.
        unsafe {
            (0..W::BINS).for_each(|bin| self.word(bin).write(nil));
            self.at(nil).write(Node { before: first, after: first, ..blank });
            self.at(first).write(blank);
            self.add_to_bin(first, size);
        }
    }

    /// Whether so many nodes have been used that the cost of a [`reset`](Self::reset) is small next
    /// to the work done on them.
    #[inline(always)]
    pub(super) fn is_large(&self) -> bool {
        self.fresh > Self::FIRST + 4 * W::BINS * Self::STRIDE
    }

    pub(super) fn max_allocations(&self) -> usize {
        ((self.limit - Self::FIRST) / Self::STRIDE - 1) as usize
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.spare == Self::NIL && self.fresh == self.limit
    }

    /// The node `id`, if it is known.
    pub(super) fn get(&self, id: u32) -> Option<Node<W>> {
        let known =
            (Self::NIL..self.fresh).contains(&id) && (id - Self::NIL).is_multiple_of(Self::STRIDE);
        // SAFETY: the node is known.
        known.then(|| unsafe { self.at(id).read() })
    }

    /// The first node of `bin`, or `NIL`.
    ///
    /// # Safety
    /// `bin` is below `W::BINS`.
    #[inline(always)]
    pub(super) unsafe fn head(&self, bin: u32) -> u32 {
        debug_assert!(bin < W::BINS);
        // SAFETY: the heads are the first words, and initialised.
        unsafe { self.word(bin).read() }
    }

    /// The nodes of `bin` with their indices, the latest first.
    pub(super) fn members(&self, bin: u32) -> impl Iterator<Item = (u32, Node<W>)> {
        // SAFETY: the bin is in range.
        let mut next = if bin < W::BINS { unsafe { self.head(bin) } } else { Self::NIL };
        core::iter::from_fn(move || {
            if next == Self::NIL {
                return None;
            }
            let node = self.get(next)?;
            Some((core::mem::replace(&mut next, node.next), node))
        })
    }

    /// # Safety
    /// `id` is known.
    #[inline(always)]
    pub(super) unsafe fn node(&self, id: u32) -> &Node<W> {
        debug_assert!(self.get(id).is_some());
        // SAFETY: known nodes are initialised, and written only through `&mut self`.
        unsafe { &*self.at(id) }
    }

    /// Splits the gap of the cut's owner around a new range, which ends at `end`. The owner keeps
    /// the padding as its gap, and the new node gets the `rest` after the range. Returns the new
    /// node.
    ///
    /// # Safety
    /// The table is not full, and the cut's owner is in a bin. The padding, `end` and `rest`
    /// fit `W`, and `stamp` is that of no other range.
    #[inline(always)]
    pub(super) unsafe fn split(&mut self, cut: Cut, end: u64, rest: u64, stamp: u64) -> u32 {
        let Cut { owner, padding } = cut;
        // SAFETY: the new node is spare, or fresh and below the limit, and is written whole before
        // it is read. Every other index comes from a known node.
        unsafe {
            let id = if self.spare == Self::NIL {
                self.fresh += Self::STRIDE;
                self.fresh - Self::STRIDE
            } else {
                let id = self.spare;
                self.spare = (*self.at(id)).after;
                self.prefetch(self.spare);
                id
            };
            let Node { gap: whole, after, link, next, .. } = self.at(owner).read();
            self.prefetch(after);
            let (end, gap) = (W::narrow(end), W::narrow(rest));
            self.at(id).write(Node { stamp, end, gap, before: owner, after, link, next });
            (*self.at(after)).before = id;
            (*self.at(owner)).after = id;
            if surely_same_bin(whole.into(), rest) {
                // The new node takes its owner's place in the bin.
                self.word(link).write(id);
                (*self.at(next)).link = id + Self::NEXT;
            } else {
                self.remove_from_bin(owner);
                self.add_to_bin(id, rest);
            }
            if padding == 0 {
                let owner = &mut *self.at(owner);
                (owner.gap, owner.link, owner.next) = (W::narrow(0), 0, Self::NIL);
            } else {
                self.add_to_bin(owner, padding);
            }
            id
        }
    }

    /// Releases the node `id`: its range and its gap join the gap before it.
    ///
    /// # Safety
    /// `id` is the node of a live range.
    #[inline(always)]
    pub(super) unsafe fn merge(&mut self, id: u32) {
        // SAFETY: `id` and its neighbours are known and in the ring. The joined gap lies within
        // the heap, so its size fits `W`.
        unsafe {
            let Node { end, gap, before, after, .. } = self.at(id).read();
            let joined = end.into() + gap.into() - (*self.at(before)).end.into();
            self.prefetch(after);
            if surely_same_bin((*self.at(before)).gap.into(), joined) {
                if gap.into() != 0 {
                    self.remove_from_bin(id);
                }
                (*self.at(before)).gap = W::narrow(joined);
            } else {
                self.remove_from_bin(id);
                self.remove_from_bin(before);
                self.add_to_bin(before, joined);
            }
            (*self.at(before)).after = after;
            (*self.at(after)).before = before;
            (*self.at(id)).stamp = 0;
            (*self.at(id)).after = core::mem::replace(&mut self.spare, id);
        }
    }

    /// Extends the last gap so that it ends at `size`, which must not be below its present end.
    pub(super) fn extend_to(&mut self, size: W) {
        // SAFETY: `NIL` and the last node are known, and the gap is at most `size`.
        unsafe {
            let last = self.node(Self::NIL).before;
            let gap = size.into() - self.node(last).end.into();
            self.remove_from_bin(last);
            self.add_to_bin(last, gap);
        }
    }

    /// Sets the gap of a node, and puts the node first in that gap's bin.
    ///
    /// # Safety
    /// `id` is known and in no bin, and `gap` fits `W`.
    #[inline(always)]
    unsafe fn add_to_bin(&mut self, id: u32, gap: u64) {
        let bin = bin_of(gap);
        // SAFETY: a size that fits `W` has a bin, and a head is a known node.
        unsafe {
            let next = self.word(bin).replace(id);
            self.word(0).write(Self::NIL);
            (*self.at(next)).link = id + Self::NEXT;
            let node = &mut *self.at(id);
            (node.gap, node.link, node.next) = (W::narrow(gap), bin, next);
        }
        self.filled.insert(bin);
    }

    /// Takes a node out of its bin, if it is in one.
    ///
    /// # Safety
    /// `id` is in the ring, and not `NIL`.
    #[inline(always)]
    unsafe fn remove_from_bin(&mut self, id: u32) {
        // SAFETY: `link` is a head or a word of a known node, and `next` is known.
        let (link, next) = unsafe {
            let Node { link, next, .. } = self.at(id).read();
            self.prefetch(link);
            self.prefetch(next);
            self.word(link).write(next);
            (*self.at(next)).link = link;
            (link, next)
        };
        // The bin is now empty if `link` is its head and `next` is `NIL`. Heads lie below `NIL` and
        // all other nodes above it, so one comparison tests both.
        let emptied = link.max(next) == Self::NIL;
        self.filled.remove(select_unpredictable(emptied, link, 0));
    }

    /// Prefetches a word that is about to be written. Stores complete in order, so in a table
    /// larger than the cache their misses would otherwise be waited for one after another.
    #[inline(always)]
    fn prefetch(&self, index: u32) {
        crate::memory::prefetch(self.words.as_ptr().wrapping_add(index as usize));
    }

    /// # Safety
    /// `index` is below `limit`.
    #[inline(always)]
    unsafe fn word(&self, index: u32) -> *mut u32 {
        debug_assert!(index < self.limit);
        // SAFETY: the table has `limit` words.
        unsafe { self.words.as_ptr().add(index as usize) }
    }

    /// # Safety
    /// As for `word`.
    #[inline(always)]
    unsafe fn at(&self, id: u32) -> *mut Node<W> {
        // SAFETY: the caller's contract.
        unsafe { self.word(id).cast() }
    }
}

/// Where a new range goes: `padding` into the gap of `owner`.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub(super) owner: u32,
    pub(super) padding: u64,
}
