//! What a program needs, free of the set that it was traced under.

use crate::trace::{Peak, SetTrace};
use metapool_core::layout::{MIN_ALIGN, block_align};
use metapool_core::trace::format::{band, band_width, need, octave, poolable};
use std::collections::{BTreeMap, BTreeSet};

/// The search takes time with the square of the number of items, so more than this are grouped.
const MAX_ITEMS: usize = 512;
/// What the overflow engine adds to a block at most, in header and rounding.
pub(super) const BLOCK_COST: u64 = 48;
const UNBOUNDED: Peak = Peak { arena: u64::MAX, all: u64::MAX };

/// Requests that go to one class together: those that need `low..=high` bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) low: u64,
    /// A multiple of `align` and of 8.
    pub(super) high: u64,
    pub(super) align: u64,
    pub(super) requests: u64,
    peak: Peak,
    /// The sum over its sizes of the size, rounded up to 8, times the peak in one arena.
    pub(super) ideal_bytes: u64,
    /// The bound and the measured peak of its band, and of its octave.
    ranges: [(u64, Peak); 2],
}

impl Item {
    fn join(&mut self, other: &Self) {
        self.align = self.align.max(other.align);
        self.low = self.low.min(other.low);
        self.high = need(self.high.max(other.high), self.align);
        self.requests = self.requests.saturating_add(other.requests);
        self.peak = self.peak.plus(other.peak);
        self.ideal_bytes = self.ideal_bytes.saturating_add(other.ideal_bytes);
    }
}

/// An upper bound on the blocks that are live at once, of items that are added in ascending order.
///
/// Peaks of single sizes need not coincide. Their sum is capped by the measured peak of each band,
/// and the sum of those by the peak of each octave.
#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    /// The sums of the open band, of the open octave's closed bands, and of the closed octaves.
    sums: [Peak; 3],
    open: [(u64, Peak); 2],
}

impl Load {
    pub(super) fn add(&mut self, item: &Item) {
        for level in 0..2 {
            if self.open[level].0 != item.ranges[level].0 {
                self.close(level);
                self.open[level] = item.ranges[level];
            }
        }
        self.sums[0] = self.sums[0].plus(item.peak);
    }

    fn close(&mut self, level: usize) {
        let (sum, cap) = (std::mem::take(&mut self.sums[level]), self.open[level].1);
        let capped = Peak { arena: sum.arena.min(cap.arena), all: sum.all.min(cap.all) };
        self.sums[level + 1] = self.sums[level + 1].plus(capped);
    }

    pub(super) fn peak(mut self) -> Peak {
        self.close(0);
        self.close(1);
        self.sums[2]
    }
}

/// Bytes that overflow has to hold.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spill {
    /// At most this many are live at once, over all threads.
    pub(super) peak: u64,
    /// This many would do if none were ever used twice.
    pub(super) ever: u64,
}

impl Spill {
    fn add(&mut self, bytes: u64, peak: u64, requests: u64) {
        self.peak = self.peak.saturating_add(bytes.saturating_mul(peak));
        self.ever = self.ever.saturating_add(bytes.saturating_mul(requests.max(peak)));
    }
}

/// The requests of a trace, as the search takes them.
pub(super) struct Demand<'a> {
    set: &'a SetTrace,
    /// Ascending and disjoint.
    pub(super) items: Vec<Item>,
    /// What no class can serve, and what is of unknown size.
    unpoolable: Spill,
    /// The requests that were served.
    pub(super) requests: u64,
}

impl<'a> Demand<'a> {
    pub(super) fn new(set: &'a SetTrace) -> Self {
        let mut demand = Self { set, items: Vec::new(), unpoolable: Spill::default(), requests: 0 };
        let mut inexact = BTreeSet::new();
        for (request, tally) in &set.rows {
            let (need, align) = (need(request.size, request.align), request.align);
            let served = tally.count.saturating_sub(tally.failures);
            if request.size == 0 && request.rest {
                let mean = tally.raw_total.div_ceil(served.max(1)).saturating_add(BLOCK_COST);
                demand.unpoolable.add(mean, tally.peak.all, served);
            } else if request.size == 0 || tally.peak.all == 0 {
                continue;
            } else if !poolable(need, align) {
                demand.unpoolable.add(need.saturating_add(align), tally.peak.all, served);
            } else if request.rest {
                let largest = self::need(request.size, 1);
                inexact.insert(octave(largest));
                demand.add_rest(largest, align, tally.peak, served);
            } else {
                let size = request.size.next_multiple_of(MIN_ALIGN as u64);
                let item = demand.item(need, align, tally.peak, served);
                demand
                    .items
                    .push(Item { ideal_bytes: size.saturating_mul(tally.peak.arena), ..item });
            }
            demand.requests = demand.requests.saturating_add(served);
        }
        demand.group(|need| if inexact.contains(&octave(need)) { band(need) } else { need });
        for bits in (3..12).rev() {
            if demand.items.len() > MAX_ITEMS {
                demand.group(|high| need(high, (octave(high) >> bits).max(1)));
            }
        }
        demand
    }

    fn item(&self, need: u64, align: u64, peak: Peak, requests: u64) -> Item {
        let range = |peaks: &BTreeMap<u64, Peak>, bound: u64| {
            (bound, peaks.get(&bound).copied().unwrap_or(UNBOUNDED))
        };
        let ranges = [range(&self.set.bands, band(need)), range(&self.set.octaves, octave(need))];
        Item { low: need, high: need, align, requests, peak, ideal_bytes: 0, ranges }
    }

    /// Adds requests of which only the octave is known. They may lie in any band of it that was
    /// in use, up to that of the `largest`.
    fn add_rest(&mut self, largest: u64, align: u64, peak: Peak, requests: u64) {
        let (octave, last) = (octave(largest), band(largest));
        let width = band_width(octave);
        for bound in (band(octave / 2 + 1)..=last).step_by(width as usize) {
            if bound == last || self.set.bands.contains_key(&bound) {
                // A need is a multiple of its alignment, so only these alignments occur in the band.
                let align = align.min(block_align(bound as usize) as u64);
                let item = self.item(bound, align, peak, if bound == last { requests } else { 0 });
                let ideal_bytes = bound.saturating_mul(peak.arena.min(item.ranges[0].1.arena));
                self.items.push(Item { low: bound - width + 8, ideal_bytes, ..item });
            }
        }
    }

    /// Joins the items that have the same `cell`.
    fn group(&mut self, cell: impl Fn(u64) -> u64) {
        let mut cells = BTreeMap::<u64, Item>::new();
        for item in &self.items {
            match cells.get_mut(&cell(item.high)) {
                Some(joined) => joined.join(item),
                None => drop(cells.insert(cell(item.high), *item)),
            }
        }
        self.items = cells.into_values().collect();
    }

    /// What overflow serves if the classes take the first `pooled` items.
    pub(super) fn spill(&self, pooled: usize) -> Spill {
        let mut spill = Spill::default();
        for item in &self.items[pooled..] {
            let mut load = Load::default();
            load.add(item);
            let padding = if item.align > 16 { item.align } else { 0 };
            spill.add(item.high + padding + BLOCK_COST, load.peak().all, item.requests);
        }
        if let Some(first) = self.items.get(pooled)
            && let Some((_, &measured)) = self.set.tails.range(..first.low).next_back()
        {
            spill.peak = spill.peak.min(measured);
        }
        Spill {
            peak: spill.peak.saturating_add(self.unpoolable.peak),
            ever: spill.ever.saturating_add(self.unpoolable.ever),
        }
    }

    /// The requests of the first `pooled` items.
    pub(super) fn requests_of(&self, pooled: usize) -> u64 {
        let requests = |item: &Item| item.requests;
        self.items[..pooled].iter().map(requests).fold(0, u64::saturating_add)
    }
}
