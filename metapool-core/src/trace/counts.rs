//! The figures that a trace shows, in arrays of fixed size.

use super::format::{self, ALWAYS_POOLED};
use super::ledger::Ledger;
use super::storage::Zeroable;
use super::table::first_slot;
use crate::layout::{MAX_CLASSES, MAX_STRIDE};
use core::alloc::Layout;

/// Parses a table size from a build-time environment variable, or gives `default` if that is not
/// set.
pub(super) const fn table_size(value: Option<&str>, default: usize) -> usize {
    let Some(value) = value else { return default };
    match usize::from_str_radix(value, 10) {
        Ok(number @ 1..=262_144) => number,
        _ => {
            panic!("METAPOOL_TRACE_SIZES and METAPOOL_TRACE_BLOCKS take a number from 1 to 262144")
        }
    }
}

const STD: bool = cfg!(feature = "std");

/// The most pairs of size and alignment that get a row of their own.
pub(super) const SIZES: usize =
    table_size(option_env!("METAPOOL_TRACE_SIZES"), if STD { 131_072 } else { 96 });
/// The most classes whose peak is recorded.
const CLASSES: usize = if STD || SIZES > MAX_CLASSES { MAX_CLASSES } else { SIZES };

/// The number of octaves. Octave `i` has the needs above `2^(i - 1)`, up to `2^i`.
pub(super) const OCTAVES: usize = MAX_STRIDE.ilog2() as usize + 1;
pub(super) const BANDS_PER_OCTAVE: usize = 4;
/// The number of *rest rows*, which come first in the table and count the requests that found no
/// room for a row of their own. There is one for each octave, and row 0 is for requests that are
/// not poolable.
pub(super) const REST_ROWS: usize = OCTAVES;
/// The first tail that is recorded. See [`Totals::tails`].
pub(super) const FIRST_TAIL: usize = ALWAYS_POOLED.ilog2() as usize;

/// Counts the live blocks of one octave, band, class or row.
#[derive(Clone, Copy)]
pub(super) struct Gauge {
    pub(super) live: usize,
    /// The most that were live at once in any one arena.
    pub(super) peak: usize,
    /// The most that were live at once in all arenas together.
    pub(super) peak_all: usize,
}

/// An index into [`Counts::gauges`], which has those of octaves, bands, classes and rows, in that
/// order. It is below 2^19.
#[derive(Clone, Copy)]
pub(super) struct GaugeId(pub(super) usize);

impl GaugeId {
    const CLASSES: usize = OCTAVES * (1 + BANDS_PER_OCTAVE);
    const ROWS: usize = Self::CLASSES + CLASSES;

    pub(super) fn octave(need: u64) -> Self {
        Self(format::octave(need).ilog2() as usize)
    }

    pub(super) fn band(need: u64) -> Self {
        let octave = format::octave(need);
        let from_top = (octave - need) >> format::band_width(octave).ilog2();
        Self(OCTAVES + Self::octave(need).0 * BANDS_PER_OCTAVE + from_top as usize)
    }

    pub(super) fn class(class: usize) -> Option<Self> {
        (class < CLASSES).then_some(Self(Self::CLASSES + class))
    }

    pub(super) fn row(row: usize) -> Self {
        Self(Self::ROWS + row)
    }
}

/// The requests of one size and alignment. In a rest row, `size` is the largest need and `align`
/// the largest alignment among its requests.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) size: usize,
    pub(super) align: usize,
    pub(super) tally: Tally,
}

/// Sums over requests, each for the trace's column of that name. They saturate.
#[derive(Clone, Copy)]
pub(super) struct Tally {
    pub(super) count: u64,
    pub(super) fallbacks: u64,
    pub(super) overflow: u64,
    pub(super) failures: u64,
    pub(super) raw_total: u64,
    pub(super) stride_total: u64,
}

impl Tally {
    pub(super) const ZERO: Self =
        Self { count: 0, fallbacks: 0, overflow: 0, failures: 0, raw_total: 0, stride_total: 0 };

    pub(super) fn add(&mut self, other: &Self) {
        self.count = self.count.saturating_add(other.count);
        self.fallbacks = self.fallbacks.saturating_add(other.fallbacks);
        self.overflow = self.overflow.saturating_add(other.overflow);
        self.failures = self.failures.saturating_add(other.failures);
        self.raw_total = self.raw_total.saturating_add(other.raw_total);
        self.stride_total = self.stride_total.saturating_add(other.stride_total);
    }
}

/// The current and the highest value of a quantity that covers the whole set.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub(super) now: u64,
    pub(super) peak: u64,
}

impl Level {
    pub(super) fn raise(&mut self, by: u64) {
        self.now += by;
        self.peak = self.peak.max(self.now);
    }
}

/// The figures that are not per size or class.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    /// Entry `i` sums the needs of the live, poolable blocks that need more than `2^i` bytes.
    pub(super) tails: [Level; OCTAVES - 1],
    pub(super) threads: Level,
    pub(super) arenas: u64,
    pub(super) resets: u64,
    pub(super) untracked: u64,
    /// The number of rows in use, not counting the rest rows. A row is never moved or removed.
    pub(super) sizes: usize,
}

/// All the figures of one set's trace. It starts as all zeros.
pub(super) struct Counts {
    pub(super) totals: Totals,
    pub(super) ledger: Ledger,
    pub(super) gauges: [Gauge; GaugeId::ROWS + REST_ROWS + SIZES],
    pub(super) rows: [Row; REST_ROWS + SIZES],
    /// A hash table from a layout to its row, with linear probing. 0 marks an empty slot.
    index: [u32; 2 * SIZES],
}

// SAFETY: it has only integers.
unsafe impl Zeroable for Counts {}

impl Counts {
    pub(super) fn rows_used(&self) -> usize {
        REST_ROWS + self.totals.sizes
    }

    pub(super) fn gauges_used(&self) -> usize {
        GaugeId::row(self.rows_used()).0
    }

    /// The row that counts requests for `layout`. A new layout gets a new row, or a rest row once
    /// the table is full.
    pub(super) fn row_for(&mut self, layout: Layout) -> usize {
        let (size, align) = (layout.size(), layout.align());
        let mut slot = first_slot(size ^ align.reverse_bits(), self.index.len());
        while let row @ 1.. = self.index[slot] as usize {
            if (self.rows[row].size, self.rows[row].align) == (size, align) {
                return row;
            }
            slot = (slot + 1) % self.index.len();
        }
        if self.totals.sizes < SIZES {
            let row = self.rows_used();
            self.totals.sizes += 1;
            self.index[slot] = row as u32;
            self.rows[row] = Row { size, align, tally: Tally::ZERO };
            return row;
        }
        let need = format::need(size as u64, align as u64);
        let row = if format::poolable(need, align as u64) { GaugeId::octave(need).0 } else { 0 };
        let rest = &mut self.rows[row];
        (rest.size, rest.align) = (rest.size.max(need as usize), rest.align.max(align));
        row
    }

    /// Zeroes the counts, and lowers each peak to what is live. The peaks of single arenas are
    /// left at 0, for the caller to restore.
    pub(super) fn clear(&mut self) {
        let (rows, gauges) = (self.rows_used(), self.gauges_used());
        for row in &mut self.rows[..rows] {
            row.tally = Tally::ZERO;
        }
        for gauge in &mut self.gauges[..gauges] {
            (gauge.peak, gauge.peak_all) = (0, gauge.live);
        }
        for level in self.totals.tails.iter_mut().chain([&mut self.totals.threads]) {
            level.peak = level.now;
        }
        self.totals.resets = 0;
        self.ledger.clear();
    }
}
