//! The binary buddy allocator.

use super::buddy_lists::{BuddyLists, buddy_list_methods, region};
use super::{Algorithm, FindsLayout, Instrumented, Usage, forward_engine, region_constructors};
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
///   upper half is free. Through `Local` or `Locked`, one that has given up a half moves if that
///   lets a larger free block form.
/// - **Limits:** a region of any size is used in full, but no block is larger than the largest
///   power of two that fits in it. A block that needs more alignment than the region has is cut
///   from a larger free block, and finding one may take a search of the free lists.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Buddy};
///
/// let mut allocator = Buddy::with_capacity(1 << 20)?;
/// let block = allocator.allocate(Layout::new::<[u8; 3000]>())?;
/// assert_eq!(block.len(), 4096);
/// assert_eq!(allocator.usage().free, (1 << 20) - 4096);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Buddy<M = Region> {
    inner: Instrumented<BuddyAlgorithm>,
    _memory: M,
}

impl<M: Memory> Buddy<M> {
    /// An engine over `memory`, which also holds its side table.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        let algorithm = BuddyAlgorithm { lists: BuddyLists::new(&memory)?, used: 0, peak: 0 };
        Ok(Self { inner: Instrumented::new(algorithm), _memory: memory })
    }

    #[inline]
    pub(super) fn lists(&self) -> &BuddyLists {
        &self.inner.algorithm.lists
    }
}

impl Buddy {
    /// The layout of a region that holds `capacity` bytes of blocks and the bookkeeping.
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        region::layout(capacity)
    }
}

region_constructors!(aligned Buddy, Buddy<Parent<A>>, Buddy<Borrowed<'a>>);
forward_engine!([M: Memory] Buddy<M>, "Buddy");

impl<M: Memory> FindsLayout for Buddy<M> {
    #[inline]
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        // SAFETY: the caller's contract.
        unsafe { self.lists().layout_of(ptr) }
    }
}

struct BuddyAlgorithm {
    lists: BuddyLists,
    used: usize,
    peak: usize,
}

impl BuddyAlgorithm {
    #[inline(always)]
    fn used(&self) -> usize {
        self.used
    }

    #[inline(always)]
    fn set_used(&mut self, used: usize) {
        self.used = used;
        if used > self.peak {
            core::hint::cold_path();
            self.peak = used;
        }
    }
}

// SAFETY: a block is off the lists from `take` until `release`, and every layout that fits it has
// the same order.
unsafe impl Algorithm for BuddyAlgorithm {
    const NAME: &'static str = "Buddy";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let order = self.lists.order_for(layout);
        let taken = match self.lists.aligns(layout) {
            true => self.lists.take(order),
            false => self.lists.take_aligned(order, layout.align()),
        };
        let Some(offset) = taken else { return Err(self.lists.no_room_error(layout)) };
        self.set_used(self.used + (1 << order));
        // SAFETY: the block lies in the space.
        Ok(unsafe { self.lists.space.block(offset, 1 << order) })
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let block = self.allocate(layout)?;
        let (offset, order) =
            (self.lists.space.offset_of(block.cast()), self.lists.order_for(layout));
        // SAFETY: the block has just left the lists.
        Ok((block, unsafe { self.lists.dirty_len(offset, order) }))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let (offset, order) = (self.lists.space.offset_of(ptr), self.lists.order_for(layout));
        self.used -= 1 << order;
        // SAFETY: the caller gives up a block of this order.
        unsafe {
            match self.lists.is_piece(offset, order) {
                true => self.lists.release(offset, order),
                false => self.lists.release_run(offset, offset + (1 << order)),
            }
        }
    }

    #[inline]
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let (from, to) = (self.lists.order_for(old), self.lists.order_for(new));
        // SAFETY: the caller's contract.
        unsafe { self.lists.resize(self.lists.space.offset_of(ptr), from, to) }.then_some(())?;
        self.set_used(self.used - (1 << from) + (1 << to));
        Some(1 << to)
    }

    unsafe fn allocate_smaller(
        &mut self,
        ptr: NonNull<u8>,
        old_size: usize,
        layout: Layout,
    ) -> Option<NonNull<[u8]>> {
        let (offset, order) = self.lists.halved(ptr, old_size, layout)?;
        // SAFETY: the block is live and a single piece, and the new one lies in the space.
        unsafe {
            let piece = self.lists.take_instead_of(offset, order)?;
            self.set_used(self.used + (1 << order));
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
        (to > from && self.lists.aligns(new)).then_some(())?;
        // SAFETY: the caller's contract, and the grown block lies in the space.
        unsafe {
            let start = self.lists.grow(self.lists.space.offset_of(ptr), from, to)?;
            self.set_used(self.used - (1 << from) + (1 << to));
            Some(self.lists.space.block(start, 1 << to))
        }
    }

    fn clear(&mut self) {
        self.lists.clear(self.used != 0);
        self.used = 0;
    }

    fn check(&self) -> Result<(), &'static str> {
        self.lists.check(self.used)
    }

    buddy_list_methods!();
}
