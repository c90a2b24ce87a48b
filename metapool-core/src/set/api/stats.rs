//! How much of a set has been used.

use super::backing::{Backing, PerEntry};
use super::counts::{ClassStats, PartStats};
use super::{counters, dispatch};
use crate::engine::Usage;
use crate::layout::saturate;
use crate::memory::Lease;
use crate::set::spec::Rounded;
use crate::set::spec::overflow::Source;
use core::fmt;

/// A snapshot of the use of the set `S`: what `stats()` returns.
///
/// Taking it and displaying it do not allocate. Peaks and counts of requests never fall, and
/// `reset` keeps them.
///
/// ```
/// metapool::metaset! { Game = <def(flat, 8, 16; 16, 32), heap(1 MiB)>; }
///
/// let (_unit, _map) = (Game::construct([0u8; 16]), Game::vault_from_elem(0u8, 64 << 10));
/// let stats = Game::stats();
/// assert_eq!((stats.classes()[0].high_water, stats.failures), (1, 0));
/// assert!(stats.heap_usage.unwrap().used >= 64 << 10);
/// println!("{stats}"); // as a table
/// ```
pub struct Stats<S: Backing> {
    classes: S::PerClass,
    parts: S::PerPart,
    /// The bytes of the blocks that any thread has allocated, and that are neither freed nor
    /// forgotten by `reset`. `None` without the feature `counters`.
    ///
    /// A block counts at its whole length, which may be more than was requested: its stride, its
    /// pages of the heap, or its block of the overflow engine. One of `overflow(system)` counts at
    /// the size that the system was asked for. Empty blocks, components, regions and `local()`
    /// arenas do not count.
    ///
    /// The figure is exact if no other thread allocates or frees during `stats()`. Otherwise it
    /// includes every block that is live for the whole call and none that was freed before it, and
    /// may include those that come or go meanwhile.
    pub live_bytes: Option<usize>,
    /// The number of live blocks, by the rules of [`live_bytes`](Self::live_bytes). `None` without
    /// the feature `counters`.
    pub live_blocks: Option<usize>,
    /// The high-water bytes of all classes of all arenas, and the peak of the heap.
    pub high_water_bytes: usize,
    /// Requests that a larger class served, because their own was used up.
    pub fallbacks: usize,
    /// The pages of the heap, in bytes; `None` if the set has none. A page counts as used while it
    /// holds a live block, a free one that waits in a thread's cache, or such a cache itself.
    pub heap_usage: Option<Usage>,
    /// Requests that `overflow` served.
    pub overflow: usize,
    /// The bytes of the `overflow` engine; `None` if the set has none.
    pub overflow_usage: Option<Usage>,
    /// Requests that were refused.
    pub failures: usize,
    /// The most thread-owned arenas that had an owner at once.
    pub arenas_used: usize,
    /// Threads that found every thread-owned arena taken, and used the shared one or the heap.
    pub threads_sharing: usize,
}

impl<S: Backing> Stats<S> {
    pub(super) fn take() -> Self {
        let (set, spec) = (S::set(), S::SPEC);
        let (mut high_water_bytes, mut fallbacks) = (0, 0usize);
        let classes = PerEntry::from_fn(|class| {
            let shape = spec.classes()[class];
            let mut stats = ClassStats {
                stride: shape.stride,
                blocks: shape.blocks,
                high_water: 0,
                fallbacks: 0,
            };
            for arena in set.arenas() {
                let state = &arena.states()[class];
                let high_water = state.high_water.get() / shape.stride;
                high_water_bytes += high_water * shape.stride;
                stats.high_water = stats.high_water.max(high_water);
                stats.fallbacks = stats.fallbacks.saturating_add(state.fallbacks.get());
            }
            fallbacks = fallbacks.saturating_add(stats.fallbacks);
            stats
        });
        let parts = PerEntry::from_fn(|index| {
            let (part, taken) = (
                &spec.declaration.parts[index],
                set.memory.lease(index).is_some_and(Lease::is_taken),
            );
            PartStats { name: part.name, bytes: part.memory().size(), taken }
        });
        let overflow_usage = match spec.declaration.overflow.source {
            Source::Engine(engine) => {
                set.overflow.usage(&set.memory).or(Some(Usage::new(saturate(engine.size), 0, 0)))
            }
            _ => None,
        };
        let heap_usage = dispatch::heap_usage::<S>();
        let live = counters::live::<S>();
        Self {
            classes,
            parts,
            live_bytes: live.map(|live| live.bytes),
            live_blocks: live.map(|live| live.blocks),
            high_water_bytes: high_water_bytes + heap_usage.map_or(0, |usage| usage.peak),
            heap_usage,
            fallbacks,
            overflow: set.overflow.served(&set.memory),
            overflow_usage,
            failures: set.failures.count(),
            arenas_used: set.threads.arenas_used(),
            threads_sharing: set.threads.sharing(),
        }
    }

    /// The classes, ascending.
    #[must_use]
    pub fn classes(&self) -> &[ClassStats] {
        self.classes.as_ref()
    }

    /// The components and regions, in the order of the declaration.
    #[must_use]
    pub fn parts(&self) -> &[PartStats] {
        self.parts.as_ref()
    }
}

impl<S: Backing> Clone for Stats<S> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

/// A table of the classes that have been used, and of every other part.
impl<S: Backing> fmt::Display for Stats<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (declaration, plan) = (&S::SPEC.declaration, &S::SPEC.plan);
        write!(
            f,
            "set {}: {} fallbacks, {} overflowed, {} failures",
            declaration.name, self.fallbacks, self.overflow, self.failures
        )?;
        if let (Some(bytes), Some(blocks)) = (self.live_bytes, self.live_blocks) {
            let plural = if blocks == 1 { "" } else { "s" };
            write!(f, "\n  live: {} in {blocks} block{plural}", Rounded(bytes as u64))?;
        }
        if !self.classes().is_empty() {
            write!(
                f,
                "\n  arenas: {} of {} touched; {} of {} thread-owned ones used, {} threads sharing",
                Rounded(
                    (self.high_water_bytes - self.heap_usage.map_or(0, |usage| usage.peak)) as u64
                ),
                Rounded(plan.arenas_bytes as u64),
                self.arenas_used,
                plan.threads,
                self.threads_sharing
            )?;
            write!(
                f,
                "\n{:>12} {:>10} {:>10} {:>5} {:>10}",
                "stride", "high-water", "blocks", "use", "fallbacks"
            )?;
        }
        for &ClassStats { stride, blocks, high_water, fallbacks } in self.classes() {
            if high_water != 0 {
                let percent = (high_water as u64 * 100).div_ceil(blocks as u64);
                write!(
                    f,
                    "\n{stride:>12} {high_water:>10} {blocks:>10} {percent:>4}% {fallbacks:>10}"
                )?;
            }
        }
        if let Some(usage) = self.heap_usage {
            let [used, peak, size] = [usage.used, usage.peak, usage.used + usage.free]
                .map(|bytes| Rounded(bytes as u64));
            write!(f, "\n  heap: {used} in use, peak {peak} of {size}")?;
        }
        if let (Source::Engine(engine), Some(usage)) =
            (declaration.overflow.source, self.overflow_usage)
        {
            let [used, peak, size] =
                [usage.used as u64, usage.peak as u64, engine.size].map(Rounded);
            write!(f, "\n  overflow: {}, {used} in use, peak {peak} of {size}", engine.name)?;
        }
        for (part, stats) in declaration.parts.iter().zip(self.parts()) {
            let state = if stats.taken { "taken" } else { "not taken" };
            write!(
                f,
                "\n  {} {}: {}, {state}",
                part.kind.keyword(),
                part.name,
                Rounded(stats.bytes as u64)
            )?;
        }
        Ok(())
    }
}

impl<S: Backing> fmt::Debug for Stats<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut stats = f.debug_struct("Stats");
        stats.field("classes", &self.classes()).field("parts", &self.parts());
        if let (Some(bytes), Some(blocks)) = (self.live_bytes, self.live_blocks) {
            stats.field("live_bytes", &bytes).field("live_blocks", &blocks);
        }
        stats
            .field("high_water_bytes", &self.high_water_bytes)
            .field("fallbacks", &self.fallbacks)
            .field("heap_usage", &self.heap_usage)
            .field("overflow", &self.overflow)
            .field("overflow_usage", &self.overflow_usage)
            .field("failures", &self.failures)
            .field("arenas_used", &self.arenas_used)
            .field("threads_sharing", &self.threads_sharing)
            .finish()
    }
}
