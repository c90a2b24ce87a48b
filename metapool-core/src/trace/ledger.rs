//! The bytes that the program has live: in all, by tag, and over time.
//!
//! These are the sizes that were asked for. A resize changes them by the difference, even if the
//! block moves, so they are the same under every set.
#![forbid(unsafe_code)]

use super::counts::Level;
use super::tag::names::TAGS;
use super::timeline::{Interval, Timeline};
use crate::layout::MIN_ALIGN;
use crate::layout::heap::{HeapLookup, PAGE};
use core::alloc::Layout;

/// What one live block adds to the ledger. A size of 0 adds nothing.
#[derive(Clone, Copy)]
pub(super) struct Charge {
    size: usize,
    align_log2: u8,
    tag: u8,
    in_overflow: bool,
}

impl Charge {
    pub(super) const NONE: Self = Self { size: 0, align_log2: 0, tag: 0, in_overflow: false };

    /// The bytes that the block would take in a heap.
    fn in_heap(self) -> u64 {
        const ANY: HeapLookup =
            HeapLookup { align: MIN_ALIGN, max_size: usize::MAX, max_align: usize::MAX };
        let layout = Layout::from_size_align(self.size, 1 << self.align_log2).ok();
        let len = layout.filter(|_| self.size != 0).and_then(|layout| ANY.block_len(layout));
        len.unwrap_or(0) as u64 + (1u64 << self.align_log2).saturating_sub(PAGE as u64)
    }
}

/// The blocks of one tag, or of the whole set.
#[derive(Clone, Copy)]
pub(super) struct Account {
    /// The blocks that were allocated. A resize is none.
    pub(super) allocations: u64,
    pub(super) blocks: usize,
    pub(super) bytes: usize,
    pub(super) peak: usize,
    pub(super) peak_time: u64,
}

impl Account {
    fn change(&mut self, old: usize, new: usize, time: u64) {
        self.allocations += u64::from(old == 0);
        self.blocks = self.blocks.saturating_add((old == 0).into()) - usize::from(new == 0);
        self.bytes = (self.bytes - old).saturating_add(new);
        if self.bytes > self.peak {
            (self.peak, self.peak_time) = (self.bytes, time);
        }
    }
}

/// The figures of a ledger that are not per tag or interval.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub(super) whole: Account,
    /// The bytes that the blocks would take in a heap. One that grows counts twice for a moment,
    /// because it may have to move.
    pub(super) in_heap: Level,
    /// The strides of the blocks that lie in classes.
    pub(super) in_classes: Level,
    /// The sizes of the blocks that lie in overflow.
    pub(super) in_overflow: Level,
    /// The highest index of a tag that was used.
    pub(super) last_tag: usize,
    /// The clock's reading when this phase began.
    start: u64,
    /// The time since then.
    pub(super) time: u64,
}

/// It starts as all zeros.
pub(super) struct Ledger {
    pub(super) summary: Summary,
    pub(super) tags: [Account; TAGS],
    pub(super) timeline: Timeline,
}

impl Ledger {
    /// Lets time pass until the clock reads `now`.
    pub(super) fn advance(&mut self, now: u64) {
        self.summary.time = self.summary.time.max(now.saturating_sub(self.summary.start));
        self.interval();
    }

    fn interval(&mut self) -> (&mut Interval, &[Account]) {
        let (whole, tags) = (self.summary.whole.bytes, &self.tags[..=self.summary.last_tag]);
        let fill = |new: &mut Interval| new.note_peak(whole, tags.iter().map(|tag| tag.bytes));
        (self.timeline.at(self.summary.time, fill), tags)
    }

    /// Enters a new block.
    pub(super) fn open(&mut self, tag: u8, layout: Layout, in_overflow: bool) -> Charge {
        self.summary.last_tag = self.summary.last_tag.max(tag.into());
        self.resize(Charge { tag, ..Charge::NONE }, layout, in_overflow)
    }

    /// Gives a block a new layout. It keeps its tag.
    pub(super) fn resize(&mut self, old: Charge, layout: Layout, in_overflow: bool) -> Charge {
        let align_log2 = layout.align().ilog2() as u8;
        let new = Charge { size: layout.size(), align_log2, in_overflow, tag: old.tag };
        self.replace(old, new);
        new
    }

    /// Takes a block out.
    pub(super) fn close(&mut self, old: Charge) {
        if old.size != 0 {
            self.replace(old, Charge { tag: old.tag, ..Charge::NONE });
        }
    }

    fn replace(&mut self, old: Charge, new: Charge) {
        let (summary, tag) = (&mut self.summary, usize::from(old.tag));
        let (old_len, new_len) = (old.in_heap(), new.in_heap());
        if new_len > old_len {
            summary.in_heap.raise(new_len);
            summary.in_heap.now -= old_len;
        } else {
            summary.in_heap.now -= old_len - new_len;
        }
        summary.in_overflow.now -= if old.in_overflow { old.size as u64 } else { 0 };
        summary.in_overflow.raise(if new.in_overflow { new.size as u64 } else { 0 });
        summary.whole.change(old.size, new.size, summary.time);
        self.tags[tag].change(old.size, new.size, summary.time);

        let whole = summary.whole.bytes;
        let (interval, tags) = self.interval();
        interval.shares[tag].peak = interval.shares[tag].peak.max(tags[tag].bytes);
        if whole > interval.peak {
            interval.note_peak(whole, tags.iter().map(|tag| tag.bytes));
        }
    }

    /// Starts a new phase now: time and counts go to zero, and peaks to what is live.
    pub(super) fn clear(&mut self) {
        let summary = &mut self.summary;
        for account in self.tags.iter_mut().chain([&mut summary.whole]) {
            *account = Account { allocations: 0, peak: account.bytes, peak_time: 0, ..*account };
        }
        for level in [&mut summary.in_heap, &mut summary.in_classes, &mut summary.in_overflow] {
            level.peak = level.now;
        }
        (summary.start, summary.time) = (summary.start + summary.time, 0);
        self.timeline.clear();
        self.interval();
    }

    #[cfg(feature = "std")]
    pub(super) fn copy_to(&self, copy: &mut Self) {
        copy.summary = self.summary;
        copy.tags.copy_from_slice(&self.tags);
        self.timeline.copy_to(&mut copy.timeline);
    }

    /// Undoes a [`clear`](Self::clear), given a copy from just before it.
    #[cfg(feature = "std")]
    pub(super) fn restore(&mut self, copy: &mut Self) {
        let (summary, old) = (&mut self.summary, &copy.summary);
        let earlier = summary.start.saturating_sub(old.start);
        let accounts = self.tags.iter_mut().zip(&copy.tags);
        for (account, old) in accounts.chain([(&mut summary.whole, &old.whole)]) {
            account.allocations += old.allocations;
            account.peak_time += earlier;
            if old.peak >= account.peak {
                (account.peak, account.peak_time) = (old.peak, old.peak_time);
            }
        }
        for (level, old) in [
            (&mut summary.in_heap, old.in_heap),
            (&mut summary.in_classes, old.in_classes),
            (&mut summary.in_overflow, old.in_overflow),
        ] {
            level.peak = level.peak.max(old.peak);
        }
        (summary.start, summary.time) = (summary.start - earlier, summary.time + earlier);
        copy.timeline.append(&self.timeline, earlier);
        copy.timeline.copy_to(&mut self.timeline);
        self.interval();
    }
}
