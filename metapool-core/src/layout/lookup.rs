//! From a request to its class.

use super::{Class, Def, MAX_ALIGN, MIN_ALIGN, block_align};
use core::alloc::Layout;

/// Requests up to this size are looked up in a table.
const SMALL_LIMIT: usize = 4096;
/// Strides are below 2^31.
const MAGNITUDES: usize = 31;

/// The strides of one def.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    first: usize,
    last: usize,
    step_mask: u32,
    step_log2: u16,
    first_class: u16,
}

/// The tables that lead from a request to its class. The functions of this module build them from
/// valid, ascending defs.
#[derive(Clone, Copy, Debug)]
pub struct Lookup<'a> {
    classes: &'a [Class],
    ranges: &'a [Range],
    /// Entry `i` is the first class of at least `8 * (i + 1)` bytes.
    small: &'a [u16],
    /// Entry `i` is the first range that reaches `2^i` bytes.
    magnitudes: &'a [u16; MAGNITUDES],
    /// Up to this alignment, `small` leads from an aligned size to an aligned class.
    natural_align: usize,
}

impl<'a> Lookup<'a> {
    /// Joins the tables of one list of defs.
    pub const fn new(
        classes: &'a [Class],
        ranges: &'a [Range],
        small: &'a [u16],
        magnitudes: &'a [u16; MAGNITUDES],
    ) -> Self {
        let (mut natural_align, mut index) = (MAX_ALIGN, 0);
        while index < small.len() {
            let has = block_align(classes[small[index] as usize].stride);
            if has < block_align((index + 1) * MIN_ALIGN) && has < natural_align {
                natural_align = has;
            }
            index += 1;
        }
        Self { classes, ranges, small, magnitudes, natural_align }
    }

    /// The classes, ascending.
    #[inline(always)]
    pub const fn classes(&self) -> &'a [Class] {
        self.classes
    }

    /// The index of the smallest class that is large enough and aligned enough.
    #[inline(always)]
    pub const fn class_for(&self, layout: Layout) -> Option<usize> {
        let align = layout.align();
        if let Some(class) = self.small_class(layout)
            && (self.natural_align == MAX_ALIGN
                || align <= self.natural_align
                || self.classes[class].stride & (align - 1) == 0)
        {
            return Some(class);
        }
        core::hint::cold_path();
        self.search(layout.size(), align)
    }

    /// As [`class_for`](Self::class_for), but cheaper, and for a few over-aligned layouts a class
    /// that is not aligned enough. It serves where a range check follows.
    #[inline(always)]
    pub const fn likely_class(&self, layout: Layout) -> Option<usize> {
        if let Some(class) = self.small_class(layout) {
            return Some(class);
        }
        core::hint::cold_path();
        self.search(layout.size(), layout.align())
    }

    #[inline(always)]
    const fn small_class(&self, layout: Layout) -> Option<usize> {
        // The size rounded up to the alignment, less one.
        let last_byte = layout.size().wrapping_sub(1) | (layout.align() - 1);
        if last_byte < self.small.len() * MIN_ALIGN {
            Some(self.small[last_byte / MIN_ALIGN] as usize)
        } else {
            None
        }
    }

    #[inline(always)]
    const fn search(&self, size: usize, align: usize) -> Option<usize> {
        let magnitude = (size | 1).ilog2() as usize;
        if align > MAX_ALIGN || magnitude >= MAGNITUDES {
            return None;
        }
        let mut index = self.magnitudes[magnitude] as usize;
        while index < self.ranges.len() {
            let range = &self.ranges[index];
            let mask = range.step_mask as usize | (align - 1);
            let least = if size > range.first { size } else { range.first };
            let stride = (least + mask) & !mask;
            if stride <= range.last {
                let steps = (stride - range.first) >> range.step_log2;
                return Some(range.first_class as usize + steps);
            }
            index += 1;
        }
        None
    }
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

/// The classes of `defs`, where `N` is their [`class_count`]. Counts saturate.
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

/// The ranges of the `D` defs.
pub const fn ranges<const D: usize>(defs: &[Def<'_>]) -> [Range; D] {
    let mut table = [Range { first: 0, last: 0, step_mask: 0, step_log2: 0, first_class: 0 }; D];
    let (mut first_class, mut index) = (0, 0);
    while index < D {
        let def = &defs[index];
        let step_log2 = def.step.ilog2() as u16;
        table[index] = Range {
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

/// The table for small sizes, where `L` is [`small_len`].
pub const fn small<const L: usize>(classes: &[Class]) -> [u16; L] {
    let mut table = [0; L];
    let (mut class, mut index) = (0, 0);
    while index < L {
        while classes[class].stride < (index + 1) * MIN_ALIGN {
            class += 1;
        }
        table[index] = class as u16;
        index += 1;
    }
    table
}

/// Where the search for a large size starts.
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
