//! A trace in memory, and how the traces of several runs are combined.

use crate::usage::{PartKind, Usage};
use std::collections::BTreeMap;

/// The most blocks that were live at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Peak {
    /// In any one arena.
    pub arena: u64,
    /// In all arenas together.
    pub all: u64,
}

impl Peak {
    fn raise(&mut self, other: Self) {
        *self = Self { arena: self.arena.max(other.arena), all: self.all.max(other.all) };
    }

    /// The peak if both were reached at the same time.
    pub fn plus(self, other: Self) -> Self {
        Self {
            arena: self.arena.saturating_add(other.arena),
            all: self.all.saturating_add(other.all),
        }
    }
}

/// The counts for a group of requests. Each field is the trace's column of that name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Tally {
    pub count: u64,
    pub fallbacks: u64,
    pub overflow: u64,
    pub failures: u64,
    pub raw_total: u64,
    pub stride_total: u64,
    pub peak: Peak,
}

impl Tally {
    /// Adds the requests of another run: counts are summed, and the higher peak is kept.
    pub fn add_run(&mut self, other: &Self) {
        self.count = self.count.saturating_add(other.count);
        self.fallbacks = self.fallbacks.saturating_add(other.fallbacks);
        self.overflow = self.overflow.saturating_add(other.overflow);
        self.failures = self.failures.saturating_add(other.failures);
        self.raw_total = self.raw_total.saturating_add(other.raw_total);
        self.stride_total = self.stride_total.saturating_add(other.stride_total);
        self.peak.raise(other.peak);
    }

    /// The bytes that were handed out beyond those asked for.
    pub fn waste(&self) -> u64 {
        self.stride_total.saturating_sub(self.raw_total)
    }
}

/// What the requests of one row have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Request {
    /// Whether the row stands for several sizes, for which the tracer had no room. `size` and
    /// `align` are then the largest, and `size` is 0 if even that is unknown.
    pub rest: bool,
    /// The bytes asked for.
    pub size: u64,
    /// The alignment asked for: a power of two.
    pub align: u64,
    /// The index of the smallest class that fits the request, if there is one.
    pub proxy: Option<u64>,
}

/// A class of the set that was traced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TracedClass {
    /// Its blocks in each arena.
    pub blocks: u64,
    /// The most blocks in use at once in one arena. It is `None` if the tracer had no room to
    /// record it.
    pub peak: Option<u64>,
}

/// All that is known of one set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SetTrace {
    /// The path of the set's type. It has no control characters.
    pub name: String,
    /// Whether it comes from seven-column files, whose peaks are taken to equal their counts.
    pub seven_columns: bool,
    /// The number of traces that were added up.
    pub runs: u64,
    /// The requests.
    pub rows: BTreeMap<Request, Tally>,
    /// The classes, by stride.
    pub classes: BTreeMap<u64, TracedClass>,
    /// The peak of each band of sizes, by its bound.
    pub bands: BTreeMap<u64, Peak>,
    /// The peak of each octave of sizes, by its bound.
    pub octaves: BTreeMap<u64, Peak>,
    /// For each bound, the most bytes that were live at once in blocks larger than it.
    pub tails: BTreeMap<u64, u64>,
    /// The most threads that used the set at once.
    pub threads: u64,
    /// The thread-owned arenas that they used.
    pub arenas: u64,
    /// The calls of `reset`.
    pub resets: u64,
    /// The blocks that the tracer could not remember, and so counted as live to the end.
    pub untracked: u64,
    /// Where its budget went, unless one of the traces is older than version 2.
    pub usage: Option<Usage>,
}

impl SetTrace {
    /// Adds another run of the same program.
    pub fn add_run(&mut self, other: &Self) {
        for (request, tally) in &other.rows {
            self.rows.entry(*request).or_default().add_run(tally);
        }
        for (stride, class) in &other.classes {
            let own = self.classes.entry(*stride).or_insert(*class);
            own.peak = own.peak.max(class.peak);
        }
        for (own, peaks) in [(&mut self.bands, &other.bands), (&mut self.octaves, &other.octaves)] {
            for (bound, peak) in peaks {
                own.entry(*bound).or_default().raise(*peak);
            }
        }
        for (bound, bytes) in &other.tails {
            let own = self.tails.entry(*bound).or_default();
            *own = (*own).max(*bytes);
        }
        match (&mut self.usage, &other.usage) {
            (Some(own), Some(other)) => own.add_run(other),
            (own, _) => *own = None,
        }
        self.runs += other.runs;
        self.threads = self.threads.max(other.threads);
        self.arenas = self.arenas.max(other.arenas);
        self.resets = self.resets.saturating_add(other.resets);
        self.untracked = self.untracked.saturating_add(other.untracked);
    }

    /// The counts of all rows.
    pub fn total(&self) -> Tally {
        let mut total = Tally::default();
        for tally in self.rows.values() {
            total.add_run(tally);
        }
        total
    }

    /// The name without its module path.
    pub fn short_name(&self) -> &str {
        self.name.rsplit("::").next().unwrap_or_default()
    }

    /// Whether it is `DefaultSet`, whose size is no budget.
    pub fn is_default_set(&self) -> bool {
        self.name.starts_with("metapool::") && self.short_name().starts_with("DefaultSet")
    }

    /// Notes for the user on which figures are only estimates, and why.
    pub fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        if self.seven_columns {
            caveats.push(
                "A seven-column trace has no live peak and no end mark. Assumed: each file is \
                 whole, and all of its requests were live at once, on one thread."
                    .to_owned(),
            );
        }
        let mut rest = 0u64;
        for (request, tally) in &self.rows {
            rest = rest.saturating_add(if request.rest { tally.count } else { 0 });
        }
        if rest > 0 {
            caveats.push(format!(
                "The tracer's table of sizes was full: the exact size of {} is unknown.",
                crate::units::counted(rest, "request")
            ));
        }
        if self.untracked > 0 {
            caveats.push(format!(
                "The tracer's table of live blocks was full: it never saw the end of {}, so peaks \
                 may be too high. Build with a larger METAPOOL_TRACE_BLOCKS.",
                crate::units::counted(self.untracked, "block")
            ));
        }
        caveats
    }

    fn identity(&self) -> Identity {
        let classes = self.classes.iter().map(|(stride, class)| (*stride, class.blocks));
        let parts = |usage: &Usage| {
            let parts = usage.parts.iter().map(|part| (part.kind, part.name.clone(), part.bytes));
            (usage.total_bytes, parts.collect())
        };
        (self.name.clone(), self.seven_columns, classes.collect(), self.usage.as_ref().map(parts))
    }
}

/// What two runs must share to be combined: the set's name, whether the file has seven columns, the
/// stride and block count of each class, and as far as they are known, the bytes of the set and of
/// each part.
type Identity = (String, bool, Vec<(u64, u64)>, Option<(u64, Vec<(PartKind, String, u64)>)>);

/// The sets of any number of traces. Runs add up if their sets have the same name and layout.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    sets: BTreeMap<Identity, SetTrace>,
}

impl Trace {
    /// Adds one run of one set.
    pub fn add(&mut self, run: SetTrace) {
        let identity = run.identity();
        match self.sets.get_mut(&identity) {
            Some(set) => set.add_run(&run),
            None => drop(self.sets.insert(identity, run)),
        }
    }

    /// The sets, by name.
    pub fn into_sets(self) -> Vec<SetTrace> {
        self.sets.into_values().collect()
    }
}
