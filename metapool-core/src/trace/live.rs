//! The live blocks, and what each event does to the counts.
//!
//! The tuner sizes a new set from the peaks, so they must allow for whatever that set may do with a
//! block, even if the traced set did something else. A block *holds* each size whose class it might
//! lie in:
//!
//! - A block that grows beyond its largest size so far may have to move, so it holds the old size
//!   and the new one for a moment.
//! - A block that shrinks stays in its class, so it goes on holding its largest size.
//! - A block that is large enough to lie in overflow may instead move to a class when it shrinks.
//!   So it holds the new size as well, under the same rules, until it outgrows that size.
#![forbid(unsafe_code)]

use super::clock::Clock;
use super::counts::{Counts, FIRST_TAIL, GaugeId, Tally, table_size};
use super::event::{Caller, Event, Home, Site};
use super::format::{self, ALWAYS_POOLED};
use super::ledger::Charge;
use super::table::{Blank, Table};
use crate::layout::Class;
use core::alloc::Layout;

/// The most live blocks that are remembered without `std`.
const BLOCKS: usize = table_size(option_env!("METAPOOL_TRACE_BLOCKS"), 512);
/// The most sizes that one block can hold. Beyond that, a new size replaces the smallest.
const HOLDINGS: usize = if cfg!(feature = "std") { 4 } else { 2 };
/// An arena's index fits this many bits.
const ARENA_BITS: u32 = 13;

/// One size that a block holds, for which it counts in the gauges of a row, a band and an octave. A
/// size of 0 marks an unused entry.
#[derive(Clone, Copy)]
struct Holding {
    size: usize,
    row: u32,
    arena: u16,
    align_log2: u8,
}

impl Holding {
    const NONE: Self = Self { size: 0, row: 0, arena: 0, align_log2: 0 };

    /// The size and alignment of `layout`, with no row or arena yet.
    fn of(layout: Layout) -> Self {
        Self { size: layout.size(), align_log2: layout.align().ilog2() as u8, ..Self::NONE }
    }

    fn align(self) -> u64 {
        1 << self.align_log2
    }

    fn need(self) -> u64 {
        format::need(self.size as u64, self.align())
    }

    /// Whether a class for this might be too small for `other`.
    fn is_outgrown_by(self, other: Self) -> bool {
        (other.need(), other.size) > (self.need(), self.size)
    }
}

#[derive(Clone, Copy)]
struct Block {
    /// The sizes that it holds, largest first. Unused entries come last.
    holdings: [Holding; HOLDINGS],
    arena: u16,
    /// One more than the index of the class that it lies in, or 0 if it lies in none.
    class: u16,
    charge: Charge,
}

impl Blank for Block {
    const BLANK: Self =
        Self { holdings: [Holding::NONE; HOLDINGS], arena: 0, class: 0, charge: Charge::NONE };
}

impl Block {
    /// How many of its holdings are at least as large as `wanted`.
    fn covering(&self, wanted: Holding) -> usize {
        self.holdings.partition_point(|held| !held.is_outgrown_by(wanted))
    }
}

/// The live blocks, by address.
type Blocks = Table<Block, { BLOCKS.div_ceil(4) * 5 }>;

/// What the tracer remembers between events in order to keep the counts right.
pub(super) struct LiveState {
    blocks: Blocks,
    per_arena: PerArena,
    clock: Clock,
}

/// How many of each gauge's live blocks belong to each arena, be it thread-owned or shared.
struct PerArena {
    live: Table<usize, 0>,
    /// Whether an entry ever found no room. From then on a gauge's total is used as its count for
    /// each arena. Without `std` that is always so, and exact, because there is only one arena.
    incomplete: bool,
}

impl LiveState {
    pub(super) const fn new() -> Self {
        Self {
            blocks: Table::new(),
            per_arena: PerArena { live: Table::new(), incomplete: false },
            clock: Clock::STOPPED,
        }
    }

    /// Brings the time of `counts` up to now.
    pub(super) fn read_clock(&mut self, counts: &mut Counts) {
        counts.ledger.advance(self.clock.now());
    }

    /// Records an event in a set that has these `classes`.
    pub(super) fn record(
        &mut self,
        counts: &mut Counts,
        classes: &[Class],
        caller: Caller,
        event: Event,
    ) {
        if !matches!(event, Event::Freeing { .. } | Event::Reset) {
            self.clock.count_request();
        }
        self.read_clock(counts);
        let Caller { arena, tag } = caller;
        counts.totals.arenas = counts.totals.arenas.max(arena as u64);
        let (blocks, mut updater) =
            (&mut self.blocks, Updater { counts, per_arena: &mut self.per_arena, classes, tag });
        match event {
            Event::Allocated { layout, site, first_choice } => {
                let fell_back = site.home.is_fallback(first_choice);
                let mut block = Block { charge: updater.charge(layout, site), ..Block::BLANK };
                block.holdings[0] = updater.request(layout, arena, site, fell_back);
                updater.hold(block.holdings[0]);
                updater.settle(blocks, block, site);
            }
            Event::Relocated { from, layout, site, first_choice } => match blocks.remove(from) {
                Some(mut block) => {
                    let fell_back = site.home.is_fallback(first_choice);
                    updater.resize(&mut block, layout, arena, site, fell_back);
                    updater.settle(blocks, block, site);
                }
                None => updater.resize_untracked(layout, arena, site),
            },
            Event::Failed { layout } => {
                let row = updater.counts.row_for(layout);
                updater.counts.rows[row].tally.add(&Tally { count: 1, failures: 1, ..Tally::ZERO });
            }
            Event::Resized { layout, site } => match blocks.get(site.address) {
                Some(block) => {
                    updater.resize(block, layout, arena, site, false);
                    // A block that grows in the heap passes to the thread that grows it.
                    if let Home::Heap { arena } = site.home {
                        block.arena = arena as u16;
                    }
                }
                None => updater.resize_untracked(layout, arena, site),
            },
            Event::Moved { from, layout, site, first_choice } => {
                let fell_back = site.home.is_fallback(first_choice);
                let mut block = Block::BLANK;
                if let Some(old) = blocks.get(from) {
                    // Until it is freed, the old block counts in its class only.
                    core::mem::swap(&mut block.holdings, &mut old.holdings);
                    core::mem::swap(&mut block.charge, &mut old.charge);
                    updater.resize(&mut block, layout, arena, site, fell_back);
                } else {
                    block.charge = updater.charge(layout, site);
                    block.holdings[0] = updater.request(layout, arena, site, fell_back);
                    updater.hold(block.holdings[0]);
                }
                updater.settle(blocks, block, site);
            }
            Event::Freeing { address } => {
                updater.release_block(blocks.remove(address).unwrap_or(Block::BLANK))
            }
            Event::Reset => {
                updater.counts.totals.resets += 1;
                blocks.remove_where(|_, block| {
                    let forgotten =
                        (block.class, block.arena) != (0, 0) && usize::from(block.arena) == arena;
                    if forgotten {
                        updater.release_block(block);
                    }
                    forgotten
                });
            }
        }
    }

    /// Starts a new phase: counts go to zero, and peaks to what is live.
    pub(super) fn clear(&mut self, counts: &mut Counts) {
        counts.clear();
        self.per_arena.live.remove_where(|key, live| {
            let gauge = &mut counts.gauges[(key >> ARENA_BITS) - 1];
            gauge.peak = gauge.peak.max(live);
            false
        });
        if self.per_arena.incomplete {
            let used = counts.gauges_used();
            for gauge in &mut counts.gauges[..used] {
                gauge.peak = gauge.live;
            }
        }
    }
}

/// Applies the effects of one event to the counts.
struct Updater<'a> {
    counts: &'a mut Counts,
    per_arena: &'a mut PerArena,
    classes: &'a [Class],
    tag: u8,
}

impl Updater<'_> {
    /// Counts a successful request in its row, and returns its holding. The gauges do not change
    /// until that is passed to `hold`.
    fn request(&mut self, layout: Layout, arena: usize, site: Site, fell_back: bool) -> Holding {
        let row = self.counts.row_for(layout);
        self.counts.rows[row].tally.add(&Tally {
            count: 1,
            fallbacks: fell_back.into(),
            overflow: site.home.is_overflow().into(),
            failures: 0,
            raw_total: layout.size() as u64,
            stride_total: site.len as u64,
        });
        Holding { row: row as u32, arena: arena as u16, ..Holding::of(layout) }
    }

    fn charge(&mut self, layout: Layout, site: Site) -> Charge {
        self.counts.ledger.open(self.tag, layout, site.home.is_overflow())
    }

    fn recharge(&mut self, block: &mut Block, layout: Layout, site: Site) {
        block.charge = self.counts.ledger.resize(block.charge, layout, site.home.is_overflow());
    }

    /// Remembers a block, which counts in no class yet, at its site.
    fn settle(&mut self, blocks: &mut Blocks, mut block: Block, site: Site) {
        let (arena, class) = match site.home {
            Home::Class { arena, class } => (arena, Some(class)),
            Home::Heap { arena } => (arena, None),
            Home::Overflow => (0, None),
        };
        block.arena = arena as u16;
        block.class = class.map_or(0, |class| class as u16 + 1);
        let stride = class.map_or(0, |class| self.classes[class].stride);
        self.counts.ledger.summary.in_classes.raise(stride as u64);
        if let Some(gauge) = class.and_then(GaugeId::class) {
            self.raise(gauge, block.arena);
        }
        match blocks.entry(site.address) {
            // The slot is normally blank. It holds an old block if a reset freed this address and
            // it was handed out again before the reset was recorded.
            Some(slot) => self.release_block(core::mem::replace(slot, block)),
            None => self.counts.totals.untracked += 1,
        }
    }

    fn resize_untracked(&mut self, layout: Layout, arena: usize, site: Site) {
        let holding = self.request(layout, arena, site, false);
        self.hold(holding);
        self.charge(layout, site);
        self.counts.totals.untracked += 1;
    }

    fn resize(
        &mut self,
        block: &mut Block,
        layout: Layout,
        arena: usize,
        site: Site,
        fell_back: bool,
    ) {
        self.recharge(block, layout, site);
        let wanted = Holding::of(layout);
        let covering = block.covering(wanted);
        let cover = block.holdings[covering.saturating_sub(1)];
        // It may have moved to the class of a smaller size that it holds.
        let outgrows_smaller = block.holdings.get(covering).is_some_and(|held| held.size != 0);
        let may_move = wanted.align() > cover.align()
            || wanted.need() > cover.need()
            || (wanted.need() < cover.need() && (cover.need() > ALWAYS_POOLED || outgrows_smaller))
            || wanted.need() <= cover.need() / 2;
        if may_move || fell_back {
            let holding = self.request(layout, arena, site, fell_back);
            self.hold(holding);
            self.set_newest_size(block, holding);
        } else if cover.is_outgrown_by(wanted) {
            // It grew, but its need did not, so it cannot have moved: the old size is released
            // before the new one is held.
            let holding =
                Holding { arena: cover.arena, ..self.request(layout, arena, site, fell_back) };
            self.set_newest_size(block, holding);
            self.hold(holding);
        } else {
            self.release_from(block, covering);
        }
    }

    /// Adds `newest` to the sizes that a block holds, and releases those that are smaller.
    fn set_newest_size(&mut self, block: &mut Block, newest: Holding) {
        let kept = block.covering(newest).min(HOLDINGS - 1);
        self.release_from(block, kept);
        block.holdings[kept] = newest;
    }

    fn release_from(&mut self, block: &mut Block, first: usize) {
        for holding in &mut block.holdings[first..] {
            self.release(core::mem::replace(holding, Holding::NONE));
        }
    }

    /// Takes a block that is no longer live out of all gauges.
    fn release_block(&mut self, mut block: Block) {
        self.release_from(&mut block, 0);
        self.counts.ledger.close(block.charge);
        let Some(class) = usize::from(block.class).checked_sub(1) else { return };
        self.counts.ledger.summary.in_classes.now -= self.classes[class].stride as u64;
        if let Some(gauge) = GaugeId::class(class) {
            self.lower(gauge, block.arena);
        }
    }

    /// Adds a holding to its gauges and tails.
    fn hold(&mut self, holding: Holding) {
        self.for_each_gauge(holding, Self::raise);
        for tail in tails(holding) {
            self.counts.totals.tails[tail].raise(holding.need());
        }
    }

    /// Takes a holding out of its gauges and tails.
    fn release(&mut self, holding: Holding) {
        if holding.size != 0 {
            self.for_each_gauge(holding, Self::lower);
            for tail in tails(holding) {
                self.counts.totals.tails[tail].now -= holding.need();
            }
        }
    }

    fn for_each_gauge(&mut self, holding: Holding, change: impl Fn(&mut Self, GaugeId, u16)) {
        change(self, GaugeId::row(holding.row as usize), holding.arena);
        if format::poolable(holding.need(), holding.align()) {
            change(self, GaugeId::band(holding.need()), holding.arena);
            change(self, GaugeId::octave(holding.need()), holding.arena);
        }
    }

    fn raise(&mut self, id: GaugeId, arena: u16) {
        let gauge = &mut self.counts.gauges[id.0];
        gauge.live = gauge.live.saturating_add(1);
        let mut in_arena = gauge.live;
        if !self.per_arena.incomplete {
            match self.per_arena.live.entry(per_arena_key(id, arena)) {
                Some(count) => {
                    *count += 1;
                    in_arena = *count;
                }
                None => self.per_arena.incomplete = true,
            }
        }
        (gauge.peak, gauge.peak_all) = (gauge.peak.max(in_arena), gauge.peak_all.max(gauge.live));
    }

    fn lower(&mut self, id: GaugeId, arena: u16) {
        self.counts.gauges[id.0].live -= 1;
        match self.per_arena.live.get(per_arena_key(id, arena)) {
            Some(count @ 2..) => *count -= 1,
            Some(_) => drop(self.per_arena.live.remove(per_arena_key(id, arena))),
            None => {}
        }
    }
}

/// The key of a gauge and an arena in [`PerArena::live`]. It is never zero.
fn per_arena_key(id: GaugeId, arena: u16) -> usize {
    ((id.0 + 1) << ARENA_BITS) | usize::from(arena)
}

/// The indices of the tails that a holding counts in.
fn tails(holding: Holding) -> core::ops::Range<usize> {
    let poolable = format::poolable(holding.need(), holding.align());
    FIRST_TAIL..if poolable { GaugeId::octave(holding.need()).0 } else { 0 }
}
