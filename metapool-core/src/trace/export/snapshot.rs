//! Copies of the counts, so that a trace shows one instant although it is written without the lock.

use crate::memory::os::TableAllocator;
use crate::trace::Recorder;
use crate::trace::counts::Counts;
use crate::trace::storage::zeroed_box;
use allocator_api2::boxed::Box;

impl Recorder {
    /// Copies the counts, unless there is no memory for the copy. With `clear`, it also starts a
    /// new phase under the same lock, so that no event falls between the two.
    pub(super) fn snapshot(&self, clear: bool) -> Option<Box<Counts, TableAllocator>> {
        let mut copy = zeroed_box()?;
        self.with(|live, counts| {
            live.read_clock(counts);
            counts.copy_to(&mut copy);
            if clear {
                live.clear(counts);
            }
        });
        Some(copy)
    }
}

impl Counts {
    /// Copies all that a trace shows.
    fn copy_to(&self, copy: &mut Self) {
        let (rows, gauges) = (self.rows_used(), self.gauges_used());
        copy.totals = self.totals;
        self.ledger.copy_to(&mut copy.ledger);
        copy.rows[..rows].copy_from_slice(&self.rows[..rows]);
        copy.gauges[..gauges].copy_from_slice(&self.gauges[..gauges]);
    }

    /// Undoes a [`clear`](Self::clear), given a copy from just before it.
    pub(super) fn restore(&mut self, copy: &mut Self) {
        self.ledger.restore(&mut copy.ledger);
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
