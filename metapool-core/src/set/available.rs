//! The classes of an arena that may have a free block, so that fallback skips the rest in O(1).
#![forbid(unsafe_code)]

use crate::layout::MIN_ALIGN;
use core::cell::Cell;

pub(super) type Word = Cell<u64>;

/// One two-level bitmap for each alignment from 8 up. A class appears in those of all the
/// alignments that it has. Each is a summary word and then a word for every 64 classes.
#[derive(Clone, Copy)]
pub(super) struct Available<'a> {
    words: &'a [Word],
    per_level: usize,
}

/// The number of words for `classes` classes, aligned to at most `align`.
pub(super) const fn words(classes: usize, align: usize) -> usize {
    (level(align) + 1) * per_level(classes)
}

const fn per_level(classes: usize) -> usize {
    1 + classes.div_ceil(64)
}

const fn level(align: usize) -> usize {
    align.ilog2().saturating_sub(MIN_ALIGN.ilog2()) as usize
}

impl<'a> Available<'a> {
    #[inline]
    pub(super) fn new(words: &'a [Word], classes: usize) -> Self {
        Self { words, per_level: per_level(classes) }
    }

    /// Adds or removes a class whose blocks have the alignment `align`.
    pub(super) fn set(self, class: usize, align: usize, available: bool) {
        let with = |word: &Word, bit: usize, on: bool| {
            word.set(word.get() & !(1 << bit) | u64::from(on) << bit);
            word.get() != 0
        };
        for bitmap in self.words.chunks_exact(self.per_level).take(level(align) + 1) {
            let any = with(&bitmap[1 + class / 64], class % 64, available);
            with(&bitmap[0], class / 64, any);
        }
    }

    /// The first class after `class` that is aligned to `align`, which some class is.
    #[inline]
    pub(super) fn after(self, class: usize, align: usize) -> Option<usize> {
        let bitmap = &self.words[level(align) * self.per_level..];
        let above = |word: &Word, bit: usize| word.get() & (!1 << bit);
        let (mut index, mut bits) = (class / 64, above(&bitmap[1 + class / 64], class % 64));
        if bits == 0 {
            let later = above(&bitmap[0], index);
            if later == 0 {
                return None;
            }
            index = later.trailing_zeros() as usize;
            bits = bitmap[1 + index].get();
        }
        Some(index * 64 + bits.trailing_zeros() as usize)
    }
}
