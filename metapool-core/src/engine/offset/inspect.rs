//! Storage reports and the structure check.
#![forbid(unsafe_code)]

use super::table::{Node, Table};
use super::{OffsetHeap, OffsetWidth};
use crate::engine::bins::{bin_of, least_size};
use crate::engine::space::ensure;
use crate::memory::Memory;
use core::fmt;

/// The most gaps that a storage report looks at.
const REPORTED_GAPS: usize = 32;

/// How much of an [`Offset`](super::Offset) is in use, in its own units.
///
/// ```
/// let mut heap = metapool::engine::Offset::new(1000, 16)?;
/// let (first, _second) = (heap.allocate(300)?, heap.allocate(200)?);
/// heap.free(first)?;
/// let report = heap.storage_report();
/// assert_eq!((report.used, report.free, report.largest_free), (200, 800, 500));
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StorageReport<W = u32> {
    /// The sum of the sizes of the live ranges.
    pub used: W,
    /// The rest of the capacity. Because of fragmentation, a single request may not get all of it.
    pub free: W,
    /// The highest `used` so far. `clear` keeps it.
    pub peak: W,
    /// The largest request that succeeds now. If more than 32 gaps are within an eighth of that
    /// size, it is the largest of 32 of them; [`OffsetHeap::largest_free`] is always exact.
    pub largest_free: W,
    /// The number of live ranges.
    pub allocations: usize,
}

/// The free gaps in one bin of an [`Offset`](super::Offset).
///
/// ```
/// let heap = metapool::engine::Offset::new(1000, 16)?;
/// let bin = heap.bin_reports().next().unwrap();
/// assert_eq!((bin.size, bin.count, bin.free), (960, 1, 1000));
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BinReport<W = u32> {
    /// The number of the bin.
    pub bin: usize,
    /// The least size that a gap in this bin can have.
    pub size: W,
    /// The number of gaps.
    pub count: usize,
    /// The sum of their sizes.
    pub free: W,
}

impl<W: OffsetWidth, M: Memory> OffsetHeap<W, M> {
    /// The size of the whole heap.
    pub fn capacity(&self) -> W {
        self.size
    }

    /// The limit on live ranges.
    pub fn max_allocations(&self) -> usize {
        self.table.max_allocations()
    }

    /// The number of live ranges, not counting empty ones.
    pub fn len(&self) -> usize {
        self.live
    }

    /// Whether the whole heap is free.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.live == 0
    }

    /// The largest size that [`allocate`](Self::allocate) grants now: the largest gap, or zero at
    /// the limit on allocations. It looks at each gap of the highest bin.
    #[must_use]
    pub fn largest_free(&self) -> W {
        self.largest_of_first(usize::MAX)
    }

    /// The largest of the first `count` gaps in the highest bin.
    fn largest_of_first(&self, count: usize) -> W {
        let bin = if self.table.is_full() { None } else { self.table.filled.last() };
        let gaps = self.table.members(bin.unwrap_or(0)).take(count);
        gaps.map(|(_, node)| node.gap).max().unwrap_or(W::narrow(0))
    }

    /// Used, free and peak space, and the largest gap, in O(1).
    #[must_use]
    pub fn storage_report(&self) -> StorageReport<W> {
        StorageReport {
            used: W::narrow(self.used),
            free: W::narrow(self.size.into() - self.used),
            peak: W::narrow(self.peak),
            largest_free: self.largest_of_first(REPORTED_GAPS),
            allocations: self.live,
        }
    }

    /// The bins that have free gaps, ascending. It visits every gap.
    pub fn bin_reports(&self) -> impl Iterator<Item = BinReport<W>> {
        (1..W::BINS).filter_map(|bin| {
            let (mut count, mut free) = (0, 0);
            for (_, node) in self.table.members(bin) {
                count += 1;
                free += node.gap.into();
            }
            let (size, free) = (W::narrow(least_size(bin)), W::narrow(free));
            (count > 0).then_some(BinReport { bin: bin as usize, size, count, free })
        })
    }

    /// Verifies the heap's own structure, for tests and debugging. It visits every node.
    ///
    /// # Errors
    /// Names the first invariant that does not hold.
    pub fn check(&self) -> Result<(), &'static str> {
        self.check_bins(self.check_ring()?)?;
        self.check_spares()
    }

    /// Verifies the ring of nodes in offset order, and returns the number of gaps.
    fn check_ring(&self) -> Result<usize, &'static str> {
        let nil = Table::<W>::NIL;
        let (mut before, mut id) = (nil, Table::<W>::FIRST);
        let (mut reached, mut used, mut gaps) = (0, 0, 0);
        for index in 0..=self.live {
            let node = self.node(id)?;
            let (end, gap) = (node.end.into(), node.gap.into());
            ensure(id != nil && node.before == before, "the ring of ranges is broken")?;
            ensure((node.stamp == 0) == (index == 0), "a node has the wrong stamp")?;
            ensure(if index == 0 { end == 0 } else { end > reached }, "ranges overlap")?;
            ensure(gap > 0 || (node.link, node.next) == (0, nil), "an empty gap is in a bin")?;
            used += end - reached;
            gaps += usize::from(gap > 0);
            reached = end.checked_add(gap).ok_or("a gap wraps")?;
            (before, id) = (id, node.after);
        }
        ensure(id == nil && self.node(nil)?.before == before, "the ring does not close")?;
        ensure(reached == self.size.into(), "ranges and gaps do not add up to the heap")?;
        ensure(used == self.used && used <= self.peak, "the count of used space is wrong")?;
        Ok(gaps)
    }

    fn check_bins(&self, mut gaps: usize) -> Result<(), &'static str> {
        ensure(self.table.filled.levels_agree(), "the levels of the bitmap disagree")?;
        ensure(self.table.members(0).next().is_none(), "bin 0 is not empty")?;
        for bin in 1..W::BINS {
            let mut link = bin;
            for (id, node) in self.table.members(bin) {
                ensure(node.link == link, "the list of a bin is broken")?;
                ensure(bin_of(node.gap.into()) == bin, "a gap is in the wrong bin")?;
                ensure(self.node(node.before)?.after == id, "a spare node is in a bin")?;
                gaps = gaps.checked_sub(1).ok_or("the bins hold too many gaps")?;
                link = id + Table::<W>::NEXT;
            }
            ensure(self.table.filled.contains(bin) == (link != bin), "the bitmap is wrong")?;
        }
        ensure(gaps == 0, "a gap is in no bin")
    }

    fn check_spares(&self) -> Result<(), &'static str> {
        let touched = ((self.table.fresh - Table::<W>::FIRST) / Table::<W>::STRIDE - 1) as usize;
        let mut id = self.table.spare;
        for _ in self.live..touched {
            let node = self.node(id)?;
            ensure(id != Table::<W>::NIL, "a node is lost")?;
            ensure(node.stamp == 0, "a live node is spare")?;
            id = node.after;
        }
        ensure(id == Table::<W>::NIL, "there are too many spare nodes")
    }

    fn node(&self, id: u32) -> Result<Node<W>, &'static str> {
        self.table.get(id).ok_or("a link leads to no node")
    }
}

impl<W: OffsetWidth, M: Memory> fmt::Debug for OffsetHeap<W, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Offset")
            .field("capacity", &self.size)
            .field("used", &self.used)
            .field("allocations", &self.live)
            .field("max_allocations", &self.max_allocations())
            .finish()
    }
}
