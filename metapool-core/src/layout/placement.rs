//! Where each class lies in an arena, and from an offset back to its class.
//!
//! Classes lie in order of falling alignment. Each is a multiple of its own alignment long, so
//! there is no padding between them.

use super::{Class, MAX_ALIGN, MIN_ALIGN, block_align};

/// The place of one class in an arena.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The offset of the first block.
    pub offset: usize,
    /// The bytes of all blocks.
    pub bytes: usize,
}

/// The tables that place classes. The functions of this module build them.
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
    /// Joins the tables of one list of classes.
    pub const fn new(extents: &'a [Extent], order: &'a [u16], granules: &'a [u16]) -> Self {
        Self { extents, order, granules, granule_log2: granule_log2(extents, order) }
    }

    /// The place of a class.
    #[inline(always)]
    pub const fn extent(&self, class: usize) -> Extent {
        self.extents[class]
    }

    /// The bytes of all classes.
    #[inline(always)]
    pub const fn bytes(&self) -> usize {
        end(self.extents, self.order)
    }

    /// The class whose extent holds `offset`, which lies in the arena.
    ///
    /// A granule is at most as long as the average class, so one or two steps usually settle it;
    /// twelve always do.
    #[inline]
    pub const fn class_at(&self, offset: usize) -> usize {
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

/// The `N` classes in address order.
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

/// The place of each class. Sizes saturate, for a set that is refused as too large.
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

/// The smallest granule with which the table covers the arena.
const fn granule_log2(extents: &[Extent], order: &[u16]) -> u32 {
    if order.is_empty() {
        return 0;
    }
    (end(extents, order) / (2 * order.len() + 1) + 1).next_power_of_two().ilog2()
}

#[inline(always)]
const fn end(extents: &[Extent], order: &[u16]) -> usize {
    let Some(&last) = order.last() else { return 0 };
    extents[last as usize].offset.saturating_add(extents[last as usize].bytes)
}

/// The first class of each granule, where `G` is [`granules_len`].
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
