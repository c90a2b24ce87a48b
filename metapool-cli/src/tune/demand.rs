//! What a program needs, independent of the set that it was traced under.

use crate::trace::{Peak, SetTrace};
use metapool_core::layout::{MIN_ALIGN, block_align};
use metapool_core::trace::format::{band, band_width, need, octave, poolable};
use std::collections::{BTreeMap, BTreeSet};

/// The most items that the search is given, because its time is quadratic in their number. Beyond
/// this, neighbouring items are joined.
const MAX_ITEMS: usize = 512;
/// The most that the overflow engine adds to a block, for its header and rounding.
pub(super) const BLOCK_COST: u64 = 48;
const UNBOUNDED: Peak = Peak { arena: u64::MAX, all: u64::MAX };

/// A group of requests that the search never splits between classes: those that need `low..=high`
/// bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) low: u64,
    /// A multiple of `align` and of 8.
    pub(super) high: u64,
    pub(super) align: u64,
    pub(super) requests: u64,
    peak: Peak,
    /// The bytes that it would take with a class for each size: the sum, over its sizes, of the
    /// size rounded up to 8 times the peak in one arena.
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

/// An upper bound on how many blocks of several items are live at once. Items must be added in
/// ascending order.
///
/// Different sizes may peak at different times, so the sum of their peaks can be too high. Within
/// each band the sum is capped at the band's measured peak, and within each octave at the octave's.
#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    /// Three running sums: of the items in the current band, of the finished bands in the current
    /// octave, and of the finished octaves.
    sums: [Peak; 3],
    /// The bound and the measured peak of the current band, and of the current octave.
    current: [(u64, Peak); 2],
}

impl Load {
    pub(super) fn add(&mut self, item: &Item) {
        for level in 0..2 {
            if self.current[level].0 != item.ranges[level].0 {
                self.finish(level);
                self.current[level] = item.ranges[level];
            }
        }
        self.sums[0] = self.sums[0].plus(item.peak);
    }

    /// Caps the sum of the current band (level 0) or octave (level 1), and adds it to the next
    /// level.
    fn finish(&mut self, level: usize) {
        let (sum, cap) = (std::mem::take(&mut self.sums[level]), self.current[level].1);
        let capped = Peak { arena: sum.arena.min(cap.arena), all: sum.all.min(cap.all) };
        self.sums[level + 1] = self.sums[level + 1].plus(capped);
    }

    pub(super) fn peak(mut self) -> Peak {
        self.finish(0);
        self.finish(1);
        self.sums[2]
    }
}

/// Bytes that overflow has to hold.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OverflowBytes {
    /// At most this many are live at once, over all threads.
    pub(super) peak: u64,
    /// The bytes of all requests together, which is enough even if no freed byte is ever reused.
    pub(super) without_reuse: u64,
}

impl OverflowBytes {
    /// The room that they need. It is twice the peak, for fragmentation: a buffer that keeps doubling
    /// leaves holes that add up to its own size, and may fit in none of them.
    pub(super) fn room(self) -> u64 {
        self.peak.saturating_mul(2).min(self.without_reuse)
    }

    fn add(&mut self, bytes: u64, peak: u64, requests: u64) {
        self.peak = self.peak.saturating_add(bytes.saturating_mul(peak));
        self.without_reuse =
            self.without_reuse.saturating_add(bytes.saturating_mul(requests.max(peak)));
    }
}

/// The requests of a trace, in the form that the search needs.
pub(super) struct Demand<'a> {
    set: &'a SetTrace,
    /// In order of size. Their ranges do not overlap.
    pub(super) items: Vec<Item>,
    /// The requests that must go to overflow: those that no class could serve, and those of unknown
    /// size.
    unpoolable: OverflowBytes,
    /// The requests that were served.
    pub(super) requests: u64,
}

impl<'a> Demand<'a> {
    pub(super) fn new(set: &'a SetTrace) -> Self {
        let mut demand =
            Self { set, items: Vec::new(), unpoolable: OverflowBytes::default(), requests: 0 };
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
        let range = |peaks: &BTreeMap<u64, Peak>, bound| {
            (bound, peaks.get(&bound).copied().unwrap_or(UNBOUNDED))
        };
        let ranges = [range(&self.set.bands, band(need)), range(&self.set.octaves, octave(need))];
        Item { low: need, high: need, align, requests, peak, ideal_bytes: 0, ranges }
    }

    /// Adds the requests of a `rest` row, whose sizes are known only by their octave. They may lie
    /// in any band of it that was in use, up to the band of `largest`, so each such band gets an
    /// item.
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

    /// Joins the items whose `high` is mapped to the same value by `cell`.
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

    /// The most bytes that the first `count` items take in a heap, if each band has its peak at the
    /// same time.
    pub(super) fn bytes_by_band(&self, count: usize) -> u64 {
        let bands = self.items[..count].chunk_by(|one, next| band(one.high) == band(next.high));
        let bytes = bands.map(|items| {
            let mut load = Load::default();
            items.iter().for_each(|item| load.add(item));
            band(items[0].high).saturating_mul(load.peak().all)
        });
        bytes.fold(0, u64::saturating_add)
    }

    /// What overflow has to hold if only the first `pooled` items get classes.
    pub(super) fn overflow_bytes(&self, pooled: usize) -> OverflowBytes {
        let mut bytes = OverflowBytes::default();
        for item in &self.items[pooled..] {
            let mut load = Load::default();
            load.add(item);
            let padding = if item.align > 16 { item.align } else { 0 };
            bytes.add(item.high + padding + BLOCK_COST, load.peak().all, item.requests);
        }
        if let Some(first) = self.items.get(pooled)
            && let Some((_, &measured)) = self.set.tails.range(..first.low).next_back()
        {
            bytes.peak = bytes.peak.min(measured);
        }
        OverflowBytes {
            peak: bytes.peak.saturating_add(self.unpoolable.peak),
            without_reuse: bytes.without_reuse.saturating_add(self.unpoolable.without_reuse),
        }
    }

    /// The requests of the first `pooled` items.
    pub(super) fn requests_of(&self, pooled: usize) -> u64 {
        self.items[..pooled].iter().map(|item| item.requests).fold(0, u64::saturating_add)
    }
}
