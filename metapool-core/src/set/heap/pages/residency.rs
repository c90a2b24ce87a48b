//! Which pages are in use, and which have been used since the system last provided them.
//!
//! A page that is *touched* may be resident and may hold anything. One that is not holds zeros.
//! A touched page that is free is *idle*: it is what the heap can give back to the system.
#![forbid(unsafe_code)]

use core::cell::Cell;
use core::ops::Range;

/// The bits of 64 pages.
#[derive(Default)]
pub(in crate::set::heap) struct Word {
    used: Cell<u64>,
    touched: Cell<u64>,
}

impl Word {
    fn idle(&self) -> u64 {
        self.touched.get() & !self.used.get()
    }
}

/// The counts that go with the words. Every method takes the words of all committed pages.
pub(super) struct Residency {
    /// The number of idle pages.
    pub(super) idle: usize,
    /// How many pages `mark_used` has found untouched so far. It wraps.
    pub(super) newly_touched: usize,
    /// No page outside this range is idle.
    idle_within: Range<usize>,
}

/// How the system's pages lie over the heap's: they may be larger, and the heap may start inside
/// one.
#[derive(Clone, Copy)]
pub(super) struct SystemPages {
    /// How many of the heap's pages make one of the system's.
    pub(super) size: usize,
    /// How many of them come before the heap's first page.
    pub(super) offset: usize,
}

impl SystemPages {
    /// The start of the system's page that holds `page`, or else of the heap.
    fn round_down(self, page: usize) -> usize {
        page.saturating_sub((page + self.offset) % self.size)
    }

    fn round_up(self, page: usize) -> usize {
        (page + self.offset).next_multiple_of(self.size) - self.offset
    }
}

/// Calls `f` with each word that has some of `pages`, the first page of that word, and their bits.
#[inline(always)]
fn for_each_word(words: &[Word], pages: Range<usize>, mut f: impl FnMut(&Word, usize, u64)) {
    let mut page = pages.start;
    while page < pages.end {
        let count = (pages.end - page).min(64 - page % 64);
        f(&words[page / 64], page / 64 * 64, u64::MAX >> (64 - count) << (page % 64));
        page += count;
    }
}

/// The last of `pages` whose bit is set in `bits`.
fn last(words: &[Word], pages: Range<usize>, bits: impl Fn(&Word) -> u64) -> Option<usize> {
    let mut end = pages.end;
    while end > pages.start {
        let first = (end - 1) / 64 * 64;
        let below_end = bits(&words[first / 64]) & u64::MAX >> (64 - (end - first));
        if let Some(bit) = below_end.checked_ilog2() {
            return Some(first + bit as usize).filter(|&page| page >= pages.start);
        }
        end = first;
    }
    None
}

impl Residency {
    pub(super) const NEW: Self = Self { idle: 0, newly_touched: 0, idle_within: 0..0 };

    pub(super) fn is_touched(words: &[Word], page: usize) -> bool {
        words[page / 64].touched.get() >> (page % 64) & 1 == 1
    }

    /// Marks free pages as used. Returns the range from the first to the last that was touched
    /// already.
    #[inline]
    pub(super) fn mark_used(&mut self, words: &[Word], pages: Range<usize>) -> Range<usize> {
        let len = pages.len();
        let (mut first_touched, mut end_touched, mut count) = (pages.end, pages.end, 0);
        for_each_word(words, pages, |word, first, bits| {
            word.used.set(word.used.get() | bits);
            let touched = word.touched.replace(word.touched.get() | bits) & bits;
            if touched != 0 {
                first_touched = first_touched.min(first + touched.trailing_zeros() as usize);
                end_touched = first + touched.ilog2() as usize + 1;
                count += touched.count_ones() as usize;
            }
        });
        self.idle -= count;
        self.newly_touched = self.newly_touched.wrapping_add(len - count);
        first_touched..end_touched
    }

    /// Marks used pages as free, and so idle.
    #[inline]
    pub(super) fn mark_free(&mut self, words: &[Word], pages: Range<usize>) {
        self.add_idle(pages.clone(), pages.len());
        for_each_word(words, pages, |word, _, bits| word.used.set(word.used.get() & !bits));
    }

    /// Marks pages as touched, whether they are used or not.
    pub(super) fn mark_touched(&mut self, words: &[Word], pages: Range<usize>) {
        let mut count = 0;
        for_each_word(words, pages.clone(), |word, _, bits| {
            count +=
                (!word.touched.replace(word.touched.get() | bits) & bits).count_ones() as usize;
        });
        self.add_idle(pages, count);
    }

    #[inline]
    fn add_idle(&mut self, within: Range<usize>, count: usize) {
        let known = if self.idle == 0 { &within } else { &self.idle_within };
        self.idle_within = known.start.min(within.start)..known.end.max(within.end);
        self.idle += count;
    }

    /// Gives idle pages back, the highest first, until at most `target` are left or no whole page
    /// of the system's is free. `discard` gets ranges of such pages below `committed`.
    ///
    /// Returns false as soon as `discard` does.
    pub(super) fn give_back(
        &mut self,
        words: &[Word],
        committed: usize,
        system: SystemPages,
        target: usize,
        mut discard: impl FnMut(Range<usize>) -> bool,
    ) -> bool {
        let used = |pages| last(words, pages, |word| word.used.get());
        let (mut below, mut left_behind) = (self.idle_within.end, false);
        while self.idle > target
            && let Some(idle) = last(words, self.idle_within.start..below, Word::idle)
        {
            let end = system.round_up(idle + 1);
            let lowest = system.round_down((idle + 1).saturating_sub(self.idle - target));
            let start = match end <= committed {
                true => system.round_up(used(lowest..end).map_or(lowest, |page| page + 1)),
                false => end,
            };
            if start >= end {
                // The system's page also holds something that is in use, or is not all the heap's.
                (below, left_behind) = (system.round_down(idle), true);
                continue;
            }
            if !discard(start..end) {
                return false;
            }
            for_each_word(words, start..end, |word, _, bits| {
                let touched = word.touched.replace(word.touched.get() & !bits) & bits;
                self.idle -= touched.count_ones() as usize;
            });
            below = start;
            if !left_behind {
                self.idle_within.end = start;
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use std::vec::Vec;

    const PAGES: usize = 300;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(3),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        /// With pages of 4, 16 and 64 KiB, exactly the system's pages that are all free go back.
        #[test]
        fn only_whole_free_pages_of_the_system_go_back(
            size in prop::sample::select(&[1usize, 4, 16]),
            offset in 0..16usize,
            steps in prop::collection::vec((0..PAGES, 1..90usize, 0..4u8), 1..60),
        ) {
            let system = SystemPages { size, offset: offset % size };
            let words: Vec<Word> = (0..PAGES.div_ceil(64)).map(|_| Word::default()).collect();
            let (mut residency, mut used, mut touched) = (Residency::NEW, [false; PAGES], [false; PAGES]);
            for (first, len, action) in steps {
                let was_used = used[first];
                let len = used[first..].iter().take(len).take_while(|&&u| u == was_used).count();
                let pages = first..first + len;
                if was_used {
                    residency.mark_free(&words, pages.clone());
                } else {
                    let old: Vec<_> = pages.clone().filter(|&page| touched[page]).collect();
                    let range = residency.mark_used(&words, pages.clone());
                    prop_assert!(old.first().map_or(range.is_empty(), |&f| range == (f..old[old.len() - 1] + 1)));
                    touched[pages.clone()].fill(true);
                }
                used[pages].fill(!was_used);

                let target = [0, 20, PAGES, PAGES][usize::from(action)];
                residency.give_back(&words, PAGES, system, target, |range| {
                    assert!([range.start, range.end].iter().all(|p| (p + system.offset).is_multiple_of(size)));
                    assert!(!used[range.clone()].contains(&true));
                    touched[range].fill(false);
                    true
                });
                let idle: Vec<_> = (0..PAGES).filter(|&page| touched[page] && !used[page]).collect();
                prop_assert_eq!(residency.idle, idle.len());
                let could_go = |&page: &usize| {
                    let start = page.checked_sub((page + system.offset) % size);
                    start.and_then(|s| used.get(s..s + size)).is_some_and(|all| !all.contains(&true))
                };
                prop_assert!(idle.len() <= target || !idle.iter().any(could_go));
            }
        }
    }
}
