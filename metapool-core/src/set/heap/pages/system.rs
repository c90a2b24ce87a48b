//! What the pages of a heap ask of the operating system: committing them, and taking them back.

use super::residency::{Residency, SystemPages, Word};
use crate::Error;
use crate::layout::heap::PAGE;
use crate::layout::saturate;
use crate::memory::debug::{self, tools};
use crate::memory::{in_band, os};
use crate::set::heap::table::{PageTable, Run};
use core::num::NonZero;
use core::ops::Range;
use core::ptr::NonNull;

/// A mapped heap is committed in steps of a quarter of what it has, and of at least this many
/// pages.
const COMMIT_STEP: usize = (4 << 20) / PAGE;

/// Where a heap's memory comes from.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::set::heap) enum Origin {
    /// An inaccessible mapping, which is committed as the heap grows.
    Mapping,
    /// A zeroed static.
    Static,
    /// Memory that may start with any contents, and is not the system's to take back.
    Other,
}

/// How many idle pages stay resident.
#[derive(Clone, Copy)]
pub(crate) struct Keep {
    pub(crate) bytes: u64,
    /// Whether as many stay as are in use, if that is more. Large blocks that replace each other
    /// leave gaps in proportion to them, which would otherwise fault in again and again.
    pub(crate) follows_use: bool,
}

/// The state of a heap's pages with the system.
pub(super) struct SystemState {
    origin: Origin,
    /// These pages, and their entries in the page table and in `words`, are accessible.
    committed: usize,
    words: NonNull<Word>,
    residency: Residency,
    /// The most idle pages to keep, or `usize::MAX`.
    pub(super) keep: usize,
    /// The least that `keep` is, if it follows the use.
    least_keep: Option<NonZero<usize>>,
    /// Idle pages that could not go back at the last try, because they share a page of the
    /// system's with something in use. They do not count against `keep`, or every free would try.
    stuck: usize,
    /// How many pages have gone back to the system so far. It wraps.
    pub(super) given_back: usize,
}

impl SystemState {
    pub(super) fn new(
        table: &PageTable,
        words: NonNull<Word>,
        origin: Origin,
        keep: Option<Keep>,
    ) -> Self {
        let committed = if origin == Origin::Mapping { 0 } else { table.len };
        tools::hide_vast(table.start, committed * PAGE);
        let keep = keep.filter(|_| origin != Origin::Other);
        let pages = |keep: Keep| saturate(keep.bytes / PAGE as u64);
        Self {
            origin,
            committed,
            words,
            residency: Residency::NEW,
            keep: keep.map_or(usize::MAX, pages),
            least_keep: keep.filter(|keep| keep.follows_use).map(pages).and_then(NonZero::new),
            stuck: 0,
            given_back: 0,
        }
    }

    /// This many pages are in use now.
    #[inline]
    pub(super) fn follow_use(&mut self, used: usize) {
        if let Some(least) = self.least_keep {
            self.keep = least.get().max(used);
        }
    }

    #[inline(always)]
    fn words<'a>(&self) -> &'a [Word] {
        // SAFETY: the words of the committed pages are initialised, and reached only through this
        // value, which the caller borrows while it uses them.
        unsafe { NonNull::slice_from_raw_parts(self.words, self.committed.div_ceil(64)).as_ref() }
    }

    pub(super) fn idle(&self) -> usize {
        self.residency.idle
    }

    pub(super) fn newly_touched(&self) -> usize {
        self.residency.newly_touched
    }

    pub(super) fn committed(&self) -> usize {
        self.committed
    }

    pub(super) fn is_touched(&self, page: usize) -> bool {
        page < self.committed && Residency::is_touched(self.words(), page)
    }

    /// Makes the pages before `end` accessible, with their bookkeeping.
    #[cold]
    fn commit(&mut self, table: &PageTable, end: usize) -> Result<(), Error> {
        /// Makes the elements `range` of an array accessible.
        fn elements<T>(array: NonNull<T>, range: Range<usize>) -> Result<(), Error> {
            // SAFETY: each range lies in its array.
            os::make_accessible(
                unsafe { array.add(range.start) }.cast(),
                range.len() * size_of::<T>(),
            )
        }
        let from = self.committed;
        let to = end.max(from + from / 4).next_multiple_of(COMMIT_STEP).min(table.len);
        elements(table.start, from * PAGE..to * PAGE)?;
        elements(table.tags, from..to)?;
        elements(table.infos, from..to)?;
        elements(table.bits, from..to)?;
        elements(self.words, from / 64..to.div_ceil(64))?;
        tools::hide_vast(table.address(from), (to - from) * PAGE);
        self.committed = to;
        Ok(())
    }

    /// Makes free pages usable. It changes nothing else, so the caller may still give up.
    #[inline]
    pub(super) fn prepare(&mut self, table: &PageTable, run: Run) -> Result<(), Error> {
        if run.end() > self.committed {
            self.commit(table, run.end())?;
        }
        if os::DISCARD_DECOMMITS && (run.first..run.end()).any(|page| !self.is_touched(page)) {
            os::make_accessible(table.address(run.first), run.bytes())?;
        }
        Ok(())
    }

    /// Marks prepared pages as used, and returns those that may hold anything but zeros.
    #[inline]
    pub(super) fn mark_used(&mut self, run: Run) -> Range<usize> {
        let touched = self.residency.mark_used(self.words(), run.first..run.end());
        if self.origin == Origin::Other { run.first..run.end() } else { touched }
    }

    /// Marks pages as free, and gives pages to the system if more than `keep` are then idle. The
    /// `parked` pages of freed large blocks count towards `keep`, though they are marked as used.
    #[inline]
    pub(super) fn mark_free(&mut self, table: &PageTable, run: Run, parked: usize) {
        self.stuck = self.stuck.min(self.idle());
        if self.idle() - self.stuck + parked + run.len <= self.keep {
            return self.residency.mark_free(self.words(), run.first..run.end());
        }
        self.mark_free_beyond_keep(table, run, parked);
    }

    #[cold]
    fn mark_free_beyond_keep(&mut self, table: &PageTable, run: Run, parked: usize) {
        // Going a quarter below the limit makes one system call do for many frees. Older pages go
        // before those of this run, which is the likeliest to be needed again.
        let keep = self.keep;
        let target = (keep - keep / 4).saturating_sub(parked + run.len);
        self.give_back(table, target);
        self.residency.mark_free(self.words(), run.first..run.end());
        let limit = keep.saturating_sub(parked);
        self.give_back(table, limit);
        self.stuck = self.idle().saturating_sub(limit.min(target + run.len));
    }

    /// Gives idle pages to the system until `target` are left.
    pub(super) fn give_back(&mut self, table: &PageTable, target: usize) {
        let (before, words) = (self.idle(), self.words());
        if self.origin == Origin::Other || before <= target {
            return;
        }
        let size = os::page_size().div_ceil(PAGE);
        let system = SystemPages { size, offset: table.start_page % size };
        let taken = self.residency.give_back(words, self.committed, system, target, |pages| {
            let memory = table.memory(Run { first: pages.start, len: pages.len() });
            // SAFETY: these are whole pages of the system's, in a mapping or a zeroed static. They
            // are free, and stay so while the caller holds the lock of the pages.
            let taken = unsafe { os::discard(memory.cast(), memory.len()) };
            debug::start_guarding(memory);
            discard_bitmaps(table, pages, size * PAGE);
            taken
        });
        if !taken {
            // The process has probably locked its memory, so later tries would fail too.
            (self.keep, self.least_keep) = (usize::MAX, None);
        }
        self.given_back = self.given_back.wrapping_add(before - self.idle());
    }

    /// Makes the pages resident, with their bookkeeping, as far as `keep` allows.
    pub(super) fn prefault(&mut self, table: &PageTable) {
        let all = Run { first: 0, len: table.len.min(self.keep) };
        if all.len == 0 || self.prepare(table, all).is_err() {
            return;
        }
        fn populate<T>(array: NonNull<T>, len: usize) -> bool {
            os::populate(array.cast(), len * size_of::<T>())
        }
        populate(table.tags, all.len);
        populate(table.infos, all.len);
        populate(table.bits, all.len);
        if self.keep >= table.len {
            // Huge pages waste no memory now that every page becomes resident, and stays so.
            os::use_huge_pages(table.start, all.bytes(), true);
        }
        if !populate(table.start, all.bytes()) {
            for page in (0..all.len).filter(|&page| !self.is_touched(page)) {
                // SAFETY: a page that is not touched is free, and stays so under the lock.
                unsafe { in_band::write(table.address(page), 0) };
            }
        }
        self.residency.mark_touched(self.words(), 0..all.len);
    }
}

/// Gives back the bitmaps of free pages, which are two thirds of their bookkeeping, as far as they
/// fill pages of the system's. A new span writes its bitmap before it reads it.
fn discard_bitmaps(table: &PageTable, pages: Range<usize>, system_page: usize) {
    // SAFETY: the pages lie in the heap.
    let (start, end) =
        unsafe { (table.bits.add(pages.start).cast::<u8>(), table.bits.add(pages.end)) };
    let skip = start.addr().get().wrapping_neg() % system_page;
    let len =
        (end.addr().get() / system_page * system_page).saturating_sub(start.addr().get() + skip);
    if len != 0 && !os::DISCARD_DECOMMITS {
        // SAFETY: these whole pages hold the bitmaps of free pages only, which no span uses.
        unsafe { os::discard(start.add(skip), len) };
    }
}
