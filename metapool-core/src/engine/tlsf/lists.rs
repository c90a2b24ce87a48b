//! The holes of a `Tlsf`, in one doubly linked list for each bin of sizes.
//!
//! ```text
//! word    0     1         2       3       4       5          first block
//!       ┌─────┬─────────┬───────┬───────┬───────┬───────┬───┬─────┬──────┬──────┬───┬────────┐
//!       │     │ scratch │ bin 0 │ bin 1 │ bin 2 │ bin 3 │ … │ tag │ prev │ next │ … │ footer │
//!       └─────┴─────────┴───────┴───────┴───────┴───────┴───┴─────┴──────┴──────┴───┴────────┘
//! ```
//!
//! The heads lie before the blocks, each where the `next` of a hole at word `bin` would. That
//! imagined hole is the `prev` of the bin's first one, and the last one's `next` is 0, whose `prev`
//! is the scratch word. So no link is a special case, and linking takes no branch.

use super::{MIN_BLOCK, UNIT};
use crate::engine::bins;
use crate::engine::space::{Space, WORD, ensure};
use core::hint::select_unpredictable;

const PREV: usize = WORD;
const NEXT: usize = 2 * WORD;
/// The end of a list.
const END: usize = 0;
/// An imagined hole that can be unlinked at any time, to no effect. Its links are the heads of bins
/// 0 and 1, which are always `END` because no listed hole is that small.
const NO_HOLE: usize = WORD;
/// A word that always holds 0.
pub(super) const ZERO: usize = NO_HOLE + PREV;

const BITS: usize = usize::BITS as usize;
const WORDS: usize = (bin_of(usize::MAX) / BITS + 1).next_power_of_two();

/// The bin of a hole of `size` bytes.
#[inline(always)]
const fn bin_of(size: usize) -> usize {
    bins::bin_of_usize(size / UNIT)
}

/// The bytes that the heads take, if no hole is larger than `size`.
pub(super) const fn heads_bytes(size: usize) -> usize {
    (NEXT + (bin_of(size | MIN_BLOCK) + 1) * WORD).next_multiple_of(UNIT)
}

pub(super) struct Lists {
    space: Space,
    /// Where the heads end, and the first block starts.
    pub(super) start: usize,
    /// Bit `i` is set if word `i` of `filled` is not zero.
    summary: usize,
    /// A bit for each bin, set if it has a hole.
    filled: [usize; WORDS],
}

impl Lists {
    /// Empty lists, whose heads take the first `start` bytes of `space`.
    ///
    /// # Safety
    /// Those bytes are not in use, and are [`heads_bytes`] of the rest or more.
    pub(super) unsafe fn new(space: Space, start: usize) -> Self {
        // SAFETY: the caller's contract.
        (0..start / WORD).for_each(|word| unsafe { space.write(word * WORD, END) });
        Self { space, start, summary: 0, filled: [0; WORDS] }
    }

    /// # Safety
    /// `hole` has `size` bytes, at least `MIN_BLOCK`, and is in no list.
    #[inline(always)]
    pub(super) unsafe fn link(&mut self, hole: usize, size: usize) {
        let bin = bin_of(size);
        // SAFETY: the bin has a head, which leads to a hole or the scratch word.
        unsafe {
            let next = self.space.read(bin * WORD + NEXT);
            self.space.write(hole + PREV, bin * WORD);
            self.space.write(hole + NEXT, next);
            self.space.write(next + PREV, hole);
            self.space.write(bin * WORD + NEXT, hole);
        }
        self.filled[bin / BITS % WORDS] |= 1 << (bin % BITS);
        self.summary |= 1 << (bin / BITS % WORDS);
    }

    /// Takes a hole out of its list, if it is large enough to be in one.
    ///
    /// # Safety
    /// `size` is 0, or that of the hole at `hole`.
    #[inline(always)]
    pub(super) unsafe fn unlink(&mut self, hole: usize, size: usize) {
        let hole = select_unpredictable(size >= MIN_BLOCK, hole, NO_HOLE);
        // SAFETY: links lead to holes, heads or the scratch word.
        let (prev, next) = unsafe {
            let (prev, next) = (self.space.read(hole + PREV), self.space.read(hole + NEXT));
            self.space.write(prev + NEXT, next);
            self.space.write(next + PREV, prev);
            (prev, next)
        };
        // Only a hole without neighbours has no link that reaches the blocks.
        let (was_alone, bin) = ((prev | next) < self.start, prev / WORD);
        let word = &mut self.filled[bin / BITS % WORDS];
        *word &= !(usize::from(was_alone) << (bin % BITS));
        self.summary &= !(usize::from(*word == 0) << (bin / BITS % WORDS));
    }

    /// A hole from the first bin in which all have `size` bytes or more. `size` is a non-zero
    /// multiple of `UNIT`.
    #[inline(always)]
    pub(super) fn first_with_room(&self, size: usize) -> Option<usize> {
        let least = bin_of(size - UNIT) + 1;
        let near = self.filled[least / BITS % WORDS] >> (least % BITS);
        let bin = if near != 0 {
            least + near.trailing_zeros() as usize
        } else {
            let above = core::num::NonZero::new(self.summary & (!1 << (least / BITS)))?;
            let word = above.trailing_zeros() as usize;
            word * BITS + self.filled[word % WORDS].trailing_zeros() as usize
        };
        // SAFETY: a bin that is marked as filled has a head.
        Some(unsafe { self.space.read(bin * WORD + NEXT) })
    }

    /// The first hole of the bin that a hole of `size` would be in.
    #[inline]
    pub(super) fn first_like(&self, size: usize) -> Option<usize> {
        let bin = bin_of(size);
        // SAFETY: a bin that is marked as filled has a head.
        self.is_filled(bin).then(|| unsafe { self.space.read(bin * WORD + NEXT) })
    }

    #[inline]
    fn is_filled(&self, bin: usize) -> bool {
        self.filled[bin / BITS % WORDS] >> (bin % BITS) & 1 == 1
    }

    /// Whether the hole before this one in its list leads to it.
    ///
    /// # Safety
    /// A hole of at least `MIN_BLOCK` bytes starts at `hole`.
    pub(super) unsafe fn is_linked(&self, hole: usize) -> bool {
        // SAFETY: the caller's contract, and the link is tested before it is followed.
        unsafe {
            let prev = self.space.read(hole + PREV);
            prev.is_multiple_of(WORD)
                && prev < self.space.len - NEXT
                && self.space.read(prev + NEXT) == hole
        }
    }

    /// Verifies the lists and their bitmaps, and counts the holes. None lies beyond `end`.
    pub(super) fn check(&self, end: usize) -> Result<usize, &'static str> {
        let agrees = |word: usize| (self.summary >> word & 1 == 1) == (self.filled[word] != 0);
        ensure((0..WORDS).all(agrees), "the two levels of the bitmap disagree")?;
        let mut holes = 0;
        for bin in 0..WORDS * BITS {
            let mut prev = bin * WORD;
            // SAFETY: a word before `start` is a head.
            let mut hole = if prev + NEXT < self.start {
                unsafe { self.space.read(prev + NEXT) }
            } else {
                END
            };
            ensure(self.is_filled(bin) == (hole != END), "the bitmap is wrong about a bin")?;
            while hole != END {
                let is_inside = hole >= self.start && hole < end && end - hole >= MIN_BLOCK;
                ensure(is_inside && hole.is_multiple_of(UNIT), "a link leads to no hole")?;
                // SAFETY: the test above.
                let [size, back, next] =
                    [0, PREV, NEXT].map(|field| unsafe { self.space.read(hole + field) });
                // This also rules out a cycle, in which one hole would have two before it.
                ensure(back == prev, "the links of a list disagree")?;
                ensure(bin_of(size) == bin, "a hole is in the wrong bin")?;
                (prev, hole, holes) = (hole, next, holes + 1);
            }
        }
        Ok(holes)
    }
}
