//! Collects the rows that version 2 added, for one set.

use super::fault::{Fault, excerpt};
use super::row::Row;
use crate::usage::{Account, Part, PartKind, Sample, Share, Tag, TagName, TimeUnit, Usage};
use metapool_core::trace::format::{Column, Record};
use std::collections::{BTreeMap, BTreeSet};

/// The most tags and the most parts of one set.
const MAX_NAMES: usize = 4096;
/// What each thread after the first may keep in a heap with room to spare, and gives back as the heap
/// fills: cached blocks, and spans that it then shares.
const KEPT_WHILE_ROOMY: u64 = 640 << 10;

/// The rows as far as they have been read. They may come in any order.
#[derive(Default)]
pub(super) struct UsageRows {
    usage: Usage,
    /// How far blocks reached into the traced heap itself.
    own_reach: u64,
    /// The kinds of row that a set has one of, once they were seen.
    seen: BTreeSet<Record>,
    parts: BTreeMap<(PartKind, String), Part>,
    /// By the number in the file.
    tags: BTreeMap<u64, (String, Account)>,
    /// By time.
    samples: BTreeMap<u64, Sample>,
    /// By time and tag, with the line of the row.
    shares: BTreeMap<(u64, u64), (u64, Share)>,
}

impl UsageRows {
    pub(super) fn add(&mut self, record: Record, row: &Row<'_>) -> Result<(), Fault> {
        let is_new = match record {
            Record::Defs => self.add_part(PartKind::Defs, row)?,
            Record::Heap => self.add_part(PartKind::Heap, row)?,
            Record::Overflow => self.add_part(PartKind::Overflow, row)?,
            Record::Component => self.add_part(PartKind::Component, row)?,
            Record::Region => self.add_part(PartKind::Region, row)?,
            Record::Offset => self.add_part(PartKind::Offset, row)?,
            Record::Tag => {
                let tag = (row.name()?, account(row)?);
                self.tags.insert(row.number(Column::Bound)?, tag).is_none()
            }
            Record::Sample => {
                let (time, length) = (row.number(Column::Time)?, row.number(Column::Value)?);
                let sample =
                    Sample { time, length, peak: row.number(Column::PeakUse)?, shares: Vec::new() };
                self.samples.insert(time, sample).is_none()
            }
            Record::TagSample => {
                let (at_peak, peak) = live_and_peak(row)?;
                let key = (row.number(Column::Time)?, row.number(Column::Bound)?);
                self.shares.insert(key, (row.line, Share { tag: 0, at_peak, peak })).is_none()
            }
            _ => {
                self.add_figure(record, row)?;
                self.seen.insert(record)
            }
        };
        if !is_new {
            return row.fault(format!("this {} row repeats an earlier one", record.name()));
        }
        if self.tags.len().max(self.parts.len()) > MAX_NAMES {
            return row.fault(format!("the set has over {MAX_NAMES} tags or parts"));
        }
        Ok(())
    }

    fn add_part(&mut self, kind: PartKind, row: &Row<'_>) -> Result<bool, Fault> {
        let (name, bytes) = (row.name()?, row.number(Column::Bound)?);
        let room = match (kind, name.as_str()) {
            (PartKind::Overflow, "system" | "set") => None,
            _ => Some(row.number(Column::Value)?),
        };
        let part =
            Part { kind, name: name.clone(), bytes, room, peak: row.number(Column::PeakUse)? };
        Ok(self.parts.insert((kind, name), part).is_none())
    }

    /// Reads a `total`, `live`, `rounded`, `reach` or `clock` row.
    fn add_figure(&mut self, record: Record, row: &Row<'_>) -> Result<(), Fault> {
        match record {
            Record::Total => self.usage.total_bytes = row.number(Column::Value)?,
            Record::Live => self.usage.live = account(row)?,
            Record::Reach => {
                self.own_reach = row.number(Column::PeakUse)?;
                self.usage.heap_reach = row.number(Column::Value)?;
            }
            Record::Rounded => self.usage.rounded_peak = row.number(Column::PeakUse)?,
            _ => {
                let (word, units) =
                    (row.text(Column::Name), [TimeUnit::Microseconds, TimeUnit::Requests]);
                let Some(unit) =
                    units.into_iter().find(|unit| word.eq_ignore_ascii_case(unit.name()))
                else {
                    return row.fault(match word {
                        "" => "the clock row has no name, which is its unit of time".to_owned(),
                        _ => format!("{} is no unit of time", excerpt(word)),
                    });
                };
                (self.usage.unit, self.usage.duration) = (unit, row.number(Column::Time)?);
            }
        }
        Ok(())
    }

    /// `set` and `last_line` are for messages.
    pub(super) fn finish(
        mut self,
        set: &str,
        threads: u64,
        last_line: u64,
    ) -> Result<Usage, Fault> {
        let about = |cause: &str| Fault::at(last_line, format!("the set {} {cause}", excerpt(set)));
        for record in [Record::Total, Record::Live, Record::Rounded, Record::Clock] {
            if !self.seen.contains(&record) {
                return about(&format!("has no {} row; is it misspelt?", record.name()));
            }
        }
        if self.usage.rounded_peak < self.usage.live.peak {
            return about("has a rounded peak below its live one; a number has been changed");
        }
        let numbers: Vec<u64> = self.tags.keys().copied().collect();
        for ((time, tag), (line, share)) in self.shares {
            match (self.samples.get_mut(&time), numbers.binary_search(&tag)) {
                (Some(sample), Ok(tag)) => sample.shares.push(Share { tag, ..share }),
                (None, _) => return Fault::at(line, format!("no sample row has time {time}")),
                (_, Err(_)) => return Fault::at(line, format!("no tag row has bound {tag}")),
            }
        }
        let mut counts = BTreeMap::new();
        for (number, (text, account)) in self.tags {
            let name = distinct_name(number, text, &mut counts);
            self.usage.tags.push(Tag { name, account });
        }
        let (parts, samples) = (self.parts.into_values(), self.samples.into_values());
        let parts: Vec<Part> = parts.collect();
        let for_blocks = parts.iter().filter(|part| part.kind <= PartKind::Overflow);
        let taken = for_blocks.map(|part| part.peak).fold(0, u64::saturating_add);
        let spare = taken.saturating_sub(self.usage.live.peak);
        // Cached blocks can split a heap's free pages in ways that the replica does not see.
        let kept = KEPT_WHILE_ROOMY.saturating_mul(threads.saturating_sub(1));
        let heap_reach = self.usage.heap_reach.max(self.own_reach.saturating_sub(kept));
        Ok(Usage { parts, spare, heap_reach, samples: samples.collect(), ..self.usage })
    }
}

/// The name of a tag. Two may read the same if they differ only in what a cell cannot show, and then
/// the later one gets a number. `counts` has how often each name was wanted.
fn distinct_name(number: u64, text: String, counts: &mut BTreeMap<TagName, u64>) -> TagName {
    let mut name = match text.as_str() {
        _ if number == 0 => TagName::Untagged,
        "" => TagName::Others,
        _ => TagName::Named(text.clone()),
    };
    loop {
        let count = counts.entry(name.clone()).or_default();
        *count += 1;
        match &name {
            _ if *count == 1 => return name,
            TagName::Named(taken) => name = TagName::Named(format!("{taken} #{count}")),
            _ => name = TagName::Named(format!("#{number}")),
        }
    }
}

fn live_and_peak(row: &Row<'_>) -> Result<(u64, u64), Fault> {
    let (live, peak) = (row.number(Column::LiveBytes)?, row.number(Column::PeakUse)?);
    if live > peak {
        return row.fault(format!("live_bytes {live} is above peak_use {peak}"));
    }
    Ok((live, peak))
}

fn account(row: &Row<'_>) -> Result<Account, Fault> {
    let (live_bytes, peak) = live_and_peak(row)?;
    Ok(Account {
        allocations: row.number(Column::Value)?,
        peak,
        peak_time: row.number(Column::Time)?,
        live_bytes,
        live_blocks: row.number(Column::LiveBlocks)?,
    })
}
