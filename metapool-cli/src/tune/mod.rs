//! `metapool tune`: derives a set from a trace.
//!
//! `demand` works out what the program needs, `heap` how large a heap that takes, `classes` and
//! `search` find defs for it, and `print` writes the macro call. This file decides which form the
//! set has, and what to give up to meet a budget.

mod classes;
mod demand;
mod entry;
mod heap;
mod print;
mod search;
mod summary;

pub use entry::OwnedDef;
pub use heap::HeapRoom;
pub use print::{parse_name, print};
pub use summary::summary;

use crate::trace::SetTrace;
use crate::units::{bytes, counted, grouped};
use crate::usage::PartKind;
use classes::Tuner;
use demand::Demand;
use metapool_core::layout::rules::Quantity;
use metapool_core::layout::{Def, MIN_ALIGN};
use metapool_core::set::spec::{Declaration, HeapEntry, MAX_THREADS, Overflow, Plan};

/// Defs in front of a heap take at most this fraction of the program's peak.
const DEFS_ONE_IN: u64 = 8;

/// What the user asks of the tuner.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// How many percent to add to the heap, the block counts and the overflow that the trace needed.
    pub headroom: u64,
    /// The most classes; at least 1.
    pub max_classes: usize,
    /// The limit on the set's `TOTAL_BYTES`.
    pub budget: Option<u64>,
    /// The number of threads, or `None` to take it from the trace. With 0 there is no heap.
    pub threads: Option<u64>,
    /// Whether all blocks are reserved in defs and overflow, with no heap.
    pub reserve: bool,
}

/// The engines that pack tightly enough for a tuned overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OverflowEngine {
    /// The fast one.
    Tlsf,
    /// It has no bins, which saves a kilobyte or two where the budget needs it.
    FreeTree,
}

impl OverflowEngine {
    fn keyword(self) -> &'static str {
        match self {
            Self::Tlsf => "tlsf",
            Self::FreeTree => "free_tree",
        }
    }

    fn entry(self, size: u64) -> Overflow {
        match self {
            Self::Tlsf => Overflow::tlsf(size),
            Self::FreeTree => Overflow::free_tree(size),
        }
    }
}

/// A set that serves a trace.
#[derive(Clone, Debug)]
pub struct Tuned {
    /// The defs, in order of stride.
    pub defs: Vec<OwnedDef>,
    /// The number of thread-owned arenas.
    pub threads: u64,
    /// The heap, unless all is reserved.
    pub heap: Option<HeapRoom>,
    /// The size of the overflow engine, or 0 for none.
    pub overflow: u64,
    /// The engine of the overflow.
    pub engine: OverflowEngine,
    /// How many of the traced requests this set's classes would serve.
    pub pooled_requests: u64,
    /// All traced requests that were served.
    pub requests: u64,
    /// The peak of live bytes, if the trace has it.
    pub peak: Option<u64>,
    /// What was assumed or given up.
    pub notes: Vec<String>,
}

impl Tuned {
    fn empty(set: &SetTrace, demand: &Demand<'_>) -> Self {
        Self {
            defs: Vec::new(),
            threads: 0,
            heap: None,
            overflow: 0,
            engine: OverflowEngine::FreeTree,
            pooled_requests: 0,
            requests: demand.requests,
            peak: set.usage.as_ref().map(|usage| usage.live.peak),
            notes: Vec::new(),
        }
    }

    /// The number of arenas. Without a heap, one of them is shared.
    fn arenas(&self) -> u64 {
        self.threads + u64::from(self.heap.is_none())
    }

    fn arenas_bytes(&self) -> u64 {
        (self.plan().arena_bytes() as u64).saturating_mul(self.arenas())
    }

    /// Whether the macro would accept its sizes.
    fn is_possible(&self) -> bool {
        let overflow = self.engine.entry(self.overflow);
        self.heap.is_none_or(|heap| heap.size <= Quantity::HeapSize.bounds().1)
            && (self.overflow == 0 || matches!(overflow.layout(), Some(Ok(_))))
            && self.plan().fits_target()
    }

    /// The core's plan of the set, with its exact size on this machine.
    pub fn plan(&self) -> Plan {
        let defs: Vec<Def<'_>> = self.defs.iter().map(OwnedDef::as_def).collect();
        Plan::new(&Declaration {
            name: "",
            defs: &defs,
            threads: self.threads,
            overflow: match self.overflow {
                0 => Overflow::NONE,
                size => self.engine.entry(size),
            },
            heap: self.heap.map(|heap| HeapEntry {
                size: heap.size,
                text: "",
                keep: None,
                align: MIN_ALIGN,
                is_default: false,
            }),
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
                "over the budget by {}: the smallest set found needs {}. Raise --budget, or \
                 lower --headroom",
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
    let mut budget = Budget { limit: options.budget, least: None };
    let mut notes = notes(set);

    // Without a budget, the first form is the answer. Each later one gives something up to save
    // memory.
    let has_heap = !options.reserve && threads != 0 && set.resets == 0;
    if has_heap {
        let mut forms = forms_with_heap(set, &demand, options, threads);
        if let Some(tuned) = forms.find_map(|form| budget.fit(form)) {
            notes.extend(heap::caveat(set).map(String::from));
            return Ok(Tuned { notes, ..tuned });
        }
        notes.push(
            "To meet the budget, the set has no heap: each size keeps its own blocks.".into(),
        );
    }
    if set.resets > 0 {
        notes.push(
            "The program calls reset, which frees neither a heap nor overflow, so all sizes have \
             classes."
                .into(),
        );
    }
    if set.arenas != 0 && set.threads > set.arenas {
        notes.push(
            "Some threads shared an arena. A trace under this set may give lower counts.".into(),
        );
    }
    let may_share = options.threads.is_none() && threads != 0;
    for choice in [Some(threads), may_share.then_some(0)].into_iter().flatten() {
        if choice != threads {
            notes.push("To meet the budget, all threads share one arena behind a lock.".into());
        }
        let tuner = Tuner::new(set, &demand, options, choice, false);
        let [short, tight, bare] = tuner.reserved_forms().ok_or(Refusal::TooLarge)?;
        if let Some(tuned) = [short, tight].into_iter().find_map(|form| budget.fit(form)) {
            return Ok(Tuned { notes, ..tuned });
        }
        if (choice == 0 || !may_share)
            && let Some(bare) = budget.fit(bare)
        {
            notes.push(
                "To meet the budget, no room is kept for requests that the trace did not see."
                    .into(),
            );
            return Ok(Tuned { notes, ..bare });
        }
    }
    match (budget.least, budget.limit) {
        (Some(needed), Some(budget)) => Err(Refusal::OverBudget { needed, budget }),
        _ => Err(Refusal::TooLarge),
    }
}

/// The limit on `TOTAL_BYTES`, and the smallest set that was held against it.
struct Budget {
    limit: Option<u64>,
    least: Option<u64>,
}

impl Budget {
    /// `form`, with the faster engine if the budget allows that.
    fn fit(&mut self, form: Tuned) -> Option<Tuned> {
        let engines = [OverflowEngine::Tlsf, OverflowEngine::FreeTree].into_iter();
        engines.map(|engine| Tuned { engine, ..form.clone() }).find(|form| self.allows(form))
    }

    fn allows(&mut self, form: &Tuned) -> bool {
        if !form.is_possible() {
            return false;
        }
        let total = form.plan().total_bytes();
        self.least = Some(self.least.map_or(total, |least| least.min(total)));
        self.limit.is_none_or(|limit| total <= limit)
    }
}

/// The heap behind defs, if any pay for their bytes, and then the heap alone. It has the same size
/// in both, because other input may have no use for the defs.
fn forms_with_heap(
    set: &SetTrace,
    demand: &Demand<'_>,
    options: &Options,
    threads: u64,
) -> impl Iterator<Item = Tuned> {
    let heap = HeapRoom::new(set, demand, threads.max(set.threads), options.headroom);
    let tuner = Tuner::new(set, demand, options, threads, true);
    let with_defs = tuner.before_heap(heap, heap.live / DEFS_ONE_IN);
    with_defs.into_iter().chain([Tuned { heap: Some(heap), ..Tuned::empty(set, demand) }])
}

/// What holds for the set in any form.
fn notes(set: &SetTrace) -> Vec<String> {
    let mut notes = set.caveats();
    let failures = set.total().failures;
    if failures > 0 {
        notes.push(format!(
            "The trace has {}, for which this set makes no room. Trace a run under DefaultSet to \
             see all that the program needs.",
            counted(failures, "failed request")
        ));
    }
    let parts = set.usage.iter().flat_map(|usage| &usage.parts);
    let is_named = |kind| matches!(kind, PartKind::Component | PartKind::Region | PartKind::Offset);
    let names: Vec<&str> =
        parts.filter(|part| is_named(part.kind)).map(|part| part.name.as_str()).collect();
    if !names.is_empty() {
        notes.push(format!(
            "Copy the traced set's components and regions, which come on top of this total: {}.",
            names.join(", ")
        ));
    }
    notes
}

fn with_percent(value: u64, percent: u64) -> u64 {
    (u128::from(value) * u128::from(100 + percent)).div_ceil(100).try_into().unwrap_or(u64::MAX)
}

/// Makes a size easier to read: a multiple of a power of two that is at least `least_unit`, and else
/// at most one `steps`th of the size.
fn round_up(size: u64, steps: u64, least_unit: u64) -> u64 {
    let unit = (size / steps).checked_ilog2().map_or(1, |log2| 1 << log2).max(least_unit);
    size.checked_next_multiple_of(unit).unwrap_or(u64::MAX)
}
