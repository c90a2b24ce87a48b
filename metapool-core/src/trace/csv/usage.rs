//! The rows that say where a budget goes: parts, live bytes, tags and samples.

use super::{Source, Subject, Writer, cells};
use crate::trace::clock::Clock;
use crate::trace::format::{Column, Record};
use crate::trace::ledger::{Account, Summary};
use crate::trace::tag::names::name_at;
use core::fmt;

/// One part of a set, and how much of it was used.
pub(crate) struct PartUse {
    pub(crate) record: Record,
    pub(crate) name: &'static str,
    /// What it takes of `TOTAL_BYTES`.
    pub(crate) bytes: u64,
    /// What it can hold, in its own unit, unless that has no limit.
    pub(crate) room: Option<u64>,
    pub(crate) peak: Peak,
}

/// The peak use of a part, or where the tracer has it.
pub(crate) enum Peak {
    Known(u64),
    OfClasses,
    OfOverflow,
}

/// The bytes from the start of a heap to the last page that has held a block.
pub(crate) struct Reach {
    pub(crate) own: usize,
    /// In a heap that got the same requests, and in which threads keep nothing back.
    pub(crate) replica: usize,
}

impl Writer<'_> {
    pub(super) fn usage(&mut self, subject: &Subject, source: &impl Source) -> fmt::Result {
        let summary = source.read(|counts| counts.ledger.summary);
        self.row(Record::Total, &[(Column::Value, subject.total_bytes)])?;
        (subject.for_each_part)(&mut |part| self.part(&part, &summary))?;
        self.account(Record::Live, summary.whole, None)?;
        self.row(Record::Rounded, &[(Column::PeakUse, summary.in_heap.peak)])?;
        if let Some(Reach { own, replica }) = (subject.heap_reach)() {
            self.row(
                Record::Reach,
                &[(Column::PeakUse, own as u64), (Column::Value, replica as u64)],
            )?;
        }
        self.write(Record::Clock, &cells(&[(Column::Time, summary.time)]), Clock::UNIT.name())?;

        let tags = if summary.last_tag == 0 { 0 } else { summary.last_tag + 1 };
        for tag in 0..tags {
            let account = source.read(|counts| counts.ledger.tags[tag]);
            if account.peak != 0 {
                self.account(Record::Tag, account, Some(tag))?;
            }
        }
        for index in 0.. {
            let Some((interval, width)) = source.read(|counts| {
                let timeline = &counts.ledger.timeline;
                Some((*timeline.intervals().get(index)?, timeline.width()))
            }) else {
                break;
            };
            let time = (Column::Time, index as u64 * width);
            let peak = |bytes| (Column::PeakUse, bytes as u64);
            self.row(Record::Sample, &[time, (Column::Value, width), peak(interval.peak)])?;
            for (tag, share) in interval.shares[..tags].iter().enumerate() {
                if share.peak != 0 {
                    let at_peak = (Column::LiveBytes, share.at_peak as u64);
                    let cells = [time, (Column::Bound, tag as u64), at_peak, peak(share.peak)];
                    self.row(Record::TagSample, &cells)?;
                }
            }
        }
        Ok(())
    }

    fn part(&mut self, part: &PartUse, summary: &Summary) -> fmt::Result {
        let peak = match part.peak {
            Peak::Known(peak) => peak,
            Peak::OfClasses => summary.in_classes.peak,
            Peak::OfOverflow => summary.in_overflow.peak,
        };
        let mut cells = cells(&[(Column::Bound, part.bytes), (Column::PeakUse, peak)]);
        cells[Column::Value as usize] = part.room;
        self.write(part.record, &cells, part.name)
    }

    fn account(&mut self, record: Record, account: Account, tag: Option<usize>) -> fmt::Result {
        let mut cells = cells(&[
            (Column::Value, account.allocations),
            (Column::Time, account.peak_time),
            (Column::PeakUse, account.peak as u64),
            (Column::LiveBytes, account.bytes as u64),
            (Column::LiveBlocks, account.blocks as u64),
        ]);
        cells[Column::Bound as usize] = tag.map(|tag| tag as u64);
        self.write(record, &cells, name_at(tag.unwrap_or(0)).as_str())
    }
}
