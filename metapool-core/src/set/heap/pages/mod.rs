//! Handing out runs of pages, for spans and as large blocks.

mod free_runs;
mod residency;
mod system;

#[cfg(feature = "std")]
mod parked;
#[cfg(not(feature = "std"))]
mod without_std;
#[cfg(not(feature = "std"))]
use without_std as parked;

pub(super) use residency::Word as ResidencyWord;
pub(crate) use system::Keep;
pub(super) use system::Origin;

use super::table::{PageTable, Run, Tag};
use crate::Error;
use crate::engine::Usage;
use crate::layout::heap::PAGE;
use crate::memory::debug::tools;
use crate::sync::Lock;
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use core::ops::Range;
use core::ptr::NonNull;
use free_runs::{FreeRuns, skipped};
use parked::Parked;
use system::SystemState;

/// Debugging tools are told that this much of the tail is free, so that they see an overrun into
/// it.
const HIDDEN_AHEAD: usize = 256;

/// A run that has just been taken. Its tags are `NONE`, and its length is in the page table.
pub(super) struct Taken {
    pub(super) run: Run,
    /// Its pages outside this range hold zeros.
    pub(super) dirty: Range<usize>,
}

/// What the lock guards.
struct State {
    free: FreeRuns,
    system: SystemState,
    /// The pages that are not in `free`, parked ones included.
    used: usize,
    /// No span and no large block has ever had a page from this one on.
    reach: usize,
}

/// The pages of a heap. A `shard` that is passed to a method is the calling thread's, and chooses
/// its spot for a parked block.
#[repr(C)]
pub(super) struct Pages {
    pub(super) table: PageTable,
    parked: Parked,
    state: Lock<State>,
    /// Copies of numbers of the state, for decisions that may be a little out of date: the free
    /// pages, how many more may become idle within `keep`, and how many were ever made resident.
    free_count: AtomicUsize,
    idle_allowance: AtomicUsize,
    pub(super) newly_touched: AtomicUsize,
    /// The most pages that were in use at once. It changes only under the lock.
    peak: AtomicUsize,
}

impl Pages {
    /// All pages of `table`, free. `words` has room for their residency, and is zeroed.
    pub(super) fn new(
        table: PageTable,
        words: NonNull<ResidencyWord>,
        origin: Origin,
        keep: Option<Keep>,
    ) -> Self {
        let system = SystemState::new(&table, words, origin, keep);
        Self {
            table,
            parked: Parked::default(),
            free_count: AtomicUsize::new(table.len),
            idle_allowance: AtomicUsize::new(system.keep),
            newly_touched: AtomicUsize::new(0),
            peak: AtomicUsize::new(0),
            state: Lock::new(State { free: FreeRuns::new(), system, used: 0, reach: 0 }),
        }
    }

    #[inline]
    fn with<R>(&self, f: impl FnOnce(&mut State) -> R) -> R {
        self.state.with(|state| {
            let result = f(state);
            self.free_count.store(self.table.len - state.used, Relaxed);
            self.idle_allowance
                .store(state.system.keep.saturating_sub(state.system.idle()), Relaxed);
            self.newly_touched.store(state.system.newly_touched(), Relaxed);
            result
        })
    }

    /// About how many pages are free, without taking the lock.
    pub(super) fn free_count(&self) -> usize {
        self.free_count.load(Relaxed) + self.parked.pages()
    }

    /// Takes at least `least` pages that start at a multiple of `align`. Given how many are free
    /// there, `choose` says how many to take.
    #[inline]
    pub(super) fn take(
        &self,
        shard: u8,
        least: usize,
        align: usize,
        choose: impl FnOnce(usize) -> usize,
    ) -> Result<Taken, Error> {
        self.with(|state| {
            let free = self.find(state, shard, least, align).ok_or(Error::OutOfMemory)?;
            let first = free.first + skipped(&self.table, free.first, align);
            let run = Run { first, len: choose(free.end() - first) };
            state.system.prepare(&self.table, run)?;
            let dirty = self.cut(state, free, run);
            state.reach = state.reach.max(run.end());
            self.table.info(first).len.set(run.len as u32);
            Ok(Taken { run, dirty })
        })
    }

    /// The free run to take from. Other threads' parked blocks stay where they are, unless the
    /// heap would have to grow or to make new pages resident.
    fn find(&self, state: &mut State, shard: u8, len: usize, align: usize) -> Option<Run> {
        self.unpark(state, shard.into());
        let found = state.free.find(&self.table, len, align);
        let is_at_hand =
            |run: Run| run.first != state.free.top && state.system.is_touched(run.first + len - 1);
        if self.parked.pages() == 0 || found.is_some_and(is_at_hand) {
            return found;
        }
        self.unpark_all(state);
        state.free.find(&self.table, len, align)
    }

    /// Takes the prepared `part` out of a free run, and returns its pages that may be dirty.
    fn cut(&self, state: &mut State, free: Run, part: Run) -> Range<usize> {
        state.free.cut(&self.table, free, part);
        if part.end() == state.free.top && part.end() < state.system.committed() {
            tools::hide(self.table.address(part.end()), HIDDEN_AHEAD);
        }
        state.used += part.len;
        self.raise_peak(state);
        state.system.mark_used(part)
    }

    /// Returns the pages in use.
    fn raise_peak(&self, state: &State) -> usize {
        let used = state.used.saturating_sub(self.parked.pages());
        self.peak.store(self.peak.load(Relaxed).max(used), Relaxed);
        used
    }

    /// Takes `len` pages that will stay in use for long, from the end of the longest free run. They
    /// then lie out of the way, and do not split it.
    #[cfg(feature = "std")]
    pub(super) fn take_for_long(&self, len: usize) -> Option<Run> {
        self.with(|state| {
            self.unpark_all(state);
            let free = Some(state.free.longest(&self.table)).filter(|free| free.len >= len)?;
            // A mapping is committed from its start, and would have to be committed whole.
            let end = free.end().min(state.system.committed().max(free.first + len));
            let run = Run { first: end - len, len };
            state.system.prepare(&self.table, run).ok()?;
            self.cut(state, free, run);
            Some(run)
        })
    }

    /// Frees pages.
    ///
    /// # Safety
    /// The caller took them and does not use them again. Their tags are `NONE`.
    pub(super) unsafe fn release(&self, run: Run) {
        self.with(|state| self.add_free(state, run));
    }

    fn add_free(&self, state: &mut State, run: Run) {
        state.used -= run.len;
        state.free.add(&self.table, run);
        state.system.follow_use(state.used);
        state.system.mark_free(&self.table, run, self.parked.pages());
    }

    /// The run of a block that was just taken from its parking spot. It no longer counts as parked.
    fn count_out(&self, first: usize) -> Run {
        let run = self.table.run_at(first);
        self.parked.count_out(run.len);
        run
    }

    fn unpark(&self, state: &mut State, spot: usize) {
        if let Some(first) = self.parked.take(spot) {
            self.add_free(state, self.count_out(first));
        }
    }

    fn unpark_all(&self, state: &mut State) {
        (0..Parked::SPOTS).for_each(|spot| self.unpark(state, spot));
    }

    /// A large block of `len` pages.
    pub(super) fn take_large(&self, shard: u8, len: usize, align: usize) -> Result<Taken, Error> {
        let parked = self.parked.take(shard.into()).map(|first| self.count_out(first));
        let taken = match parked {
            Some(run) if run.len == len && skipped(&self.table, run.first, align) == 0 => {
                if self.table.len.saturating_sub(self.free_count()) > self.peak.load(Relaxed) {
                    self.state.with(|state| self.raise_peak(state));
                }
                Taken { run, dirty: run.first..run.end() }
            }
            _ => {
                // SAFETY: a parked block is free and untagged, and this thread has taken it.
                parked.inspect(|&other| unsafe { self.release(other) });
                self.take(shard, len, align, |_| len)?
            }
        };
        self.table.set_tag(taken.run.first, Tag::large(shard));
        Ok(taken)
    }

    /// # Safety
    /// A live large block starts at `first`, and is not used again.
    pub(super) unsafe fn free_large(&self, shard: u8, first: usize) {
        let run = self.table.run_at(first);
        self.table.set_tag(first, Tag::NONE);
        let to_release = if self.parked.pages() + run.len <= self.idle_allowance.load(Relaxed) {
            self.parked.put(shard.into(), first, run.len).map(|other| self.count_out(other))
        } else {
            Some(run)
        };
        // SAFETY: it is the caller's block, or one that this thread has taken from its spot.
        to_release.inspect(|&run| unsafe { self.release(run) });
    }

    /// Frees all but the first `len` pages of a large block.
    ///
    /// # Safety
    /// `run` is a live large block of more than `len` pages, and the others are not used again.
    pub(super) unsafe fn shrink_large(&self, run: Run, len: usize) {
        self.table.info(run.first).len.set(len as u32);
        // SAFETY: the caller's contract; only the first page of a large block has a tag.
        unsafe { self.release(Run { first: run.first + len, len: run.len - len }) };
    }

    /// Makes a large block at least `len` pages long, with the free pages after it. If those are
    /// too few and `step_back` is set, it also takes a multiple of that many pages before it. It
    /// moves no bytes.
    ///
    /// # Safety
    /// `run` is a live large block of fewer than `len` pages, which the caller has.
    pub(super) unsafe fn grow_large(
        &self,
        shard: u8,
        run: Run,
        len: usize,
        step_back: Option<usize>,
    ) -> Option<Run> {
        let (table, empty) = (&self.table, Run { first: 0, len: 0 });
        self.with(|state| {
            if self.parked.pages() != 0 {
                self.unpark_all(state);
            }
            let after = state.free.starting_at(table, run.end()).unwrap_or(empty);
            let before = step_back.and(state.free.ending_at(table, run.first)).unwrap_or(empty);
            let missing =
                (len - run.len).saturating_sub(after.len).next_multiple_of(step_back.unwrap_or(1));
            if missing > before.len {
                return None;
            }
            let front = Run { first: run.first - missing, len: missing };
            let back = Run { first: run.end(), len: len.saturating_sub(front.len + run.len) };
            let len = front.len + run.len + back.len;
            state.system.prepare(table, back).and(state.system.prepare(table, front)).ok()?;
            for (free, part) in [(after, back), (before, front)] {
                if part.len != 0 {
                    self.cut(state, free, part);
                }
            }
            state.reach = state.reach.max(back.end());
            table.set_tag(run.first, Tag::NONE);
            table.set_tag(front.first, Tag::large(shard));
            table.info(front.first).len.set(len as u32);
            Some(Run { first: front.first, len })
        })
    }

    /// No page from this one on is in use.
    pub(super) fn top(&self) -> usize {
        self.state.with(|state| state.free.top)
    }

    /// Calls `f` with each free run below [`top`](Self::top), and returns that.
    #[cfg(unloads)]
    pub(super) fn for_each_gap(&self, f: impl Fn(Run)) -> usize {
        self.with(|state| {
            self.unpark_all(state);
            state.free.gaps(&self.table).for_each(f);
            state.free.top
        })
    }

    /// The bytes from the first page to the last that has held a block. The tail is used last, so a
    /// heap of this size would have placed every block in the same way.
    #[cfg(feature = "trace")]
    pub(super) fn reach(&self) -> usize {
        self.state.with(|state| state.reach) * PAGE
    }

    /// The pages that have ever been accessible.
    pub(super) fn committed(&self) -> Run {
        Run { first: 0, len: self.state.with(|state| state.system.committed()) }
    }

    pub(super) fn usage(&self) -> Usage {
        let used = self.state.with(|state| self.raise_peak(state));
        Usage::new(self.table.len * PAGE, used * PAGE, self.peak.load(Relaxed) * PAGE)
    }

    /// The bytes of the longest free run.
    pub(super) fn largest_free(&self) -> usize {
        self.with(|state| {
            self.unpark_all(state);
            state.free.longest(&self.table).bytes()
        })
    }

    /// Gives the free pages to the system.
    pub(super) fn trim(&self) {
        self.with(|state| {
            self.unpark_all(state);
            state.system.give_back(&self.table, 0);
        });
    }

    /// How many pages have gone back to the system so far. It wraps.
    pub(super) fn given_back(&self) -> usize {
        self.state.with(|state| state.system.given_back)
    }

    pub(super) fn prefault(&self) {
        self.with(|state| state.system.prefault(&self.table));
    }
}

#[cfg(forks)]
impl Pages {
    /// Keeps other threads from taking or freeing pages.
    pub(super) fn lock(&self) {
        self.state.lock(|_| ());
    }

    /// # Safety
    /// The caller has called [`lock`](Self::lock).
    pub(super) unsafe fn unlock(&self) {
        // SAFETY: the caller's contract.
        unsafe { self.state.unlock(|_| ()) }
    }
}
