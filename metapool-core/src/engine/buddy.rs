//! The binary buddy allocator.

use super::halves::{Halves, halves_methods, region};
use super::{Algorithm, FindsLayout, Instrumented, Usage, forward_engine};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Splits blocks in halves, and merges a freed block with its free buddy at once.
///
/// - **Time:** allocating and freeing take one step for each halving or merge, however many blocks
///   there are. `clear` and construction touch one block for each size.
/// - **Overhead:** a request is rounded up to a power of two, 16 at least, that covers its size and
///   alignment. Blocks have no header. A side table takes one byte for every 16 of capacity, and is
///   touched only where blocks start.
/// - **Resizing:** a block always shrinks in place, and grows while it is the lower half and the
///   upper half is free.
/// - **Limits:** a region of any size is used to its end, but no block exceeds the largest power of
///   two in it. An alignment above the region's own needs a larger free block to be cut from, and
///   searches the free lists when none is at hand.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Buddy};
///
/// let mut heap = Buddy::with_capacity(1 << 20)?;
/// let block = heap.allocate(Layout::new::<[u8; 3000]>())?;
/// assert_eq!(block.len(), 4096);
/// assert_eq!(heap.usage().free, (1 << 20) - 4096);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Buddy<M = Region> {
    inner: Instrumented<Heap>,
    _memory: M,
}

impl<M: Memory> Buddy<M> {
    /// An engine over `memory`, which also holds its side table.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        let heap = Heap { halves: Halves::new(memory.bytes())?, used: 0, peak: 0 };
        Ok(Self { inner: Instrumented::new(heap), _memory: memory })
    }

    #[inline]
    pub(super) fn halves(&self) -> &Halves {
        &self.inner.algorithm.halves
    }
}

region::constructors!(Buddy, Buddy<Parent<A>>, Buddy<Borrowed<'a>>);
forward_engine!([M: Memory] Buddy<M>, "Buddy");

impl<M: Memory> FindsLayout for Buddy<M> {
    #[inline]
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        // SAFETY: the caller's contract.
        unsafe { self.halves().layout_of(ptr) }
    }
}

struct Heap {
    halves: Halves,
    used: usize,
    peak: usize,
}

impl Heap {
    #[inline(always)]
    fn used(&self) -> usize {
        self.used
    }

    #[inline(always)]
    fn set_used(&mut self, used: usize) {
        self.used = used;
        self.peak = self.peak.max(used);
    }
}

// SAFETY: a block is off the lists from `take` until `release`, and every layout that fits it has
// the same order.
unsafe impl Algorithm for Heap {
    const NAME: &'static str = "Buddy";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let order = self.halves.order_for(layout);
        let taken = match self.halves.aligns(layout) {
            true => self.halves.take(order),
            false => self.halves.take_aligned(order, layout.align()),
        };
        let Some(offset) = taken else { return Err(self.halves.refusal(order)) };
        self.set_used(self.used + (1 << order));
        // SAFETY: the block lies in the span.
        Ok(unsafe { self.halves.span.block(offset, 1 << order) })
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let (offset, order) = (self.halves.span.offset_of(ptr), self.halves.order_for(layout));
        self.used -= 1 << order;
        // SAFETY: the caller gives up a block of this order.
        unsafe {
            match self.halves.is_piece(offset, order) {
                true => self.halves.release(offset, order),
                false => self.halves.release_run(offset, offset + (1 << order)),
            }
        }
    }

    #[inline]
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let (from, to) = (self.halves.order_for(old), self.halves.order_for(new));
        // SAFETY: the caller's contract.
        unsafe { self.halves.resize(self.halves.span.offset_of(ptr), from, to) }.then_some(())?;
        self.set_used(self.used - (1 << from) + (1 << to));
        Some(1 << to)
    }

    fn clear(&mut self) {
        self.halves.clear();
        self.used = 0;
    }

    fn check(&self) -> Result<(), &'static str> {
        self.halves.check(self.used)
    }

    halves_methods!();
}
