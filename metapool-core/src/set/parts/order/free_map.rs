//! Free blocks of a large class, kept as bits so that they come back in address order.
#![forbid(unsafe_code)]

use core::cell::Cell;

pub(crate) type Word = Cell<u64>;

/// Whether a class gains from address order: it has small blocks, which share cache lines and pages
/// with their neighbours, and too many of them to stay in the cache.
pub(super) const fn is_large(stride: usize, blocks: u64) -> bool {
    stride <= 1024 && blocks > 512 && blocks.saturating_mul(stride as u64) > 64 << 10
}

/// A map is a row of groups, each for 4096 blocks:
///
/// ```text
/// | summary | next group with a free block | 64 words, with a bit for each block |
/// ```
///
/// Bit `i` of the summary is set if word `i` is not zero.
const GROUP_WORDS: usize = 2 + 64;
const GROUP_BLOCKS: usize = 64 * 64;

/// The size of the map of a class, or 0 if it has none.
pub(crate) const fn words(stride: usize, blocks: u64) -> u64 {
    if !is_large(stride, blocks) {
        return 0;
    }
    blocks.div_ceil(64) + 2 * blocks.div_ceil(GROUP_BLOCKS as u64)
}

/// The word at which the group of a block starts, and the word that holds its bit.
#[inline(always)]
pub(super) fn position(block: usize) -> (usize, usize) {
    let group = block / GROUP_BLOCKS * GROUP_WORDS;
    (group, group + 2 + block / 64 % 64)
}

/// The words to initialise when `block`, the first of its word, is carved.
pub(super) fn words_started_by(block: usize) -> core::ops::RangeInclusive<usize> {
    let (group, word) = position(block);
    (if block.is_multiple_of(GROUP_BLOCKS) { group } else { word })..=word
}

/// The map of one class. All operations are O(1).
#[derive(Clone, Copy)]
pub(super) struct FreeMap<'a> {
    /// The words of every block that has been carved.
    pub(super) words: &'a [Word],
    /// A stack of the groups that have a free block, linked through their second word: the number
    /// of the top group plus one, or 0.
    pub(super) top: &'a Cell<usize>,
}

impl FreeMap<'_> {
    #[inline(always)]
    pub(super) fn insert(self, block: usize) {
        let (group, word) = position(block);
        let (word, summary) = (&self.words[word], &self.words[group]);
        word.set(word.get() | 1 << (block % 64));
        if summary.replace(summary.get() | 1 << (block / 64 % 64)) == 0 {
            self.words[group + 1].set(self.top.replace(block / GROUP_BLOCKS + 1) as u64);
        }
    }

    /// Removes the lowest free block of the top group, and the free ones among the `most - 1` after
    /// it in its word. Returns the first block of that word, and a bit for each block removed.
    #[inline]
    pub(super) fn take(self, most: usize) -> Option<(usize, u64)> {
        let number = self.top.get().checked_sub(1)?;
        let group = number * GROUP_WORDS;
        let summary = self.words[group].get();
        let index = summary.trailing_zeros() as usize;
        let word = &self.words[group + 2 + index];
        let taken = word.get() & (u64::MAX >> (64 - most) << word.get().trailing_zeros());
        if word.replace(word.get() ^ taken) == taken {
            self.words[group].set(summary & (summary - 1));
            if summary.is_power_of_two() {
                self.top.set(self.words[group + 1].get() as usize);
            }
        }
        Some((number * GROUP_BLOCKS + index * 64, taken))
    }

    /// The number of free blocks.
    pub(super) fn count(self) -> usize {
        let bits = self.words.chunks(GROUP_WORDS).flat_map(bits_of);
        bits.map(|word| word.get().count_ones() as usize).sum()
    }
}

fn bits_of(group: &[Word]) -> &[Word] {
    &group[2..]
}
