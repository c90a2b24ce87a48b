//! `metapool tune`: derives a set from a trace.
//!
//! `demand` works out what the program needs, `search` finds defs for it, and `print` writes the
//! macro call. This file decides which sizes go to overflow, and what to give up to meet a budget.

mod demand;
mod entry;
mod print;
mod search;

pub use entry::OwnedDef;
pub use print::{parse_name, print};

use crate::trace::{Peak, SetTrace};
use crate::units::{bytes, counted, grouped};
use demand::{Demand, Load};
use entry::Entry;
use metapool_core::layout::Def;
use metapool_core::set::spec::{Declaration, MAX_THREADS, Overflow, Plan};
use metapool_core::trace::format::ALWAYS_POOLED;
use search::{Graph, Prices};

/// Overflow takes at most one request in this many.
const OVERFLOW_ONE_IN: u64 = 200;
/// How many percent the arena may grow for the sake of fewer defs.
const PERCENT_FOR_FEWER_DEFS: u64 = 12;
/// Roughly what a class adds to an arena's bookkeeping. It only breaks ties.
const CLASS_PRICE: u64 = 64;
/// The least overflow that is reserved for requests that the trace did not see. It is the size of
/// the buffer of standard input.
const MIN_RESERVE: u64 = 8 << 10;

/// What the user asks of the tuner.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// How many percent to add to the block counts and the overflow that the trace needed.
    pub headroom: u64,
    /// The most classes; at least 1.
    pub max_classes: usize,
    /// The limit on the set's `TOTAL_BYTES`.
    pub budget: Option<u64>,
    /// The number of thread-owned arenas, or `None` to take it from the trace.
    pub threads: Option<u64>,
}

/// A set that serves a trace.
#[derive(Clone, Debug)]
pub struct Tuned {
    /// The defs, in order of stride.
    pub defs: Vec<OwnedDef>,
    /// The number of thread-owned arenas.
    pub threads: u64,
    /// The size of the overflow engine, or 0 for none. The engine is always `free_tree`: it wastes
    /// the least on rounding, and too few requests reach it for its speed to matter.
    pub overflow: u64,
    /// How many of the traced requests this set's classes would serve.
    pub pooled_requests: u64,
    /// All traced requests that were served.
    pub requests: u64,
    /// What was assumed or given up.
    pub notes: Vec<String>,
}

impl Tuned {
    /// The core's plan of the set, with its exact size on this machine.
    pub fn plan(&self) -> Plan {
        let defs: Vec<Def<'_>> = self.defs.iter().map(OwnedDef::as_def).collect();
        Plan::new(&Declaration {
            name: "",
            defs: &defs,
            threads: self.threads,
            overflow: match self.overflow {
                0 => Overflow::NONE,
                size => Overflow::free_tree(size),
            },
            heap: None,
            parts: &[],
            placed: false,
            on_failure: None,
        })
    }
}

/// Why there is no set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// No request was served.
    Empty,
    /// The set would be larger than a program can address.
    TooLarge,
    /// The smallest set found is larger than the budget.
    #[allow(missing_docs)]
    OverBudget { needed: u64, budget: u64 },
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let exact = |value| format!("{} bytes ({})", grouped(value, ','), bytes(value));
        match *self {
            Self::Empty => f.write_str("the trace has no request that was served"),
            Self::TooLarge => f.write_str("the set would be larger than a program can address"),
            Self::OverBudget { needed, budget } => write!(
                f,
                "over the budget by {}: the smallest set found needs {}. Raise --budget or \
                 --max-classes, or lower --headroom",
                exact(needed - budget),
                exact(needed)
            ),
        }
    }
}

/// Finds a set for `set`'s requests.
pub fn tune(set: &SetTrace, options: &Options) -> Result<Tuned, Refusal> {
    let demand = Demand::new(set);
    if demand.requests == 0 && demand.items.is_empty() {
        return Err(Refusal::Empty);
    }
    let traced_threads =
        if set.arenas == 0 { 0 } else { set.threads.max(set.arenas).min(MAX_THREADS) };
    let threads = options.threads.unwrap_or(traced_threads);
    let mut choices = vec![threads];
    if options.threads.is_none() && threads != 0 {
        choices.push(0);
    }

    // Without a budget, the first attempt is the answer. Each later one gives something up to save
    // memory: first the short list of defs, then the thread-owned arenas, then the reserve.
    let mut needed = u64::MAX;
    for &choice in &choices {
        let tuner = Tuner::new(set, &demand, options, choice);
        let (pooled, tightest) = tuner.choose_pooled().ok_or(Refusal::TooLarge)?;
        let mut attempts =
            vec![(tuner.simplify(pooled, &tightest), true), (tightest.clone(), true)];
        if choices.last() == Some(&choice) {
            attempts.push((tightest, false));
        }
        for (entries, reserve) in attempts {
            let mut tuned = tuner.build(pooled, &entries, reserve);
            let plan = tuned.plan();
            if !plan.fits_target() || !can_overflow(tuned.overflow) {
                continue;
            }
            needed = needed.min(plan.total_bytes());
            if plan.total_bytes() <= options.budget.unwrap_or(u64::MAX) {
                tuned.notes = notes(set, choice != threads, reserve);
                return Ok(tuned);
            }
        }
    }
    match options.budget {
        Some(budget) if needed != u64::MAX => Err(Refusal::OverBudget { needed, budget }),
        _ => Err(Refusal::TooLarge),
    }
}

fn notes(set: &SetTrace, lost_threads: bool, reserve: bool) -> Vec<String> {
    let mut notes = set.caveats();
    let failures = set.total().failures;
    if failures > 0 {
        notes.push(format!(
            "The trace has {}, for which this set makes no room. Trace a run under DefaultSet to \
             see all that the program needs.",
            counted(failures, "failed request")
        ));
    }
    if set.resets > 0 {
        notes.push(
            "The program calls reset, which frees no overflow, so large sizes have classes too."
                .into(),
        );
    }
    if set.arenas != 0 && set.threads > set.arenas {
        notes.push(
            "Some threads shared an arena. A trace under this set may give lower counts.".into(),
        );
    }
    if lost_threads {
        notes.push("To meet the budget, all threads share one arena behind a lock.".into());
    }
    if !reserve {
        notes.push(
            "To meet the budget, no room is kept for requests that the trace did not see.".into(),
        );
    }
    notes
}

/// The search for one number of threads.
struct Tuner<'a> {
    set: &'a SetTrace,
    demand: &'a Demand<'a>,
    options: &'a Options,
    threads: u64,
    /// Whether there are fewer arenas than the trace used. Each class is then sized for the peak of
    /// all threads together.
    merged: bool,
    graph: Graph,
}

fn with_percent(value: u64, percent: u64) -> u64 {
    (u128::from(value) * u128::from(100 + percent)).div_ceil(100).try_into().unwrap_or(u64::MAX)
}

fn sum_bytes(entries: &[Entry]) -> u64 {
    entries.iter().map(|entry| entry.bytes).fold(0, u64::saturating_add)
}

impl<'a> Tuner<'a> {
    fn new(set: &'a SetTrace, demand: &'a Demand<'a>, options: &'a Options, threads: u64) -> Self {
        let merged = threads < set.arenas;
        let blocks = |peak: Peak| {
            with_percent(if merged { peak.all } else { peak.arena }, options.headroom).max(1)
        };
        Self { set, demand, options, threads, merged, graph: Graph::new(&demand.items, &blocks) }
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
        // Allow twice the peak for fragmentation: a buffer that keeps doubling leaves holes that
        // add up to its own size, and may fit in none of them.
        let needed = self.demand.overflow_bytes(pooled);
        let fragmented = needed.peak.saturating_mul(2).min(needed.without_reuse);
        let mut overflow = with_percent(fragmented, self.options.headroom);
        if reserve {
            overflow = overflow.saturating_add(self.reserve(&defs, sum_bytes(entries)));
        }
        if overflow != 0 {
            // Round up to about two significant digits, in whole KiB.
            let unit = (1 << overflow.ilog2().saturating_sub(5)).max(1024);
            overflow = overflow.checked_next_multiple_of(unit).unwrap_or(u64::MAX);
        }
        let (pooled_requests, requests) = (self.demand.requests_of(pooled), self.demand.requests);
        Tuned {
            defs,
            threads: self.threads,
            overflow,
            pooled_requests,
            requests,
            notes: Vec::new(),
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

fn can_overflow(size: u64) -> bool {
    size == 0 || matches!(Overflow::free_tree(size).layout(), Some(Ok(_)))
}
