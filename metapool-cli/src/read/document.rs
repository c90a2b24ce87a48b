//! Collects the rows under one header into sets, with the checks that catch a damaged file.

use super::fault::{Fault, excerpt};
use super::row::Row;
use super::usage::UsageRows;
use crate::trace::{Peak, Request, SetTrace, Tally, TracedClass};
use metapool_core::trace::format::{Column, Record, VERSION};
use std::collections::{BTreeMap, BTreeSet};

/// The most sets in one trace.
const MAX_SETS: usize = 4096;

/// One trace, as far as it has been read. Its rows may come in any order.
pub(super) struct Document {
    seven_columns: bool,
    /// The version of its first row, which all others share.
    version: Option<u64>,
    sets: BTreeMap<String, SetRows>,
    rows: u64,
    /// The line of the `end` row, and the number of other rows that it states.
    end: Option<(u64, u64)>,
    last_line: u64,
}

/// One set, as far as it has been read.
#[derive(Default)]
struct SetRows {
    set: SetTrace,
    /// The kind and bound of each row seen, to catch repeated rows. Rows of requests and of usage
    /// are not among those.
    seen: BTreeSet<(Record, u64)>,
    usage: UsageRows,
}

impl Document {
    pub(super) fn new(seven_columns: bool, line: u64) -> Self {
        Self {
            seven_columns,
            version: None,
            sets: BTreeMap::new(),
            rows: 0,
            end: None,
            last_line: line,
        }
    }

    pub(super) fn add(&mut self, row: &Row<'_>) -> Result<(), Fault> {
        self.last_line = row.line;
        if self.seven_columns {
            self.rows += 1;
            return add_seven_columns(&mut self.sets.entry("unnamed".into()).or_default().set, row);
        }
        if !row.unterminated
            && [Column::Record, Column::Version].iter().all(|&column| row.text(column).is_empty())
        {
            let first = row.cells.iter().map(str::trim).find(|cell| !cell.is_empty());
            return row.fault(format!(
                "the line that begins with {} has no record and no version; remove it if it was added",
                excerpt(first.unwrap_or_default())
            ));
        }
        let version = row.number(Column::Version)?;
        if !(1..=VERSION).contains(&version) {
            return row.fault(format!(
                "the trace has format version {version} and this metapool reads versions 1 \
                 to {VERSION}; update metapool-cli"
            ));
        }
        if *self.version.get_or_insert(version) != version {
            return row.fault("the version changes within one trace");
        }
        if let (2.., Some(cause)) = (version, &row.header.later_fault) {
            return row.fault(cause);
        }
        let word = row.text(Column::Record);
        let record = Record::NAMED.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
        match record.filter(|(_, record)| record.since() <= version) {
            Some((_, Record::End)) => {
                if self.end.replace((row.line, row.number(Column::Value)?)).is_some() {
                    return row.fault("a second end row; joined traces need a header each");
                }
                return Ok(());
            }
            Some((_, record)) => {
                let name = row.set()?;
                if name.is_empty() {
                    return row.fault("the row has no set");
                }
                let SetRows { set, seen, usage } = self.sets.entry(name).or_default();
                match record.since() {
                    1 => add_record(set, seen, record, row)?,
                    _ => usage.add(record, row)?,
                }
            }
            // The format reserves these names for later additions, which readers skip.
            None if word.starts_with("x_") => {}
            None => return row.fault(format!("{} is no kind of record", excerpt(word))),
        }
        self.rows += 1;
        if self.sets.len() > MAX_SETS {
            return row.fault(format!("the trace has over {MAX_SETS} sets"));
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Vec<SetTrace>, Fault> {
        match self.end {
            None if self.seven_columns && self.rows == 0 => {
                return Fault::at(self.last_line, "the file has a header and no rows");
            }
            None if !self.seven_columns => {
                return Fault::at(self.last_line, "the trace is truncated: it has no end row");
            }
            Some((line, stated)) if stated != self.rows => {
                let cause = format!(
                    "the end row states {stated} other rows and there are {}: the trace is \
                     truncated, or rows were removed or added",
                    self.rows
                );
                return Fault::at(line, cause);
            }
            _ => {}
        }
        let mut sets = Vec::new();
        for (name, SetRows { set, seen, usage }) in self.sets {
            if !self.seven_columns && !seen.contains(&(Record::Threads, 0)) {
                let cause =
                    format!("the set {} has no threads row; is it misspelt?", excerpt(&name));
                return Fault::at(self.last_line, cause);
            }
            let usage = (self.version > Some(1))
                .then(|| usage.finish(&name, set.threads, self.last_line))
                .transpose()?;
            sets.push(SetTrace { name, usage, seven_columns: self.seven_columns, runs: 1, ..set });
        }
        Ok(sets)
    }
}

fn add_record(
    set: &mut SetTrace,
    seen: &mut BTreeSet<(Record, u64)>,
    record: Record,
    row: &Row<'_>,
) -> Result<(), Fault> {
    let bound = match record {
        Record::Size | Record::Rest => return add_requests(set, record == Record::Rest, row),
        Record::Class | Record::Band | Record::Octave | Record::Tail => {
            row.number(Column::Bound)?
        }
        _ => 0,
    };
    if !seen.insert((record, bound)) {
        return row.fault(format!("this {} row repeats an earlier one", record.name()));
    }
    match record {
        Record::Class => {
            let (blocks, peak) = (row.number(Column::Value)?, row.optional(Column::Peak)?);
            set.classes.insert(bound, TracedClass { blocks, peak });
        }
        Record::Band => drop(set.bands.insert(bound, peak(row)?)),
        Record::Octave => drop(set.octaves.insert(bound, peak(row)?)),
        Record::Tail => drop(set.tails.insert(bound, row.number(Column::Value)?)),
        Record::Threads => set.threads = row.number(Column::Value)?,
        Record::Arenas => set.arenas = row.number(Column::Value)?,
        Record::Resets => set.resets = row.number(Column::Value)?,
        Record::Untracked => set.untracked = row.number(Column::Value)?,
        _ => {}
    }
    Ok(())
}

fn peak(row: &Row<'_>) -> Result<Peak, Fault> {
    let peak = Peak { arena: row.number(Column::Peak)?, all: row.number(Column::PeakAll)? };
    if peak.arena > peak.all {
        return row.fault(format!("peak {} is above peak_all {}", peak.arena, peak.all));
    }
    Ok(peak)
}

fn request(row: &Row<'_>, rest: bool) -> Result<Request, Fault> {
    let (size, align) = (row.number(Column::RawSize)?, row.number(Column::Alignment)?);
    if !align.is_power_of_two() {
        return row.fault(format!("alignment {align} is no power of two"));
    }
    Ok(Request { rest, size, align, proxy: row.optional(Column::ProxyIndex)? })
}

/// The counts that both formats have.
fn counts(row: &Row<'_>) -> Result<Tally, Fault> {
    Ok(Tally {
        count: row.number(Column::Count)?,
        fallbacks: row.number(Column::Fallbacks)?,
        raw_total: row.number(Column::RawTotalBytes)?,
        stride_total: row.number(Column::StrideTotalBytes)?,
        ..Tally::default()
    })
}

fn add_requests(set: &mut SetTrace, rest: bool, row: &Row<'_>) -> Result<(), Fault> {
    let request = request(row, rest)?;
    let (overflow, failures) = (row.number(Column::Overflow)?, row.number(Column::Failures)?);
    let tally = Tally { overflow, failures, peak: peak(row)?, ..counts(row)? };
    let Some(served) = tally.count.checked_sub(failures) else {
        return row.fault("there are more failures than requests");
    };
    if tally.fallbacks.max(overflow) > served {
        return row.fault("fallbacks or overflow is above the number of requests served");
    }
    if !rest && request.size.saturating_mul(served) != tally.raw_total {
        return row.fault(format!(
            "raw_total_bytes is {}, but {served} requests of {} bytes were served; a number has \
             been changed or rounded",
            tally.raw_total, request.size
        ));
    }
    if set.rows.insert(request, tally).is_some() {
        return row.fault("this row repeats an earlier one");
    }
    Ok(())
}

fn add_seven_columns(set: &mut SetTrace, row: &Row<'_>) -> Result<(), Fault> {
    let request = match row.text(Column::RawSize) {
        "?" => Request { rest: true, size: 0, align: 1, proxy: None },
        _ => request(row, false)?,
    };
    let mut tally = counts(row)?;
    // The seven-column format's counts are 32 bits wide and may have wrapped, but its totals are
    // wider. So the true count is recovered from the total.
    if let Some(count) = tally.raw_total.checked_div(request.size)
        && count as u32 as u64 == tally.count
    {
        tally.count = count;
    }
    if tally.stride_total < tally.raw_total {
        let cause = if row.unterminated { ": the file is truncated" } else { "" };
        return row.fault(format!("stride_total_bytes is below raw_total_bytes{cause}"));
    }
    let own = set.rows.entry(request).or_default();
    own.add_run(&tally);
    own.peak = Peak { arena: own.count, all: own.count };
    (set.threads, set.arenas) = (1, 1);
    Ok(())
}
