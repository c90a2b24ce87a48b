//! Chooses the defs: for all sizes but the largest, which go to overflow, or in front of a heap.

use super::demand::{self, Demand, Load};
use super::entry::{Entry, OwnedDef};
use super::search::{Graph, Prices};
use super::{HeapRoom, Options, Tuned, round_up, with_percent};
use crate::trace::{Peak, SetTrace};
use metapool_core::trace::format::ALWAYS_POOLED;

/// Overflow takes at most one request in this many.
const OVERFLOW_ONE_IN: u64 = 200;
/// How many percent the arena may grow for the sake of fewer defs.
const PERCENT_FOR_FEWER_DEFS: u64 = 12;
/// Roughly what a class adds to an arena's bookkeeping. It only breaks ties.
const CLASS_PRICE: u64 = 64;
/// The least overflow that is reserved for requests that the trace did not see. It is the size of
/// the buffer of standard input.
const MIN_RESERVE: u64 = 8 << 10;
/// The percent of all requests that defs in front of a heap have to serve. A request that passes them
/// by loses more time than one that they serve gains.
const PERCENT_BEFORE_HEAP: u128 = 95;

/// The search for one number of threads.
pub(super) struct Tuner<'a> {
    set: &'a SetTrace,
    demand: &'a Demand<'a>,
    options: &'a Options,
    threads: u64,
    /// Whether there are fewer arenas than the trace used. Each class is then sized for the peak of
    /// all threads together.
    merged: bool,
    graph: Graph,
}

fn sum_bytes(entries: &[Entry]) -> u64 {
    entries.iter().map(|entry| entry.bytes).fold(0, u64::saturating_add)
}

impl<'a> Tuner<'a> {
    pub(super) fn new(
        set: &'a SetTrace,
        demand: &'a Demand<'a>,
        options: &'a Options,
        threads: u64,
        has_heap: bool,
    ) -> Self {
        let merged = threads < set.arenas;
        let blocks = |peak: Peak| {
            with_percent(if merged { peak.all } else { peak.arena }, options.headroom).max(1)
        };
        Self {
            set,
            demand,
            options,
            threads,
            merged,
            graph: Graph::new(&demand.items, &blocks, has_heap),
        }
    }

    /// The set without a heap, and forms of it that give up more and more to save memory: the short
    /// list of defs, and then the room for requests that the trace did not see.
    pub(super) fn reserved_forms(&self) -> Option<[Tuned; 3]> {
        let (pooled, tightest) = self.choose_pooled()?;
        Some([
            self.build(pooled, &self.simplify(pooled, &tightest), true),
            self.build(pooled, &tightest, true),
            self.build(pooled, &tightest, false),
        ])
    }

    /// `heap` behind defs that serve nearly all requests, if there are any whose arenas take at most
    /// `limit` bytes together.
    pub(super) fn before_heap(&self, heap: HeapRoom, limit: u64) -> Option<Tuned> {
        let Demand { items, requests, .. } = self.demand;
        let is_enough = |&pooled: &usize| {
            u128::from(self.demand.requests_of(pooled)) * 100
                >= u128::from(*requests) * PERCENT_BEFORE_HEAP
        };
        let pooled = (1..=items.len()).find(is_enough)?;
        let prices = Prices { def: 1, class: CLASS_PRICE };
        let tightest = self.graph.solve(prices, self.options.max_classes, &[pooled]).to(pooled)?;
        let with_heap = |entries: Vec<Entry>| Tuned {
            heap: Some(heap),
            overflow: 0,
            ..self.build(pooled, &entries, false)
        };
        let forms = [self.simplify(pooled, &tightest), tightest].map(with_heap);
        forms.into_iter().find(|form| form.arenas_bytes() <= limit)
    }

    /// Decides how many of the smallest items get classes, leaving the rest to overflow, so that
    /// the whole set is smallest. Returns that number, and the defs that take the fewest bytes for
    /// those items.
    fn choose_pooled(&self) -> Option<(usize, Vec<Entry>)> {
        let Demand { items, requests, .. } = self.demand;
        let small = items.partition_point(|item| item.low <= ALWAYS_POOLED);
        let mut cuts: Vec<usize> = (small.max(1)..items.len()).collect();
        cuts.retain(|&pooled| {
            let overflowing = requests.saturating_sub(self.demand.requests_of(pooled));
            self.set.resets == 0 && overflowing <= requests / OVERFLOW_ONE_IN
        });
        cuts.push(items.len());

        let prices = Prices { def: 1, class: CLASS_PRICE };
        let paths = self.graph.solve(prices, self.options.max_classes, &cuts);
        let total = |(pooled, entries): &(usize, Vec<Entry>)| {
            self.build(*pooled, entries, true).plan().total_bytes()
        };
        cuts.into_iter().filter_map(|pooled| Some((pooled, paths.to(pooled)?))).min_by_key(total)
    }

    /// Looks for a shorter list of defs. It searches for the highest price per def at which the
    /// arena stays within [`PERCENT_FOR_FEWER_DEFS`] of the `tightest` one.
    fn simplify(&self, pooled: usize, tightest: &[Entry]) -> Vec<Entry> {
        let arena =
            |entries: &[Entry]| self.build(pooled, entries, false).plan().arena_bytes() as u64;
        let mut reference = arena(tightest);
        if !self.merged {
            let items = &self.demand.items[..pooled];
            let ideal = items.iter().map(|item| item.ideal_bytes).fold(0, u64::saturating_add);
            reference = reference.min(with_percent(ideal, self.options.headroom));
        }
        let limit = with_percent(reference, PERCENT_FOR_FEWER_DEFS);
        let (mut best, mut low, mut high) =
            (tightest.to_vec(), limit as f64 / 16_384.0, limit as f64);
        for _ in 0..8 {
            let price = (low * high).sqrt();
            let prices = Prices { def: price as u64 + 1, class: CLASS_PRICE };
            match self.graph.solve(prices, self.options.max_classes, &[pooled]).to(pooled) {
                Some(entries) if arena(&entries) <= limit => (best, low) = (entries, price),
                _ => high = price,
            }
        }
        best
    }

    /// Completes `entries` to a set, with overflow for the items after the first `pooled`. With
    /// `reserve`, overflow also has room for what the trace did not see.
    fn build(&self, pooled: usize, entries: &[Entry], reserve: bool) -> Tuned {
        let defs: Vec<OwnedDef> = entries.iter().copied().map(Entry::to_owned_def).collect();
        let mut overflow =
            with_percent(self.demand.overflow_bytes(pooled).room(), self.options.headroom);
        if reserve {
            overflow = overflow.saturating_add(self.reserve(&defs, sum_bytes(entries)));
        }
        Tuned {
            defs,
            threads: self.threads,
            overflow: round_up(overflow, 32, 1024),
            pooled_requests: self.demand.requests_of(pooled),
            ..Tuned::empty(self.set, self.demand)
        }
    }

    /// The bytes of overflow to reserve for what the trace did not see. One part is for other
    /// sizes, which may even take a block of the largest class. The other is for threads that run
    /// in a different order, so that all their blocks end up in one arena.
    fn reserve(&self, defs: &[OwnedDef], arena: u64) -> u64 {
        let (mut items, mut excess_bytes, mut largest) = (&self.demand.items[..], 0u64, 0);
        for def in defs {
            for (stride, blocks) in def.as_def().classes() {
                largest = stride as u64;
                let mut load = Load::default();
                while let [item, later @ ..] = items
                    && item.high <= largest
                {
                    load.add(item);
                    items = later;
                }
                let excess = load.peak().all.saturating_sub(blocks);
                excess_bytes = excess_bytes
                    .saturating_add(excess.saturating_mul(largest + demand::BLOCK_COST));
            }
        }
        (arena / 4).max(largest).max(MIN_RESERVE).saturating_add(excess_bytes)
    }
}
