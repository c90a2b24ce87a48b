//! Power-of-two buckets with deferred coalescing.

use super::halves::{Halves, ORDERS, halves_methods, region};
use super::span::{NONE, ensure};
use super::{Algorithm, FindsLayout, Instrumented, Usage, forward_engine};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::hint::cold_path;
use core::ptr::NonNull;

/// Keeps freed blocks in one bucket for each power of two, and merges them only when it must.
///
/// - **Time:** freeing, and allocating from the request's own bucket, take O(1). Otherwise a bitmask
///   finds the next larger block, which is halved. A request that finds none runs
///   [`coalesce_all`](Self::coalesce_all) and tries again.
/// - **Overhead and limits:** as for [`Buddy`](super::Buddy): sizes round up to a power of two, 16
///   at least, with no header and a side table of one byte for every 16.
/// - **Resizing:** a block always shrinks in place, and grows while it is the lower half and the
///   upper half is free and merged. Growth to a sixteenth of the capacity or more merges first.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Segregated};
///
/// let mut heap = Segregated::with_capacity(4096)?;
/// let small = Layout::new::<[u8; 100]>();
/// let block = heap.allocate(small)?;
/// // SAFETY: the block was just allocated with this layout.
/// unsafe { heap.deallocate(block.cast(), small) };
/// assert!(heap.allocate(Layout::new::<[u8; 4096]>()).is_ok());
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Segregated<M = Region> {
    inner: Instrumented<Heap>,
    _memory: M,
}

impl<M: Memory> Segregated<M> {
    /// An engine over `memory`, which also holds its side table.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        let halves = Halves::new(memory.bytes())?;
        let heap = Heap {
            halves,
            buckets: [NONE; ORDERS],
            stocked: 0,
            handed_out: 0,
            taken_back: 0,
            peak: 0,
        };
        Ok(Self { inner: Instrumented::new(heap), _memory: memory })
    }

    /// Merges all free blocks that can be merged, in time proportional to the blocks freed since the
    /// last merge. Call it at a quiet moment to keep that pause out of a later allocation.
    pub fn coalesce_all(&mut self) {
        let _context = Instrumented::<Heap>::enter();
        self.inner.algorithm.coalesce_all();
    }
}

region::constructors!(Segregated, Segregated<Parent<A>>, Segregated<Borrowed<'a>>);
forward_engine!([M: Memory] Segregated<M>, "Segregated");

impl<M: Memory> FindsLayout for Segregated<M> {
    #[inline]
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        // SAFETY: the caller's contract.
        unsafe { self.inner.algorithm.halves.layout_of(ptr) }
    }
}

struct Heap {
    /// The merged blocks. To it, those in the buckets are still live.
    halves: Halves,
    /// For each order, a stack of freed pieces; each holds the offset of the next.
    buckets: [usize; ORDERS],
    /// Bit `n` is set if `buckets[n]` has a piece, and may stay set after that is taken.
    stocked: usize,
    /// The bytes ever handed out and taken back, wrapping. With one counter for both, every call
    /// would wait for the store of the one before.
    handed_out: usize,
    taken_back: usize,
    peak: usize,
}

impl Heap {
    #[inline(always)]
    fn pop(&mut self, order: usize) -> Option<usize> {
        let offset = self.buckets[order];
        if offset == NONE {
            return None;
        }
        // SAFETY: a piece in a bucket holds a link.
        self.buckets[order] = unsafe { self.halves.span.read(offset) };
        Some(offset)
    }

    /// Serves a request that its own bucket cannot. Returns `NONE` if there is no room.
    #[inline(never)]
    fn take_slowly(&mut self, order: usize, layout: Layout) -> usize {
        loop {
            let taken = match self.halves.aligns(layout) {
                true => self.split_smallest(order),
                false => self.halves.take_aligned(order, layout.align()),
            };
            match taken {
                Some(offset) => return offset,
                None if self.stocked == 0 || 1 << order > self.halves.span.len => return NONE,
                None => self.coalesce_all(),
            }
        }
    }

    /// Takes a piece of `order` from the smallest free one, merged or not, that holds it.
    #[inline(always)]
    fn split_smallest(&mut self, order: usize) -> Option<usize> {
        loop {
            let large_enough = (self.stocked | self.halves.orders) >> order << order;
            let smallest = large_enough & large_enough.wrapping_neg();
            if smallest & self.stocked == 0 {
                return self.halves.take(order);
            }
            let found = smallest.trailing_zeros() as usize % ORDERS;
            if let Some(offset) = self.pop(found) {
                // SAFETY: a piece from a bucket is unused, and on no list.
                unsafe { self.halves.split(offset, found, order) };
                return Some(offset);
            }
            self.stocked ^= smallest;
        }
    }

    #[cold]
    fn coalesce_all(&mut self) {
        while self.stocked != 0 {
            let order = self.stocked.trailing_zeros() as usize;
            while let Some(offset) = self.pop(order) {
                // SAFETY: a piece from a bucket is unused, and on no list.
                unsafe { self.halves.release(offset, order) };
            }
            self.stocked &= self.stocked - 1;
        }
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
unsafe impl Algorithm for Heap {
    const NAME: &'static str = "Segregated";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let order = self.halves.order_for(layout);
        let at_hand = if self.halves.aligns(layout) { self.pop(order) } else { None };
        let offset = match at_hand {
            Some(offset) => offset,
            None => match self.take_slowly(order, layout) {
                NONE => return Err(self.halves.refusal(order)),
                offset => offset,
            },
        };
        self.add_used(1 << order);
        // SAFETY: the block lies in the span.
        Ok(unsafe { self.halves.span.block(offset, 1 << order) })
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let (offset, order) = (self.halves.span.offset_of(ptr), self.halves.order_for(layout));
        self.taken_back = self.taken_back.wrapping_add(1 << order);
        if !self.halves.is_piece(offset, order) {
            // SAFETY: the caller gives up a skewed block of this order.
            return unsafe { self.halves.release_run(offset, offset + (1 << order)) };
        }
        let next = core::mem::replace(&mut self.buckets[order], offset);
        if next == NONE {
            cold_path();
            self.stocked |= 1 << order;
        }
        // SAFETY: the caller gives up the block.
        unsafe { self.halves.span.write(offset, next) };
    }

    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let offset = self.halves.span.offset_of(ptr);
        let (from, to) = (self.halves.order_for(old), self.halves.order_for(new));
        // A large block may find no room to move to, so it is worth a merge.
        let is_large = (self.capacity() / 16..=self.capacity()).contains(&(1 << to));
        if to > from && is_large && self.halves.is_piece(offset, to) {
            self.coalesce_all();
        }
        // SAFETY: the caller's contract.
        unsafe { self.halves.resize(offset, from, to) }.then_some(())?;
        self.taken_back = self.taken_back.wrapping_add(1 << from);
        self.add_used(1 << to);
        Some(1 << to)
    }

    fn clear(&mut self) {
        self.halves.clear();
        (self.buckets, self.stocked, self.taken_back) = ([NONE; ORDERS], 0, self.handed_out);
    }

    fn check(&self) -> Result<(), &'static str> {
        let mut taken = self.used();
        for (order, mut offset) in self.buckets.into_iter().enumerate() {
            ensure(offset == NONE || self.stocked >> order & 1 == 1, "the mask hides a bucket")?;
            while offset != NONE {
                ensure(self.halves.has_tag(offset, order, 0), "a bucket holds a foreign block")?;
                taken += 1 << order;
                ensure(taken <= self.capacity(), "a bucket loops")?;
                // SAFETY: a piece in a bucket holds a link.
                offset = unsafe { self.halves.span.read(offset) };
            }
        }
        self.halves.check(taken)
    }

    halves_methods!();
}
