//! Writes the trace format.
#![forbid(unsafe_code)]

mod text;
mod usage;

pub(crate) use usage::{PartUse, Peak, Reach};

use super::counts::{BANDS_PER_OCTAVE, Counts, Gauge, GaugeId, OCTAVES, REST_ROWS, Row, Totals};
use super::format::{self, Column, Record, VERSION};
use crate::layout::MIN_ALIGN;
use crate::layout::lookup::Lookup;
use core::alloc::Layout;
use core::fmt::{self, Write};

/// What a trace says of the set itself.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub(crate) name: &'static str,
    pub(crate) lookup: Lookup<'static>,
    pub(crate) total_bytes: u64,
    pub(crate) for_each_part: fn(&mut dyn FnMut(PartUse) -> fmt::Result) -> fmt::Result,
    pub(crate) heap_reach: fn() -> Option<Reach>,
    /// The lock that `heap_reach` takes beside the set's own.
    #[cfg(forks)]
    pub(crate) replica_lock: fn() -> &'static crate::sync::RawLock,
}

/// Lends out the counts for one short read at a time. A read may hold the recorder's lock, so
/// nothing is written during it: the output may allocate from the traced set.
pub(super) trait Source {
    fn read<R>(&self, f: impl FnOnce(&Counts) -> R) -> R;
}

impl Source for Counts {
    fn read<R>(&self, f: impl FnOnce(&Counts) -> R) -> R {
        f(self)
    }
}

/// Writes a whole trace that has one set in it.
pub(super) fn write_one_set(
    subject: &Subject,
    source: &impl Source,
    out: &mut dyn Write,
) -> fmt::Result {
    let mut writer = Writer::begin(out)?;
    writer.set(subject, 1, source)?;
    writer.end()
}

/// The numeric cells of one row, by column. `None` is an empty cell or one with text.
type Cells = [Option<u64>; Column::NAMES.len()];

/// Writes one trace: `begin`, then `set` for each set, then `end`.
pub(super) struct Writer<'a> {
    out: &'a mut dyn Write,
    rows: u64,
    name: &'static str,
    /// Distinguishes sets that have the same name. The first of them has 1.
    ordinal: usize,
}

impl<'a> Writer<'a> {
    pub(super) fn begin(out: &'a mut dyn Write) -> Result<Self, fmt::Error> {
        for (index, name) in Column::NAMES.iter().enumerate() {
            write!(out, "{name}{}", separator(index))?;
        }
        Ok(Self { out, rows: 0, name: "", ordinal: 1 })
    }

    pub(super) fn end(mut self) -> fmt::Result {
        (self.name, self.ordinal) = ("", 1);
        self.row(Record::End, &[(Column::Value, self.rows)])
    }

    pub(super) fn set(
        &mut self,
        subject: &Subject,
        ordinal: usize,
        source: &impl Source,
    ) -> fmt::Result {
        (self.name, self.ordinal) = (subject.name, ordinal);
        let gauge = |id: GaugeId| source.read(|counts| counts.gauges[id.0]);
        let rows = source.read(Counts::rows_used);
        for index in (REST_ROWS..rows).chain(0..REST_ROWS) {
            let row = source.read(|counts| counts.rows[index]);
            self.requests(subject, index < REST_ROWS, &row, gauge(GaugeId::row(index)))?;
        }
        for (index, class) in subject.lookup.classes().iter().enumerate() {
            let mut cells = cells(&[
                (Column::Bound, class.stride as u64),
                (Column::Value, class.blocks as u64),
            ]);
            if let Some(id) = GaugeId::class(index) {
                set_peaks(&mut cells, gauge(id));
            }
            self.write(Record::Class, &cells, "")?;
        }
        for log2 in MIN_ALIGN.ilog2()..OCTAVES as u32 {
            let octave = 1u64 << log2;
            for from_top in (0..BANDS_PER_OCTAVE as u64).rev() {
                let bound = octave.saturating_sub(from_top * format::band_width(octave));
                if bound > octave / 2 {
                    self.range(Record::Band, bound, gauge(GaugeId::band(bound)))?;
                }
            }
            self.range(Record::Octave, octave, gauge(GaugeId::octave(octave)))?;
        }
        self.totals(&source.read(|counts| counts.totals))?;
        self.usage(subject, source)
    }

    /// Writes a `size` or `rest` row, unless it has nothing to show.
    fn requests(&mut self, subject: &Subject, rest: bool, row: &Row, gauge: Gauge) -> fmt::Result {
        let tally = &row.tally;
        if tally.count == 0 && gauge.peak_all == 0 {
            return Ok(());
        }
        let mut cells = cells(&[
            (Column::RawSize, row.size as u64),
            (Column::Alignment, row.align as u64),
            (Column::Count, tally.count),
            (Column::Fallbacks, tally.fallbacks),
            (Column::RawTotalBytes, tally.raw_total),
            (Column::StrideTotalBytes, tally.stride_total),
            (Column::Overflow, tally.overflow),
            (Column::Failures, tally.failures),
        ]);
        set_peaks(&mut cells, gauge);
        if !rest
            && let Ok(layout) = Layout::from_size_align(row.size, row.align)
            && let Some(class) = subject.lookup.class_for(layout)
        {
            cells[Column::ProxyIndex as usize] = Some(class as u64);
        }
        self.write(if rest { Record::Rest } else { Record::Size }, &cells, "")
    }

    /// Writes a `band` or `octave` row, unless it has nothing to show.
    fn range(&mut self, record: Record, bound: u64, gauge: Gauge) -> fmt::Result {
        let mut cells = cells(&[(Column::Bound, bound)]);
        set_peaks(&mut cells, gauge);
        if gauge.peak_all == 0 { Ok(()) } else { self.write(record, &cells, "") }
    }

    fn totals(&mut self, totals: &Totals) -> fmt::Result {
        for (log2, tail) in totals.tails.iter().enumerate() {
            if tail.peak != 0 {
                self.row(Record::Tail, &[(Column::Bound, 1 << log2), (Column::Value, tail.peak)])?;
            }
        }
        for (record, value) in [
            (Record::Threads, totals.threads.peak.max(1)),
            (Record::Arenas, totals.arenas),
            (Record::Resets, totals.resets),
            (Record::Untracked, totals.untracked),
        ] {
            self.row(record, &[(Column::Value, value)])?;
        }
        Ok(())
    }

    fn row(&mut self, record: Record, numbers: &[(Column, u64)]) -> fmt::Result {
        self.write(record, &cells(numbers), "")
    }

    fn write(&mut self, record: Record, cells: &Cells, name: &str) -> fmt::Result {
        for (index, cell) in cells.iter().enumerate() {
            match cell {
                Some(number) => write!(self.out, "{number}")?,
                None if index == Column::Set as usize => {
                    text::write_set(self.out, self.name, self.ordinal)?
                }
                None if index == Column::Name as usize => text::write_name(self.out, name)?,
                None if index == Column::Record as usize => self.out.write_str(record.name())?,
                None => {}
            }
            self.out.write_char(separator(index))?;
        }
        self.rows += 1;
        Ok(())
    }
}

fn separator(column: usize) -> char {
    if column + 1 == Column::NAMES.len() { '\n' } else { ',' }
}

fn cells(numbers: &[(Column, u64)]) -> Cells {
    let mut cells = [None; Column::NAMES.len()];
    for &(column, number) in numbers.iter().chain(&[(Column::Version, VERSION)]) {
        cells[column as usize] = Some(number);
    }
    cells
}

fn set_peaks(cells: &mut Cells, gauge: Gauge) {
    cells[Column::Peak as usize] = Some(gauge.peak as u64);
    cells[Column::PeakAll as usize] = Some(gauge.peak_all as u64);
}
