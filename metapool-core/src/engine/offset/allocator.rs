//! Choosing a gap, and allocating and freeing.

use super::stamps::Stamps;
use super::table::{Cut, Table};
use super::{OffsetRange, OffsetWidth};
use crate::Error;
use crate::engine::bins::bin_of;
use crate::memory::{Memory, Region, meter};

/// Hands out ranges of something that it never touches, such as a GPU buffer.
///
/// Offsets and sizes are `u32`, in any unit. [`Offset64`] is the form for larger heaps, and
/// [`OffsetHeap`] lists the methods of both.
///
/// ```
/// use metapool::{Error, engine::Offset};
///
/// let mut heap = Offset::new(1024, 16)?;
/// let header = heap.allocate(100)?;
/// let uniforms = heap.allocate_aligned(64, 256)?;
/// assert_eq!((header.span(), uniforms.span()), (0..100, 256..320));
///
/// heap.free(header)?;
/// assert_eq!(heap.free(header), Err(Error::StaleHandle));
/// # Ok::<(), Error>(())
/// ```
pub type Offset<M = Region> = OffsetHeap<u32, M>;

/// [`Offset`] with `u64` offsets and sizes.
///
/// ```
/// let mut heap = metapool::engine::Offset64::new(24 << 30, 1000)?;
/// assert_eq!(heap.allocate(5 << 30)?.offset(), 0);
/// assert_eq!(heap.largest_free(), 19 << 30);
/// # Ok::<(), metapool::Error>(())
/// ```
pub type Offset64<M = Region> = OffsetHeap<u64, M>;

/// The type behind [`Offset`] and [`Offset64`], for code that works with both.
///
/// Free gaps are kept in bins whose sizes are at most 12.5% apart, and found through a two-level
/// bitmap. A range takes exactly its size, and joins its free neighbours as soon as it is freed.
/// The bookkeeping is a table of nodes in `M`.
///
/// ```
/// let mut heap = metapool::engine::OffsetHeap::<u32>::new(100, 4)?;
/// let _all = heap.allocate(100)?;
/// heap.grow(150)?;
/// assert_eq!(heap.allocate(50)?.span(), 100..150);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct OffsetHeap<W: OffsetWidth, M: Memory = Region> {
    pub(super) table: Table<W>,
    stamps: Stamps,
    pub(super) size: W,
    pub(super) used: u64,
    pub(super) peak: u64,
    pub(super) live: usize,
    /// Holds the table.
    memory: M,
}

impl<W: OffsetWidth, M: Memory> OffsetHeap<W, M> {
    /// A heap of `size` units whose node table is in `memory`, which may hold anything.
    /// [`region_layout`](OffsetHeap::region_layout) tells how much it needs.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if the table does not fit, and [`Error::TooLarge`] for more than
    /// 2<sup>28</sup> allocations.
    pub fn from_memory(memory: M, size: W, max_allocations: usize) -> Result<Self, Error> {
        // SAFETY: the heap owns `memory` for as long as the table, and nothing else uses it.
        let table = unsafe { Table::new(memory.bytes(), size.into(), max_allocations)? };
        Ok(Self { table, stamps: Stamps::new(), size, used: 0, peak: 0, live: 0, memory })
    }

    /// Allocates a range of exactly `size`. An empty range is always granted, and counts towards
    /// no limit.
    ///
    /// It takes O(1), unless no bin above the request's own has a gap. It then tries each gap of
    /// that bin, which [`allocate_bounded`](Self::allocate_bounded) never does.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if `size` is more than the whole heap, [`Error::TooManyAllocations`] at
    /// the limit, and [`Error::OutOfMemory`] if `size` is more than
    /// [`largest_free`](Self::largest_free).
    #[inline]
    pub fn allocate(&mut self, size: W) -> Result<OffsetRange<W>, Error> {
        self.allocate_range::<true>(size, 1)
    }

    /// Allocates a range whose offset is a multiple of `align`. The padding before it stays free.
    ///
    /// Before it refuses, it tries each gap that could hold the range if it were well placed.
    ///
    /// # Errors
    /// As [`allocate`](Self::allocate), and [`Error::UnsupportedAlignment`] if `align` is no power
    /// of two.
    #[inline]
    pub fn allocate_aligned(&mut self, size: W, align: W) -> Result<OffsetRange<W>, Error> {
        if !align.into().is_power_of_two() {
            return Err(Error::UnsupportedAlignment);
        }
        self.allocate_range::<true>(size, align.into())
    }

    /// Like [`allocate_aligned`](Self::allocate_aligned), in O(1) even when it refuses: for hard
    /// real time. It tries only the first gap of a bin, so it may refuse a request that another gap
    /// could hold, but never if a gap has an eighth more than `size + align - 1`.
    ///
    /// ```
    /// let mut heap = metapool::engine::Offset::new(1024, 16)?;
    /// assert_eq!(heap.allocate_bounded(1000, 1)?.span(), 0..1000);
    /// assert!(heap.allocate_bounded(20, 16).is_err());
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`allocate_aligned`](Self::allocate_aligned).
    #[inline]
    pub fn allocate_bounded(&mut self, size: W, align: W) -> Result<OffsetRange<W>, Error> {
        if !align.into().is_power_of_two() {
            return Err(Error::UnsupportedAlignment);
        }
        self.allocate_range::<false>(size, align.into())
    }

    /// Frees a range. Freeing an empty one does nothing.
    ///
    /// # Errors
    /// [`Error::StaleHandle`] if the range was freed or cleared, or comes from another heap.
    #[inline]
    pub fn free(&mut self, range: OffsetRange<W>) -> Result<(), Error> {
        if !self.has_node_of(range) {
            core::hint::cold_path();
            return if range.size.into() == 0 { Ok(()) } else { Err(Error::StaleHandle) };
        }
        // SAFETY: only the node of a live range has a stamp.
        unsafe { self.table.merge(range.node) };
        self.used -= range.size.into();
        self.live -= 1;
        if self.live == 0 && self.table.is_large() {
            // The list of spare nodes is in the order in which they were freed, which may be
            // scattered. Resetting the empty table makes it hand them out in sequence again.
            core::hint::cold_path();
            self.clear();
        }
        Ok(())
    }

    /// Whether [`free`](Self::free) would accept `range`.
    #[inline]
    #[must_use]
    pub fn contains(&self, range: OffsetRange<W>) -> bool {
        self.has_node_of(range) || range.size.into() == 0
    }

    /// Extends the heap at its end. Every range stays where it is.
    ///
    /// # Errors
    /// [`Error::CannotShrink`] if `new_size` is less than the capacity.
    pub fn grow(&mut self, new_size: W) -> Result<(), Error> {
        if new_size < self.size {
            return Err(Error::CannotShrink);
        }
        self.table.extend_to(new_size);
        self.size = new_size;
        Ok(())
    }

    /// Frees every range, in O(1). Their handles become stale.
    pub fn clear(&mut self) {
        self.table.reset(self.size.into());
        (self.used, self.live) = (0, 0);
    }

    #[inline(always)]
    fn has_node_of(&self, range: OffsetRange<W>) -> bool {
        // SAFETY: all tables of one width have their nodes at the same indices, so the node of any
        // range is known here if it is below `fresh`.
        range.node < self.table.fresh
            && unsafe { self.table.node(range.node) }.stamp == range.stamp.get()
    }

    #[inline(always)]
    fn allocate_range<const TRY_ALL: bool>(
        &mut self,
        size: W,
        align: u64,
    ) -> Result<OffsetRange<W>, Error> {
        let wanted = size.into();
        if wanted == 0 {
            core::hint::cold_path();
            return Ok(OffsetRange::empty());
        }
        if self.table.is_full() {
            return Err(self.no_room_error(size));
        }
        let cut = match self.first_choice(size, align) {
            Some(cut) => cut,
            None => {
                self.search::<TRY_ALL>(wanted, align).ok_or_else(|| self.no_room_error(size))?
            }
        };
        // Lets the compiler drop the padding from `allocate`, whatever `search` returned.
        let cut = if align == 1 { Cut { padding: 0, ..cut } } else { cut };
        let stamp = self.stamps.next().ok_or(Error::TooManyAllocations)?;
        // SAFETY: the table is not full, and the cut names a node in a bin whose gap holds the
        // padding and the range.
        let (offset, node) = unsafe {
            let owner = self.table.node(cut.owner);
            let offset = owner.end.into() + cut.padding;
            let rest = owner.gap.into() - cut.padding - wanted;
            (offset, self.table.split(cut, offset + wanted, rest, stamp.get()))
        };
        self.used += wanted;
        self.peak = self.peak.max(self.used);
        if cfg!(feature = "trace") && self.used == self.peak {
            meter::note(self.memory.bytes().addr().get(), self.size.into(), self.peak);
        }
        self.live += 1;
        Ok(OffsetRange { offset: W::narrow(offset), size, node, stamp })
    }

    /// The fast search. It takes the first gap in the request's own bin if that is large enough, or
    /// else the first gap in the next bin that has any. It returns `None` if there is neither, or
    /// if the gap has no room for the padding. `size` is not 0.
    #[inline(always)]
    fn first_choice(&self, size: W, align: u64) -> Option<Cut> {
        let (table, own) = (&self.table, bin_of(size.into()));
        // SAFETY: a size of type `W` has a bin, the bitmap holds only bins, and a head is known.
        // The head of an empty bin has an empty gap.
        unsafe {
            let mut owner = table.head(own);
            if table.node(owner).gap < size {
                owner = table.head(table.filled.first_from(own + 1)?);
            }
            let node = table.node(owner);
            let padding = padding(node.end.into(), align);
            (padding <= node.gap.into() - size.into()).then_some(Cut { owner, padding })
        }
    }

    /// The slow search. It first looks in the bins whose gaps fit `size` with the worst padding.
    /// Failing that, with `TRY_ALL` it tries every gap in the smaller bins that might fit, so that a
    /// request is never refused while there is room for it.
    #[cold]
    fn search<const TRY_ALL: bool>(&self, size: u64, align: u64) -> Option<Cut> {
        let try_from = |mut bin| {
            loop {
                bin = self.table.filled.first_from(bin)?;
                for (owner, node) in self.table.members(bin) {
                    let padding = padding(node.end.into(), align);
                    if node.gap.into().saturating_sub(padding) >= size {
                        return Some(Cut { owner, padding });
                    }
                }
                bin += 1;
            }
        };
        let certain = bin_of(size.saturating_add(align - 1)) + 1;
        try_from(certain).or_else(|| TRY_ALL.then(|| try_from(bin_of(size)))?)
    }

    #[cold]
    fn no_room_error(&self, size: W) -> Error {
        if size > self.size {
            Error::TooLarge
        } else if self.table.is_full() {
            Error::TooManyAllocations
        } else {
            Error::OutOfMemory
        }
    }
}

/// The distance from `offset` up to a multiple of `align`, a power of two.
#[inline(always)]
fn padding(offset: u64, align: u64) -> u64 {
    offset.wrapping_neg() & (align - 1)
}
