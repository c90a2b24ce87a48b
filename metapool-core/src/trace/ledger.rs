//! The live blocks, and what each event does to the counts.
//!
//! The rules cover what any tuned set may do, whatever the traced one did:
//!
//! - A block that outgrows its largest size so far may move, so both sizes are live for a moment.
//! - A block that shrinks stays in its class, so it goes on holding its largest size.
//! - But one that is large enough to lie in overflow may move to a class when it shrinks, so it
//!   holds the new size too, and by the same rules, until it outgrows that.
#![forbid(unsafe_code)]

use super::counts::{Counts, FIRST_TAIL, GaugeId, Tally, setting};
use super::format::{self, ALWAYS_POOLED};
use super::table::{Blank, Table};
use core::alloc::Layout;

/// The most live blocks that are remembered without `std`.
const BLOCKS: usize = setting(option_env!("METAPOOL_TRACE_BLOCKS"), 512);
/// The most sizes that one block holds. A further one replaces the last.
const HOLDINGS: usize = if cfg!(feature = "std") { 4 } else { 2 };
/// An arena's index fits this many bits.
const ARENA_BITS: u32 = 13;

/// Where the traced set put a block.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub(crate) address: usize,
    pub(crate) len: usize,
    /// Its arena and class, unless it is in overflow.
    pub(crate) class: Option<(usize, usize)>,
}

/// What a thread did with a set.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    /// `first_choice` is the class for `layout`, if there is one.
    Allocated {
        layout: Layout,
        site: Site,
        first_choice: Option<usize>,
    },
    Failed {
        layout: Layout,
    },
    /// A block took a new layout where it is.
    Resized {
        layout: Layout,
        site: Site,
    },
    /// The new block at `to` replaces the one at `from`, which is freed next.
    Moved {
        from: usize,
        to: usize,
    },
    Freeing {
        address: usize,
    },
    /// The blocks in the classes of the thread's arena were forgotten.
    Reset,
}

/// One block's share in the gauges of a size. A size of 0 holds nothing.
#[derive(Clone, Copy)]
struct Holding {
    size: usize,
    row: u32,
    arena: u16,
    align_log2: u8,
}

impl Holding {
    const NONE: Self = Self { size: 0, row: 0, arena: 0, align_log2: 0 };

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
    /// The sizes whose class it may lie in: its largest first, then ever smaller ones, then none.
    holdings: [Holding; HOLDINGS],
    arena: u16,
    /// The class that it lies in plus 1, or 0 in overflow.
    class: u16,
}

impl Blank for Block {
    const BLANK: Self = Self { holdings: [Holding::NONE; HOLDINGS], arena: 0, class: 0 };
}

impl Block {
    /// How many of its holdings are at least as large as `wanted`.
    fn covering(&self, wanted: Holding) -> usize {
        self.holdings.partition_point(|held| !held.is_outgrown_by(wanted))
    }
}

/// What is live.
pub(super) struct Ledger {
    blocks: Table<Block, { BLOCKS.div_ceil(4) * 5 }>,
    shares: Shares,
}

/// The part of each gauge that is in each thread-owned arena, or in the shared one.
struct Shares {
    live: Table<usize, 0>,
    /// Whether the table was ever full. A gauge's total then stands in for its shares, as it does
    /// without `std`, where there is one arena.
    lost: bool,
}

impl Ledger {
    pub(super) const fn new() -> Self {
        Self { blocks: Table::new(), shares: Shares { live: Table::new(), lost: false } }
    }

    /// Records an event of a thread that allocates from `arena`.
    pub(super) fn record(&mut self, counts: &mut Counts, arena: usize, event: Event) {
        counts.totals.arenas = counts.totals.arenas.max(arena as u64);
        let (blocks, mut meter) = (&mut self.blocks, Meter { counts, shares: &mut self.shares });
        match event {
            Event::Allocated { layout, site, first_choice } => {
                let class = site.class.map(|(_, class)| class);
                let mut block = Block::BLANK;
                block.holdings[0] = meter.request(layout, arena, site, class != first_choice);
                if let Some((arena, class)) = site.class {
                    (block.arena, block.class) = (arena as u16, class as u16 + 1);
                }
                meter.hold(block.holdings[0]);
                if let Some(gauge) = class.and_then(GaugeId::class) {
                    meter.raise(gauge, block.arena);
                }
                match blocks.entry(site.address) {
                    // What is there is blank, or a block that a reset took and then gave out again.
                    Some(slot) => meter.retire(core::mem::replace(slot, block)),
                    None => meter.counts.totals.untracked += 1,
                }
            }
            Event::Failed { layout } => {
                let row = meter.counts.row_for(layout);
                meter.counts.rows[row].tally.add(&Tally { count: 1, failures: 1, ..Tally::ZERO });
            }
            Event::Resized { layout, site } => match blocks.get(site.address) {
                Some(block) => meter.resize(block, layout, arena, site),
                None => {
                    let holding = meter.request(layout, arena, site, false);
                    meter.hold(holding);
                    meter.counts.totals.untracked += 1;
                }
            },
            Event::Moved { from, to } => {
                if let Some(mut old) = blocks.get(from).copied()
                    && let Some(new) = blocks.get(to)
                {
                    meter.supersede(&mut old, new.holdings[0]);
                    new.holdings = old.holdings;
                    if let Some(old) = blocks.get(from) {
                        old.holdings = Block::BLANK.holdings;
                    }
                }
            }
            Event::Freeing { address } => {
                meter.retire(blocks.remove(address).unwrap_or(Block::BLANK))
            }
            Event::Reset => {
                meter.counts.totals.resets += 1;
                blocks.remove_where(|_, block| {
                    let forgotten = block.class != 0 && usize::from(block.arena) == arena;
                    if forgotten {
                        meter.retire(block);
                    }
                    forgotten
                });
            }
        }
    }

    /// Starts a new phase: counts go to zero, and peaks to what is live.
    pub(super) fn clear(&mut self, counts: &mut Counts) {
        counts.clear();
        self.shares.live.remove_where(|key, live| {
            let gauge = &mut counts.gauges[(key >> ARENA_BITS) - 1];
            gauge.peak = gauge.peak.max(live);
            false
        });
        if self.shares.lost {
            let used = GaugeId::row(counts.rows_used()).0;
            for gauge in &mut counts.gauges[..used] {
                gauge.peak = gauge.live;
            }
        }
    }
}

/// Moves the gauges.
struct Meter<'a> {
    counts: &'a mut Counts,
    shares: &'a mut Shares,
}

impl Meter<'_> {
    /// Counts a request that was served, and returns what it would hold.
    fn request(&mut self, layout: Layout, arena: usize, site: Site, fell_back: bool) -> Holding {
        let row = self.counts.row_for(layout);
        self.counts.rows[row].tally.add(&Tally {
            count: 1,
            fallbacks: fell_back.into(),
            overflow: site.class.is_none().into(),
            failures: 0,
            raw_total: layout.size() as u64,
            stride_total: site.len as u64,
        });
        Holding { row: row as u32, arena: arena as u16, ..outline(layout) }
    }

    fn resize(&mut self, block: &mut Block, layout: Layout, arena: usize, site: Site) {
        let wanted = outline(layout);
        let cover = block.holdings[block.covering(wanted).saturating_sub(1)];
        let may_move = wanted.align() > cover.align()
            || wanted.need() > cover.need()
            || (wanted.need() < cover.need() && cover.need() > ALWAYS_POOLED);
        if may_move {
            let holding = self.request(layout, arena, site, false);
            self.hold(holding);
            self.supersede(block, holding);
        } else if cover.is_outgrown_by(wanted) {
            // It grew within its rounding, so it is still one block.
            let holding =
                Holding { arena: cover.arena, ..self.request(layout, arena, site, false) };
            self.supersede(block, holding);
            self.hold(holding);
        } else {
            self.release_from(block, block.covering(wanted));
        }
    }

    /// Gives a block its newest size, and releases those that it has outgrown.
    fn supersede(&mut self, block: &mut Block, newest: Holding) {
        let kept = block.covering(newest).min(HOLDINGS - 1);
        self.release_from(block, kept);
        block.holdings[kept] = newest;
    }

    fn release_from(&mut self, block: &mut Block, first: usize) {
        for holding in &mut block.holdings[first..] {
            self.release(core::mem::replace(holding, Holding::NONE));
        }
    }

    fn retire(&mut self, mut block: Block) {
        self.release_from(&mut block, 0);
        if let Some(gauge) = usize::from(block.class).checked_sub(1).and_then(GaugeId::class) {
            self.lower(gauge, block.arena);
        }
    }

    fn hold(&mut self, holding: Holding) {
        self.for_each_gauge(holding, Self::raise);
        for tail in tails(holding) {
            self.counts.totals.tails[tail].raise(holding.need());
        }
    }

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
        if !self.shares.lost {
            match self.shares.live.entry(share_key(id, arena)) {
                Some(share) => {
                    *share += 1;
                    in_arena = *share;
                }
                None => self.shares.lost = true,
            }
        }
        (gauge.peak, gauge.peak_all) = (gauge.peak.max(in_arena), gauge.peak_all.max(gauge.live));
    }

    fn lower(&mut self, id: GaugeId, arena: u16) {
        self.counts.gauges[id.0].live -= 1;
        match self.shares.live.get(share_key(id, arena)) {
            Some(share @ 2..) => *share -= 1,
            Some(_) => drop(self.shares.live.remove(share_key(id, arena))),
            None => {}
        }
    }
}

fn outline(layout: Layout) -> Holding {
    Holding { size: layout.size(), align_log2: layout.align().ilog2() as u8, ..Holding::NONE }
}

fn share_key(id: GaugeId, arena: u16) -> usize {
    ((id.0 + 1) << ARENA_BITS) | usize::from(arena)
}

/// The tails that a holding is part of.
fn tails(holding: Holding) -> core::ops::Range<usize> {
    let poolable = format::poolable(holding.need(), holding.align());
    FIRST_TAIL..if poolable { GaugeId::octave(holding.need()).0 } else { 0 }
}
