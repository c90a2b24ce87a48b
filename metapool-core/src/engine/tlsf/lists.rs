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
//! is the scratch word. So no link is a special case.

use super::{MIN_BLOCK, UNIT};
use crate::engine::bins;
use crate::engine::space::{Space, WORD, ensure};

const PREV: usize = WORD;
const NEXT: usize = 2 * WORD;
/// The end of a list.
const END: usize = 0;

const BITS: usize = usize::BITS as usize;
const WORDS: usize = (bin_of(usize::MAX) / BITS + 1).next_power_of_two();

/// The bin of a hole of `size` bytes. The first word of the bitmap has a bin for each size, and
/// later bins are spaced like floats.
#[inline(always)]
const fn bin_of(size: usize) -> usize {
    match size / UNIT {
        units @ ..BITS => units,
        units => bins::bin_of_usize(units) - bins::bin_of_usize(BITS) + BITS,
    }
}

/// The bytes that the heads take, if no hole is larger than `size`.
#[inline]
pub(super) const fn heads_bytes(size: usize) -> usize {
    (NEXT + (bin_of(size | MIN_BLOCK) + 1) * WORD).next_multiple_of(UNIT)
}

pub(super) struct Lists {
    space: Space,
    /// Where the heads end, and the first block starts.
    pub(super) start: usize,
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
        Self { space, start, filled: [0; WORDS] }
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
    }

    /// Takes a hole out of its list.
    ///
    /// # Safety
    /// A hole of at least `MIN_BLOCK` bytes starts at `hole`.
    #[inline(always)]
    pub(super) unsafe fn unlink(&mut self, hole: usize) {
        // SAFETY: links lead to holes, heads or the scratch word.
        let (prev, next) = unsafe {
            let (prev, next) = (self.space.read(hole + PREV), self.space.read(hole + NEXT));
            self.space.write(prev + NEXT, next);
            self.space.write(next + PREV, prev);
            (prev, next)
        };
        // Only a hole without neighbours has no link that reaches the blocks.
        let (was_alone, bin) = ((prev | next) < self.start, prev / WORD);
        self.filled[bin / BITS % WORDS] ^= usize::from(was_alone) << (bin % BITS);
    }

    /// The first bin in which all holes have `size` bytes or more, and that has one. `size` is a
    /// non-zero multiple of `UNIT`.
    #[inline(always)]
    pub(super) fn first_with_room(&self, size: usize) -> Option<usize> {
        let least = bin_of(size - UNIT) + 1;
        let near = self.filled[least / BITS % WORDS] >> (least % BITS);
        if near != 0 {
            return Some(least + near.trailing_zeros() as usize);
        }
        let words = self.start.div_ceil(WORD * BITS);
        let word = (least / BITS + 1..words).find(|word| self.filled[word % WORDS] != 0)?;
        Some(word * BITS + self.filled[word % WORDS].trailing_zeros() as usize)
    }

    /// Takes the first hole out of a bin.
    ///
    /// # Safety
    /// The bin has one.
    #[inline(always)]
    pub(super) unsafe fn pop(&mut self, bin: usize) -> usize {
        // SAFETY: the caller's contract, and a link leads to a hole or the scratch word.
        unsafe {
            let hole = self.space.read(bin * WORD + NEXT);
            let next = self.space.read(hole + NEXT);
            self.space.write(bin * WORD + NEXT, next);
            self.space.write(next + PREV, bin * WORD);
            self.filled[bin / BITS % WORDS] ^= usize::from(next == END) << (bin % BITS);
            hole
        }
    }

    /// The first bin whose first hole happens to have room, when the hole at an offset needs `need`
    /// bytes, and `size` at least. It lets a block that has just been freed be allocated again.
    #[cold]
    pub(super) fn first_that_fits(
        &self,
        size: usize,
        need: impl Fn(usize) -> usize,
    ) -> Option<usize> {
        (bin_of(size)..(self.start - NEXT) / WORD).filter(|&bin| self.is_filled(bin)).find(|bin| {
            // SAFETY: a filled bin's head leads to a hole, which starts with its size.
            unsafe {
                let hole = self.space.read(bin * WORD + NEXT);
                self.space.read(hole) >= need(hole)
            }
        })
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
        let mut holes = 0;
        for bin in 0..WORDS * BITS {
            let mut prev = bin * WORD;
            // SAFETY: a word before `start` is a head.
            let head = (prev + NEXT < self.start).then(|| unsafe { self.space.read(prev + NEXT) });
            let mut hole = head.unwrap_or(END);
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
