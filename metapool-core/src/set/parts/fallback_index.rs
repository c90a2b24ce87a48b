//! The classes of an arena that may have a free block, so that fallback skips the rest in O(1).
#![forbid(unsafe_code)]

use crate::layout::MIN_ALIGN;
use core::cell::Cell;

pub(crate) type Word = Cell<u64>;

/// One bitmap of classes for each alignment from 8 up. A class appears in the bitmap of every
/// alignment that its blocks have.
///
/// A bitmap is a summary word, then a word for every 64 classes. Bit `i` of the summary is set if
/// word `i` is not zero.
#[derive(Clone, Copy)]
pub(crate) struct FallbackIndex<'a> {
    words: &'a [Word],
    per_bitmap: usize,
}

/// The number of words for `classes` classes, aligned to at most `align`.
pub(crate) const fn words(classes: usize, align: usize) -> usize {
    (level(align) + 1) * per_bitmap(classes)
}

const fn per_bitmap(classes: usize) -> usize {
    1 + classes.div_ceil(64)
}

/// The index of the bitmap of an alignment.
const fn level(align: usize) -> usize {
    align.ilog2().saturating_sub(MIN_ALIGN.ilog2()) as usize
}

impl<'a> FallbackIndex<'a> {
    #[inline]
    pub(crate) fn new(words: &'a [Word], classes: usize) -> Self {
        Self { words, per_bitmap: per_bitmap(classes) }
    }

    /// Adds or removes a class whose blocks have the alignment `align`.
    pub(crate) fn set(self, class: usize, align: usize, available: bool) {
        // Sets or clears one bit, and tells whether any is left.
        let with = |word: &Word, bit: usize, on: bool| {
            word.set(word.get() & !(1 << bit) | u64::from(on) << bit);
            word.get() != 0
        };
        for bitmap in self.words.chunks_exact(self.per_bitmap).take(level(align) + 1) {
            let any = with(&bitmap[1 + class / 64], class % 64, available);
            with(&bitmap[0], class / 64, any);
        }
    }

    /// The first class after `class` that is aligned to `align`. The index has a bitmap for that
    /// alignment, because the arena has such a class.
    #[inline]
    pub(crate) fn after(self, class: usize, align: usize) -> Option<usize> {
        let bitmap = &self.words[level(align) * self.per_bitmap..];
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
