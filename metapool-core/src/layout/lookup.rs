//! Finding the size class for a request.
//!
//! A small request takes one table look-up. A larger one finds its def by the position of its
//! highest bit, and then computes the class from the def's step.
//!
//! In a set with a heap, a class serves only the requests that its def covers: those within the
//! def's strides, and those just below its first. The heap takes the others.

use super::{Class, Def, MAX_ALIGN, MIN_ALIGN, block_align};
use core::alloc::Layout;

/// Requests up to this size find their class directly in the `small` table.
const SMALL_LIMIT: usize = 4096;
/// The length of the `magnitudes` table: one entry for each bit of a stride, which is below 2^31.
const MAGNITUDES: usize = 31;
/// Among this many defs the search starts at the first, so that a firmware need not link that table.
const FEW_RANGES: usize = 2;

/// The strides of one def, in the form that the search for a large request needs.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    /// The def covers a request only if its last byte, after rounding up to its alignment, lies at
    /// this offset or later. It is 0 in a set without a heap.
    covers_from: usize,
    first: usize,
    last: usize,
    step_mask: u32,
    step_log2: u16,
    first_class: u16,
}

/// The tables that map a request to its class. The functions of this module build them from valid
/// defs in ascending order.
#[derive(Clone, Copy, Debug)]
pub struct Lookup<'a> {
    classes: &'a [Class],
    ranges: &'a [Range],
    /// Entry `i` is the first class of at least `8 * (i + 1)` bytes. If that does not cover the
    /// size, the entry is the number of classes.
    small: &'a [u16],
    /// Entry `i` is the index of the first range whose last stride is at least `2^i`.
    magnitudes: &'a [u16; MAGNITUDES],
    /// For a request with at most this alignment, the class that `small` gives is always aligned
    /// enough, so its stride need not be checked.
    natural_align: usize,
    has_heap: bool,
}

impl<'a> Lookup<'a> {
    /// Combines tables that were all built from the same defs.
    pub const fn new(
        classes: &'a [Class],
        ranges: &'a [Range],
        small: &'a [u16],
        magnitudes: &'a [u16; MAGNITUDES],
        has_heap: bool,
    ) -> Self {
        let (mut natural_align, mut index) = (MAX_ALIGN, 0);
        while index < small.len() {
            let class = small[index] as usize;
            let has =
                if class < classes.len() { block_align(classes[class].stride) } else { MAX_ALIGN };
            if has < block_align((index + 1) * MIN_ALIGN) && has < natural_align {
                natural_align = has;
            }
            index += 1;
        }
        Self { classes, ranges, small, magnitudes, natural_align, has_heap }
    }

    /// The classes, ascending.
    #[inline(always)]
    pub const fn classes(&self) -> &'a [Class] {
        self.classes
    }

    /// The number of free lists in a thread's cache: one for each class, and with a heap one more
    /// that stays empty. The sizes that no def covers lead to that one, so the fast path needs no
    /// test for them.
    pub const fn list_count(&self) -> usize {
        self.classes.len() + (self.has_heap && !self.classes.is_empty()) as usize
    }

    /// The index of the smallest class that is large enough and aligned enough, if it covers the
    /// request.
    #[inline(always)]
    pub const fn class_for(&self, layout: Layout) -> Option<usize> {
        match self.list_for(layout) {
            Some(list) if self.has_heap && list == self.classes.len() => None,
            class => class,
        }
    }

    /// As [`class_for`](Self::class_for), whether the class covers the request or not.
    pub const fn first_fit(&self, layout: Layout) -> Option<usize> {
        self.search(layout.size(), layout.align(), false)
    }

    /// As [`class_for`](Self::class_for), but it may give the empty list in place of `None`.
    #[inline(always)]
    pub const fn list_for(&self, layout: Layout) -> Option<usize> {
        if let Some(list) = self.small_list_for(layout) {
            return Some(list);
        }
        core::hint::cold_path();
        self.search(layout.size(), layout.align(), self.has_heap)
    }

    /// As [`list_for`](Self::list_for), for the requests that need no search.
    #[inline(always)]
    pub const fn small_list_for(&self, layout: Layout) -> Option<usize> {
        let align = layout.align();
        match self.small_class(layout) {
            Some(class)
                if self.natural_align == MAX_ALIGN
                    || align <= self.natural_align
                    || self.has_heap && class == self.classes.len()
                    || self.classes[class].stride & (align - 1) == 0 =>
            {
                Some(class)
            }
            _ => None,
        }
    }

    /// A cheaper [`list_for`](Self::list_for) that skips the alignment check, and so gives the
    /// wrong class for a few over-aligned layouts. Use it only where the guess is verified
    /// afterwards, as when a free checks that the address lies in the class.
    #[inline(always)]
    pub const fn likely_list(&self, layout: Layout) -> Option<usize> {
        if let Some(class) = self.small_class(layout) {
            return Some(class);
        }
        core::hint::cold_path();
        self.search(layout.size(), layout.align(), self.has_heap)
    }

    #[inline(always)]
    const fn small_class(&self, layout: Layout) -> Option<usize> {
        // The size rounded up to the alignment, minus one. A size of zero wraps and misses the
        // table.
        let last_byte = layout.size().wrapping_sub(1) | (layout.align() - 1);
        if last_byte < self.small.len() * MIN_ALIGN {
            Some(self.small[last_byte / MIN_ALIGN] as usize)
        } else {
            None
        }
    }

    /// Finds the class by walking the defs, starting at the first one that can be large enough.
    #[inline(always)]
    const fn search(&self, size: usize, align: usize, must_cover: bool) -> Option<usize> {
        let magnitude = (size | 1).ilog2() as usize;
        if align > MAX_ALIGN || magnitude >= MAGNITUDES {
            return None;
        }
        let mut index =
            if self.ranges.len() > FEW_RANGES { self.magnitudes[magnitude] as usize } else { 0 };
        while index < self.ranges.len() {
            let range = &self.ranges[index];
            let mask = range.step_mask as usize | (align - 1);
            let least = if size > range.first { size } else { range.first };
            let stride = (least + mask) & !mask;
            if stride <= range.last {
                if must_cover && size.wrapping_sub(1) | (align - 1) < range.covers_from {
                    return None;
                }
                let steps = (stride - range.first) >> range.step_log2;
                return Some(range.first_class as usize + steps);
            }
            index += 1;
        }
        None
    }
}

/// The `covers_from` of a def that starts at `first`, in a set with a heap and this `align(..)`.
/// Below its def, a stride serves a request only if the heap would not do much better: at most a
/// quarter of it, or the smallest step, is spare.
pub const fn covers_from(first: usize, align: usize) -> usize {
    let spare = if first / 4 > MIN_ALIGN { first / 4 } else { MIN_ALIGN };
    (first - spare).next_multiple_of(align).saturating_sub(align)
}

/// The number of classes of `defs`.
pub const fn class_count(defs: &[Def<'_>]) -> usize {
    let (mut count, mut index) = (0, 0);
    while index < defs.len() {
        count += defs[index].class_count();
        index += 1;
    }
    count
}

/// Lists the classes of `defs`. `N` must be their [`class_count`]. Block counts saturate.
pub const fn classes<const N: usize>(defs: &[Def<'_>]) -> [Class; N] {
    let mut table = [Class { stride: 0, blocks: 0 }; N];
    let (mut class, mut index) = (0, 0);
    while index < defs.len() {
        let mut of_def = defs[index].classes();
        while let Some((stride, blocks)) = of_def.advance() {
            table[class] = Class { stride, blocks: super::saturate(blocks) };
            class += 1;
        }
        index += 1;
    }
    table
}

/// Builds the [`Range`] of each def. `D` must be the number of defs. `heap_align` is the set's
/// `align(..)`, if it has a heap.
pub const fn ranges<const D: usize>(defs: &[Def<'_>], heap_align: Option<usize>) -> [Range; D] {
    let mut table =
        [Range { covers_from: 0, first: 0, last: 0, step_mask: 0, step_log2: 0, first_class: 0 };
            D];
    let (mut first_class, mut index) = (0, 0);
    while index < D {
        let def = &defs[index];
        let step_log2 = def.step.ilog2() as u16;
        table[index] = Range {
            covers_from: if let Some(align) = heap_align {
                covers_from(def.first(), align)
            } else {
                0
            },
            first: def.first(),
            last: def.last(),
            step_mask: def.step as u32 - 1,
            step_log2,
            first_class,
        };
        first_class += def.class_count() as u16;
        index += 1;
    }
    table
}

/// The length of the [`small`] table.
pub const fn small_len(classes: &[Class]) -> usize {
    match classes.last() {
        None => 0,
        Some(largest) if largest.stride < SMALL_LIMIT => largest.stride / MIN_ALIGN,
        Some(_) => SMALL_LIMIT / MIN_ALIGN,
    }
}

/// Builds the table that maps a small size to its class. `L` must be [`small_len`].
pub const fn small<const L: usize>(classes: &[Class], ranges: &[Range]) -> [u16; L] {
    let mut table = [0; L];
    let (mut class, mut range, mut index) = (0, 0, 0);
    while index < L {
        let size = (index + 1) * MIN_ALIGN;
        while classes[class].stride < size {
            class += 1;
        }
        while ranges[range].last < size {
            range += 1;
        }
        let is_covered = size > ranges[range].covers_from;
        table[index] = if is_covered { class } else { classes.len() } as u16;
        index += 1;
    }
    table
}

/// Builds the table that tells, for each power of two, at which range the search starts.
pub const fn magnitudes(ranges: &[Range]) -> [u16; MAGNITUDES] {
    let mut table = [0; MAGNITUDES];
    let (mut range, mut magnitude) = (0, 0);
    while magnitude < MAGNITUDES {
        while range < ranges.len() && ranges[range].last < 1 << magnitude {
            range += 1;
        }
        table[magnitude] = range as u16;
        magnitude += 1;
    }
    table
}
