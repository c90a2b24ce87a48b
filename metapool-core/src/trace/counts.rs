//! The figures that a trace shows, in arrays of fixed size.

use super::format::{self, ALWAYS_POOLED};
use super::table::home;
use crate::layout::{MAX_CLASSES, MAX_STRIDE};
use core::alloc::Layout;

/// The number in a build-time variable, or `default`.
pub(super) const fn setting(value: Option<&str>, default: usize) -> usize {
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
    setting(option_env!("METAPOOL_TRACE_SIZES"), if STD { 131_072 } else { 96 });
/// The most classes whose peak is recorded.
const CLASSES: usize = if STD || SIZES > MAX_CLASSES { MAX_CLASSES } else { SIZES };

/// Octaves are numbered by the logarithm of their bound.
pub(super) const OCTAVES: usize = MAX_STRIDE.ilog2() as usize + 1;
pub(super) const BANDS_PER_OCTAVE: usize = 4;
/// The first rows take the requests that have none: one for each octave, and row 0 for those that
/// are in no octave.
pub(super) const REST_ROWS: usize = OCTAVES;
/// Tails are numbered like octaves, and start at this one.
pub(super) const FIRST_TAIL: usize = ALWAYS_POOLED.ilog2() as usize;

/// Live blocks of one kind.
#[derive(Clone, Copy)]
pub(super) struct Gauge {
    pub(super) live: usize,
    /// The most in any one arena.
    pub(super) peak: usize,
    pub(super) peak_all: usize,
}

/// The index of a gauge. It is below 2^19.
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

/// The requests of one size and alignment. In a rest row these are the largest, and the size is
/// rounded up to the alignment.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) size: usize,
    pub(super) align: usize,
    pub(super) tally: Tally,
}

/// The columns of the same names. They saturate.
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

/// A quantity of the whole set, and its highest value.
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
    /// Entry `i` is the bytes of the poolable blocks that need more than `2^i`.
    pub(super) tails: [Level; OCTAVES - 1],
    pub(super) threads: Level,
    pub(super) arenas: u64,
    pub(super) resets: u64,
    pub(super) untracked: u64,
    /// The rows in use after the rest rows. A row never moves or goes away.
    pub(super) sizes: usize,
}

/// It has only integers, and starts as all zeros.
pub(super) struct Counts {
    pub(super) totals: Totals,
    pub(super) gauges: [Gauge; GaugeId::ROWS + REST_ROWS + SIZES],
    pub(super) rows: [Row; REST_ROWS + SIZES],
    /// Leads from a layout to its row by linear probing. 0 is an empty slot.
    index: [u32; 2 * SIZES],
}

impl Counts {
    #[cfg(not(feature = "std"))]
    // SAFETY: zero is a value of every integer.
    pub(super) const ZERO: Self = unsafe { core::mem::zeroed() };

    /// Zeros from the system, whose pages stay untouched until they are used.
    #[cfg(feature = "std")]
    pub(super) fn boxed() -> Option<Boxed> {
        let zeros =
            allocator_api2::boxed::Box::try_new_zeroed_in(super::table::SystemMemory).ok()?;
        // SAFETY: zero is a value of every integer.
        Some(unsafe {
            allocator_api2::boxed::Box::<core::mem::MaybeUninit<Self>, _>::assume_init(zeros)
        })
    }

    pub(super) fn rows_used(&self) -> usize {
        REST_ROWS + self.totals.sizes
    }

    fn gauges_used(&self) -> usize {
        GaugeId::row(self.rows_used()).0
    }

    /// The row that counts requests for `layout`.
    pub(super) fn row_for(&mut self, layout: Layout) -> usize {
        let (size, align) = (layout.size(), layout.align());
        let mut slot = home(size ^ align.reverse_bits(), self.index.len());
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
    }
}

#[cfg(feature = "std")]
pub(super) type Boxed = allocator_api2::boxed::Box<Counts, super::table::SystemMemory>;

#[cfg(feature = "std")]
impl Counts {
    /// Copies all that a trace shows.
    pub(super) fn copy_to(&self, copy: &mut Self) {
        let (rows, gauges) = (self.rows_used(), self.gauges_used());
        copy.totals = self.totals;
        copy.rows[..rows].copy_from_slice(&self.rows[..rows]);
        copy.gauges[..gauges].copy_from_slice(&self.gauges[..gauges]);
    }

    /// Undoes a [`clear`](Self::clear), given a copy from just before it.
    pub(super) fn restore(&mut self, copy: &Self) {
        for (row, old) in self.rows.iter_mut().zip(&copy.rows[..copy.rows_used()]) {
            row.tally.add(&old.tally);
        }
        for (gauge, old) in self.gauges.iter_mut().zip(&copy.gauges[..copy.gauges_used()]) {
            (gauge.peak, gauge.peak_all) =
                (gauge.peak.max(old.peak), gauge.peak_all.max(old.peak_all));
        }
        let (totals, old) = (&mut self.totals, &copy.totals);
        for (level, old) in totals.tails.iter_mut().zip(&old.tails) {
            level.peak = level.peak.max(old.peak);
        }
        totals.threads.peak = totals.threads.peak.max(old.threads.peak);
        totals.resets += old.resets;
    }
}
