//! The classes of an arena that may have a free block, so that fallback skips the rest in O(1).
#![forbid(unsafe_code)]

use crate::layout::MIN_ALIGN;
use core::cell::Cell;

pub(crate) type Word = Cell<u64>;

/// One bitmap of classes for each alignment from 8 up. A class appears in the bitmap of every
/// alignment that its blocks have.
///
/// A bitmap is a summary word, then a word for every 64 classes. Bit `i` of the summary is set if
/// word `i` is not zero. With so few classes that a register holds their bits, the summary is not
/// used, which spares a 32-bit firmware the code for wide shifts.
#[derive(Clone, Copy)]
pub(crate) struct FallbackIndex<'a> {
    words: &'a [Word],
    classes: usize,
}

/// The number of words for `classes` classes, aligned to at most `align`.
#[inline]
pub(crate) const fn words(classes: usize, align: usize) -> usize {
    (level(align) + 1) * per_bitmap(classes)
}

#[inline]
const fn per_bitmap(classes: usize) -> usize {
    1 + classes.div_ceil(64)
}

/// The index of the bitmap of an alignment.
#[inline]
const fn level(align: usize) -> usize {
    align.ilog2().saturating_sub(MIN_ALIGN.ilog2()) as usize
}

/// [`FallbackIndex::set`] without summaries.
#[inline(never)]
fn set_narrow(words: &[Word], class: usize, align: usize, available: bool) {
    for [_, word] in words.as_chunks().0.iter().take(level(align) + 1) {
        let others = word.get() as usize & !(1 << class);
        word.set((others | usize::from(available) << class) as u64);
    }
}

impl<'a> FallbackIndex<'a> {
    #[inline]
    pub(crate) fn new(words: &'a [Word], classes: usize) -> Self {
        Self { words, classes }
    }

    #[inline(always)]
    fn is_narrow(self) -> bool {
        self.classes <= usize::BITS as usize
    }

    /// Adds or removes a class whose blocks have the alignment `align`.
    #[inline(always)]
    pub(crate) fn set(self, class: usize, align: usize, available: bool) {
        match self.is_narrow() {
            true => set_narrow(self.words, class, align, available),
            false => self.set_wide(class, align, available),
        }
    }

    fn set_wide(self, class: usize, align: usize, available: bool) {
        // Sets or clears one bit, and tells whether any is left.
        let with = |word: &Word, bit: usize, on: bool| {
            word.set(word.get() & !(1 << bit) | u64::from(on) << bit);
            word.get() != 0
        };
        for bitmap in self.words.chunks_exact(per_bitmap(self.classes)).take(level(align) + 1) {
            let any = with(&bitmap[1 + class / 64], class % 64, available);
            with(&bitmap[0], class / 64, any);
        }
    }

    /// The first class after `class` that is aligned to `align`.
    #[inline(always)]
    pub(crate) fn after(self, class: usize, align: usize) -> Option<usize> {
        let bitmap = self.words.chunks_exact(per_bitmap(self.classes)).nth(level(align))?;
        if self.is_narrow() {
            let above = bitmap[1].get() as usize & (!1 << class);
            return (above != 0).then_some(above.trailing_zeros() as usize);
        }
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
