//! Where each class lies in an arena, and which class an offset into the arena belongs to.
//!
//! Classes are placed in order of decreasing alignment. The length of each is a multiple of its own
//! alignment, so the next one needs no padding.
//!
//! To find the class at an offset, the arena is divided into *granules* of equal size. A table
//! gives the class at the start of each granule, and a binary search does the rest.

use super::{Class, MAX_ALIGN, MIN_ALIGN, block_align};

/// This many classes are tried one by one, so that a firmware links neither the search nor its tables.
const FEW_CLASSES: usize = if cfg!(feature = "std") { 4 } else { 16 };

/// The place of one class in an arena.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The offset of the first block.
    pub offset: usize,
    /// The total size of the class's blocks.
    pub bytes: usize,
}

/// The tables that say where each class lies. The functions of this module build them.
#[derive(Clone, Copy, Debug)]
pub struct Placement<'a> {
    extents: &'a [Extent],
    /// The classes in address order.
    order: &'a [u16],
    /// Entry `i` is the position in `order` of the class at offset `i << granule_log2`.
    granules: &'a [u16],
    granule_log2: u32,
}

impl<'a> Placement<'a> {
    /// Combines tables that were all built from the same classes.
    pub const fn new(extents: &'a [Extent], order: &'a [u16], granules: &'a [u16]) -> Self {
        Self { extents, order, granules, granule_log2: granule_log2(extents, order) }
    }

    /// The number of classes.
    pub const fn classes(&self) -> usize {
        self.extents.len()
    }

    /// The place of a class.
    #[inline(always)]
    pub const fn extent(&self, class: usize) -> Extent {
        self.extents[class]
    }

    /// The total size of all classes.
    #[inline(always)]
    pub const fn bytes(&self) -> usize {
        end(self.extents, self.order)
    }

    /// The class whose extent contains `offset`. The offset must lie in the arena.
    ///
    /// A granule is no longer than the average class, so the binary search usually takes one or two
    /// steps, and never more than twelve.
    #[cfg_attr(feature = "std", inline(always))]
    pub const fn class_at(&self, offset: usize) -> usize {
        if self.extents.len() <= FEW_CLASSES {
            let mut class = 0;
            while class + 1 < self.extents.len()
                && offset.wrapping_sub(self.extents[class].offset) >= self.extents[class].bytes
            {
                class += 1;
            }
            return class;
        }
        let granule = offset >> self.granule_log2;
        let (mut low, mut high) =
            (self.granules[granule] as usize, self.granules[granule + 1] as usize);
        while low < high {
            let middle = (low + high).div_ceil(2);
            if self.extents[self.order[middle] as usize].offset <= offset {
                low = middle;
            } else {
                high = middle - 1;
            }
        }
        self.order[low] as usize
    }
}

/// Lists the indices of the `N` classes in address order.
pub const fn order<const N: usize>(classes: &[Class]) -> [u16; N] {
    let mut table = [0; N];
    let (mut position, mut align) = (0, MAX_ALIGN);
    while align >= MIN_ALIGN {
        let mut class = 0;
        while class < N {
            if block_align(classes[class].stride) == align {
                table[position] = class as u16;
                position += 1;
            }
            class += 1;
        }
        align /= 2;
    }
    table
}

/// Computes where each class lies. Sizes saturate instead of overflowing, so that a set that is too
/// large gets as far as the check that reports it.
pub const fn extents<const N: usize>(classes: &[Class], order: &[u16; N]) -> [Extent; N] {
    let mut table = [Extent { offset: 0, bytes: 0 }; N];
    let (mut offset, mut position) = (0usize, 0);
    while position < N {
        let class = order[position] as usize;
        let bytes = classes[class].stride.saturating_mul(classes[class].blocks);
        table[class] = Extent { offset, bytes };
        offset = offset.saturating_add(bytes);
        position += 1;
    }
    table
}

/// The length of the [`granules`] table for `classes` classes.
pub const fn granules_len(classes: usize) -> usize {
    if classes == 0 { 0 } else { 2 * classes + 2 }
}

/// The logarithm of the smallest granule size with which the table covers the whole arena.
const fn granule_log2(extents: &[Extent], order: &[u16]) -> u32 {
    if order.is_empty() {
        return 0;
    }
    (end(extents, order) / (2 * order.len() + 1) + 1).next_power_of_two().ilog2()
}

/// The offset just past the last class.
#[inline(always)]
const fn end(extents: &[Extent], order: &[u16]) -> usize {
    let Some(&last) = order.last() else { return 0 };
    extents[last as usize].offset.saturating_add(extents[last as usize].bytes)
}

/// Builds the table of the class at the start of each granule, as a position in `order`. `G` must
/// be [`granules_len`].
pub const fn granules<const G: usize>(extents: &[Extent], order: &[u16]) -> [u16; G] {
    let granule = 1usize << granule_log2(extents, order);
    let mut table = [0; G];
    let (mut position, mut index) = (0, 0);
    while index < G {
        while position + 1 < order.len()
            && extents[order[position + 1] as usize].offset <= granule.saturating_mul(index)
        {
            position += 1;
        }
        table[index] = position as u16;
        index += 1;
    }
    table
}
