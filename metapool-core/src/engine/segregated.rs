//! Power-of-two buckets with deferred coalescing.

use super::buddy_lists::{BuddyLists, ORDERS, buddy_list_methods, region};
use super::space::{NONE, ensure};
use super::{Algorithm, FindsLayout, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::hint::cold_path;
use core::ptr::NonNull;

/// Keeps freed blocks in one bucket for each power of two, and merges them only when it must.
///
/// - **Time:** freeing, and allocating from the request's own bucket, take O(1). Otherwise a
///   bitmask finds the next larger block, which is halved. A request that finds none runs
///   [`coalesce_all`](Self::coalesce_all) and tries again.
/// - **Overhead and limits:** as for [`Buddy`](super::Buddy): sizes round up to a power of two, 16
///   at least, with no header and a side table of one byte for every 16.
/// - **Resizing:** as for `Buddy`, except that the upper half must have been merged. All free
///   blocks are merged before a block grows to a sixteenth of the capacity or more, and when one
///   gives up a half through `Local` or `Locked`.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Segregated};
///
/// let mut allocator = Segregated::with_capacity(4096)?;
/// let small = Layout::new::<[u8; 100]>();
/// let block = allocator.allocate(small)?;
/// // SAFETY: the block was just allocated with this layout.
/// unsafe { allocator.deallocate(block.cast(), small) };
/// assert!(allocator.allocate(Layout::new::<[u8; 4096]>()).is_ok());
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Segregated<M = Region> {
    inner: Instrumented<SegregatedAlgorithm>,
    _memory: M,
}

impl<M: Memory> Segregated<M> {
    /// An engine over `memory`, which also holds its side table.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        let lists = BuddyLists::new(&memory)?;
        let algorithm = SegregatedAlgorithm {
            lists,
            buckets: [NONE; ORDERS],
            bucket_mask: 0,
            handed_out: 0,
            taken_back: 0,
            peak: 0,
        };
        Ok(Self { inner: Instrumented::new(algorithm), _memory: memory })
    }

    /// Merges all free blocks that can be merged, in time proportional to the blocks freed since
    /// the last merge. Call it at a quiet moment to keep that pause out of a later allocation.
    pub fn coalesce_all(&mut self) {
        let _context = Instrumented::<SegregatedAlgorithm>::enter();
        self.inner.algorithm.coalesce_all();
    }
}

impl Segregated {
    /// The layout of a region that holds `capacity` bytes of blocks and the bookkeeping.
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        region::layout(capacity)
    }
}

region_constructors!(aligned Segregated, Segregated<Parent<A>>, Segregated<Borrowed<'a>>);
forward_engine!([M: Memory] Segregated<M>, "Segregated");

impl<M: Memory> FindsLayout for Segregated<M> {
    #[inline]
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        // SAFETY: the caller's contract.
        unsafe { self.inner.algorithm.lists.layout_of(ptr) }
    }
}

struct SegregatedAlgorithm {
    /// The free blocks that have been merged. Blocks in the buckets look allocated to it.
    lists: BuddyLists,
    /// For each order, a stack of freed pieces; each holds the offset of the next.
    buckets: [usize; ORDERS],
    /// Bit `n` is set if `buckets[n]` is not empty. It may stay set after the bucket has been
    /// emptied.
    bucket_mask: usize,
    /// Running totals of the bytes allocated and freed, which may wrap. Their difference is the
    /// bytes in use. With a single counter, every call would have to wait for the previous call's
    /// store.
    handed_out: usize,
    taken_back: usize,
    peak: usize,
}

impl SegregatedAlgorithm {
    #[inline(always)]
    fn pop(&mut self, order: usize) -> Option<usize> {
        let offset = self.buckets[order];
        if offset == NONE {
            return None;
        }
        // SAFETY: a piece in a bucket holds a link.
        self.buckets[order] = unsafe { self.lists.space.read(offset) };
        Some(offset)
    }

    /// Allocates when the request's own bucket has nothing suitable. Returns `NONE` if there is no
    /// room.
    #[inline(never)]
    fn take_slow(&mut self, order: usize, layout: Layout) -> usize {
        loop {
            let taken = match self.lists.aligns(layout) {
                true => self.split_smallest(order),
                false => self.lists.take_aligned(order, layout.align()),
            };
            match taken {
                Some(offset) => return offset,
                None if self.bucket_mask == 0 || 1 << order > self.lists.space.len => return NONE,
                None => self.coalesce_all(),
            }
        }
    }

    /// Takes a piece of `order`, by splitting the smallest large enough piece in either the buckets
    /// or the merged lists.
    #[inline(always)]
    fn split_smallest(&mut self, order: usize) -> Option<usize> {
        loop {
            let large_enough = (self.bucket_mask | self.lists.orders) >> order << order;
            let smallest = large_enough & large_enough.wrapping_neg();
            if smallest & self.bucket_mask == 0 {
                return self.lists.take(order);
            }
            let found = smallest.trailing_zeros() as usize % ORDERS;
            if let Some(offset) = self.pop(found) {
                // SAFETY: a piece from a bucket is unused, and on no list.
                unsafe { self.lists.split(offset, found, order) };
                self.lists.note_dirty(offset, found);
                return Some(offset);
            }
            self.bucket_mask ^= smallest;
        }
    }

    #[cold]
    fn coalesce_all(&mut self) {
        while self.bucket_mask != 0 {
            let order = self.bucket_mask.trailing_zeros() as usize;
            while let Some(offset) = self.pop(order) {
                // SAFETY: a piece from a bucket is unused, and on no list.
                unsafe { self.lists.release(offset, order) };
            }
            self.bucket_mask &= self.bucket_mask - 1;
        }
    }

    /// There may be no room to move a large block to, so it is worth merging before one grows.
    fn is_large(&self, order: usize) -> bool {
        (self.capacity() / 16..=self.capacity()).contains(&(1 << order))
    }

    #[inline(always)]
    fn add_used(&mut self, bytes: usize) {
        self.handed_out = self.handed_out.wrapping_add(bytes);
        if self.used() > self.peak {
            cold_path();
            self.peak = self.used();
        }
    }

    #[inline(always)]
    fn used(&self) -> usize {
        self.handed_out.wrapping_sub(self.taken_back)
    }
}

// SAFETY: a live block is in no bucket and on no list, and every layout that fits it has the same
// order.
unsafe impl Algorithm for SegregatedAlgorithm {
    const NAME: &'static str = "Segregated";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let order = self.lists.order_for(layout);
        let at_hand = if self.lists.aligns(layout) { self.pop(order) } else { None };
        let offset = match at_hand {
            Some(offset) => offset,
            None => match self.take_slow(order, layout) {
                NONE => return Err(self.lists.no_room_error(layout)),
                offset => offset,
            },
        };
        self.add_used(1 << order);
        // SAFETY: the block lies in the space.
        Ok(unsafe { self.lists.space.block(offset, 1 << order) })
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let order = self.lists.order_for(layout);
        let last_freed = self.buckets[order];
        let block = self.allocate(layout)?;
        let offset = self.lists.space.offset_of(block.cast());
        if offset == last_freed {
            return Ok((block, usize::MAX));
        }
        // SAFETY: the block has just left the lists, or a larger bucket that was noted as dirty.
        Ok((block, unsafe { self.lists.dirty_len(offset, order) }))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let (offset, order) = (self.lists.space.offset_of(ptr), self.lists.order_for(layout));
        self.taken_back = self.taken_back.wrapping_add(1 << order);
        if !self.lists.is_piece(offset, order) {
            // SAFETY: the caller gives up a skewed block of this order.
            return unsafe { self.lists.release_run(offset, offset + (1 << order)) };
        }
        let next = core::mem::replace(&mut self.buckets[order], offset);
        if next == NONE {
            cold_path();
            self.bucket_mask |= 1 << order;
        }
        // SAFETY: the caller gives up the block.
        unsafe { self.lists.space.write(offset, next) };
    }

    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let offset = self.lists.space.offset_of(ptr);
        let (from, to) = (self.lists.order_for(old), self.lists.order_for(new));
        if to > from && self.is_large(to) && self.lists.is_piece(offset, to) {
            self.coalesce_all();
        }
        // SAFETY: the caller's contract.
        unsafe { self.lists.resize(offset, from, to) }.then_some(())?;
        self.taken_back = self.taken_back.wrapping_add(1 << from);
        self.add_used(1 << to);
        Some(1 << to)
    }

    unsafe fn allocate_smaller(
        &mut self,
        ptr: NonNull<u8>,
        old_size: usize,
        layout: Layout,
    ) -> Option<NonNull<[u8]>> {
        let (offset, order) = self.lists.halved(ptr, old_size, layout)?;
        // Otherwise it would move to the free halves that the last such block has left behind.
        self.coalesce_all();
        // SAFETY: the block is live and a single piece, and the new one lies in the space.
        unsafe {
            let piece = self.lists.take_instead_of(offset, order)?;
            self.add_used(1 << order);
            Some(self.lists.space.block(piece, 1 << order))
        }
    }

    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        let (from, to) = (self.lists.order_for(old), self.lists.order_for(new));
        let offset = self.lists.space.offset_of(ptr);
        let stays = self.lists.is_piece(offset, to) && ptr.addr().get() & (new.align() - 1) == 0;
        (to > from && (stays || self.lists.aligns(new))).then_some(())?;
        if self.is_large(to) {
            self.coalesce_all();
        }
        // SAFETY: the caller's contract, and the grown block lies in the space.
        unsafe {
            let start = self.lists.grow(offset, from, to)?;
            self.add_used((1 << to) - (1 << from));
            Some(self.lists.space.block(start, 1 << to))
        }
    }

    fn clear(&mut self) {
        self.lists.clear(self.used() != 0 || self.bucket_mask != 0);
        (self.buckets, self.bucket_mask, self.taken_back) = ([NONE; ORDERS], 0, self.handed_out);
    }

    fn check(&self) -> Result<(), &'static str> {
        let mut taken = self.used();
        for (order, mut offset) in self.buckets.into_iter().enumerate() {
            ensure(
                offset == NONE || self.bucket_mask >> order & 1 == 1,
                "the mask hides a bucket",
            )?;
            while offset != NONE {
                ensure(self.lists.has_tag(offset, order, 0), "a bucket holds a foreign block")?;
                taken += 1 << order;
                ensure(taken <= self.capacity(), "a bucket loops")?;
                // SAFETY: a piece in a bucket holds a link.
                offset = unsafe { self.lists.space.read(offset) };
            }
        }
        self.lists.check(taken)
    }

    buddy_list_methods!();
}
