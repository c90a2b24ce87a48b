//! The free pages of a heap, as runs that are sorted into bins by their length.

use crate::engine::bins::{self, Bitmap};
use crate::layout::heap::PAGE;
use crate::set::heap::table::{PageList, PageTable, Run, Tag};

const BINS: usize = bins::count(u32::BITS) as usize;

/// How many runs of one bin a search looks at, unless nothing else is left.
const PROBES: usize = 8;

/// The free pages. No two free runs touch, because a run merges with its neighbours when it is
/// freed.
///
/// ```text
/// 0                                        top                 len
/// | span | free | large block | free | span |       tail        |
/// ```
///
/// The *tail* is free too, but is in no bin and has no tags. It is used last, so the heap touches
/// new pages, and new parts of its page table, only when it must.
pub(super) struct FreeRuns {
    pub(super) top: usize,
    /// The bins that hold a run.
    filled: Bitmap,
    bins: [PageList; BINS],
}

impl FreeRuns {
    pub(super) fn new() -> Self {
        Self { top: 0, filled: Bitmap::default(), bins: [PageList::EMPTY; BINS] }
    }

    fn tail(&self, table: &PageTable) -> Run {
        Run { first: self.top, len: table.len - self.top }
    }

    /// A free run, about as short as can be, that holds `len` pages from a multiple of `align`.
    #[inline]
    pub(super) fn find(&self, table: &PageTable, len: usize, align: usize) -> Option<Run> {
        let fits = |run: &Run| run.len >= len && run.len - len >= skipped(table, run.first, align);
        self.search(table, len, PROBES, fits)
            .or_else(|| Some(self.tail(table)).filter(fits))
            .or_else(|| self.search(table, len, usize::MAX, fits))
    }

    #[inline(always)]
    fn search(
        &self,
        table: &PageTable,
        len: usize,
        probes: usize,
        fits: impl Fn(&Run) -> bool,
    ) -> Option<Run> {
        let mut bin = bins::bin_of(len as u64);
        loop {
            bin = self.filled.first_from(bin)?;
            let runs = self.bins[bin as usize].iter(table).take(probes);
            if let Some(run) = runs.map(|first| table.run_at(first)).find(&fits) {
                return Some(run);
            }
            bin += 1;
        }
    }

    /// The free run that starts at `page`, where something in use ends.
    pub(super) fn starting_at(&self, table: &PageTable, page: usize) -> Option<Run> {
        if page == self.top {
            return Some(self.tail(table));
        }
        (table.tag(page) == Tag::FREE).then(|| table.run_at(page))
    }

    /// The free run that ends at `page`, where something in use starts.
    pub(super) fn ending_at(&self, table: &PageTable, page: usize) -> Option<Run> {
        let last = page.checked_sub(1).filter(|&last| table.tag(last) == Tag::FREE)?;
        let len = table.info(last).len.get() as usize;
        Some(Run { first: page - len, len })
    }

    /// Takes `part` out of the run `free`. What lies before and after it stays free.
    #[inline]
    pub(super) fn cut(&mut self, table: &PageTable, free: Run, part: Run) {
        if free.first == self.top {
            self.top = part.end();
        } else {
            self.remove(table, free);
            self.insert(table, Run { first: part.end(), len: free.end() - part.end() });
        }
        self.insert(table, Run { first: free.first, len: part.first - free.first });
    }

    /// Adds pages whose tags are all `NONE`, and merges them with their free neighbours.
    #[inline]
    pub(super) fn add(&mut self, table: &PageTable, mut run: Run) {
        if let Some(before) = self.ending_at(table, run.first) {
            self.remove(table, before);
            run = Run { first: before.first, len: before.len + run.len };
        }
        if run.end() == self.top {
            self.top = run.first;
            return;
        }
        if let Some(after) = self.starting_at(table, run.end()) {
            self.remove(table, after);
            run.len += after.len;
        }
        self.insert(table, run);
    }

    /// The free runs but for the tail.
    #[cfg(unloads)]
    pub(super) fn gaps(&self, table: &PageTable) -> impl Iterator<Item = Run> {
        self.bins.iter().flat_map(|bin| bin.iter(table)).map(|first| table.run_at(first))
    }

    /// The longest free run, which is empty if no page is free.
    pub(super) fn longest(&self, table: &PageTable) -> Run {
        let last_bin = self.filled.last().map_or(PageList::EMPTY, |bin| self.bins[bin as usize]);
        let runs = last_bin.iter(table).map(|first| table.run_at(first));
        runs.fold(
            self.tail(table),
            |longest, run| if run.len > longest.len { run } else { longest },
        )
    }

    #[inline]
    fn insert(&mut self, table: &PageTable, run: Run) {
        if run.len == 0 {
            return;
        }
        for end in [run.first, run.end() - 1] {
            table.set_tag(end, Tag::FREE);
            table.info(end).len.set(run.len as u32);
        }
        let bin = bins::bin_of(run.len as u64);
        self.bins[bin as usize].push(table, run.first);
        self.filled.insert(bin);
    }

    #[inline]
    fn remove(&mut self, table: &PageTable, run: Run) {
        table.set_tag(run.first, Tag::NONE);
        table.set_tag(run.end() - 1, Tag::NONE);
        let bin = bins::bin_of(run.len as u64);
        let list = &mut self.bins[bin as usize];
        list.remove(table, run.first);
        if list.first().is_none() {
            self.filled.remove(bin);
        }
    }
}

/// How many pages lie between `page` and the next address that is a multiple of `align`.
#[inline(always)]
pub(super) fn skipped(table: &PageTable, page: usize, align: usize) -> usize {
    (table.address(page).addr().get().wrapping_neg() & (align - 1)) / PAGE
}
