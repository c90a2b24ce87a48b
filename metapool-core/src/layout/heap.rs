//! The strides of a heap, and finding the one for a request.
//!
//! Strides step by 8 up to 64, and then by a quarter of each power of two: 80, 96, 112, 128, 160
//! and so on, up to 16 KiB. A larger request gets whole pages. Either way a block is at most a
//! fifth spare bytes.

use super::{MAX_ALIGN, MIN_ALIGN};
use core::alloc::Layout;

/// The unit in which a heap hands its bytes to strides and to large blocks.
pub const PAGE: usize = 4096;
/// The number of strides.
pub const CLASSES: usize = 40;
/// The largest stride.
pub const LARGEST_STRIDE: usize = stride_of(CLASSES - 1);

/// Requests up to this size find their class in a table.
const TABLE_LIMIT: usize = MAX_ALIGN;

/// One stride, with the numbers that its spans need.
#[derive(Clone, Copy, Debug)]
pub struct HeapClass {
    /// The size of each block.
    pub stride: u32,
    /// 2^32 / `stride`, rounded up.
    reciprocal: u32,
    /// The fewest pages that its blocks fill to at least 15/16.
    pub good_pages: u16,
    /// The fewest pages that its blocks fill exactly.
    pub exact_pages: u16,
}

impl HeapClass {
    /// The class of each index.
    pub const ALL: &[Self; CLASSES] = &{
        let (mut table, mut class) = ([Self::new(MIN_ALIGN); CLASSES], 0);
        while class < CLASSES {
            table[class] = Self::new(stride_of(class));
            class += 1;
        }
        table
    };

    const fn new(stride: usize) -> Self {
        let (mut good, mut exact) = (1, 1);
        while good * PAGE % stride > good * PAGE / 16 {
            good += 1;
        }
        while !(exact * PAGE).is_multiple_of(stride) {
            exact += 1;
        }
        Self {
            stride: stride as u32,
            reciprocal: (1u64 << 32).div_ceil(stride as u64) as u32,
            good_pages: good as u16,
            exact_pages: exact as u16,
        }
    }

    /// `bytes / stride` without a division. It is exact for up to 256 KiB.
    #[inline(always)]
    pub const fn blocks_in(&self, bytes: usize) -> usize {
        ((bytes as u64 * self.reciprocal as u64) >> 32) as usize
    }
}

const fn stride_of(class: usize) -> usize {
    if class < 8 { (class + 1) * 8 } else { (5 + class % 4) << (class / 4 + 2) }
}

/// The first class whose blocks are longer than `last_byte`.
#[inline(always)]
const fn class_reaching(last_byte: usize) -> usize {
    if last_byte < 64 {
        return last_byte / 8;
    }
    let step_log2 = last_byte.ilog2() as usize - 2;
    (last_byte >> step_log2) + 4 * step_log2 - 12
}

/// Entry `i` is the first class of at least `8 * (i + 1)` bytes.
const TABLE: &[u8; TABLE_LIMIT / MIN_ALIGN] = &{
    let (mut table, mut index) = ([0; TABLE_LIMIT / MIN_ALIGN], 0);
    while index < table.len() {
        table[index] = class_reaching(index * MIN_ALIGN) as u8;
        index += 1;
    }
    table
};

/// Leads from a request to the block that one heap would give it.
#[derive(Clone, Copy, Debug)]
pub struct HeapLookup {
    /// The least alignment of every block: a power of two from 8 to 4096.
    pub align: usize,
    /// The largest size that the heap takes.
    pub max_size: usize,
    /// The largest alignment that the heap takes.
    pub max_align: usize,
}

impl HeapLookup {
    /// The class for `layout`, unless it needs whole pages or its size is zero.
    ///
    /// The first stride that holds a size which is rounded up to its alignment is always a multiple
    /// of that alignment. Spans start on a page, so the blocks are aligned.
    #[inline(always)]
    pub const fn class_for(&self, layout: Layout) -> Option<usize> {
        let mut last_byte = layout.size().wrapping_sub(1) | (layout.align() - 1);
        if self.align > MIN_ALIGN {
            last_byte |= self.align - 1;
        }
        if last_byte < TABLE_LIMIT {
            return Some(TABLE[last_byte / MIN_ALIGN] as usize);
        }
        core::hint::cold_path();
        if last_byte < LARGEST_STRIDE && layout.align() <= PAGE {
            Some(class_reaching(last_byte))
        } else {
            None
        }
    }

    /// Whether the heap could serve `layout` if it were empty.
    #[inline(always)]
    pub const fn takes(&self, layout: Layout) -> bool {
        layout.size() <= self.max_size && layout.align() <= self.max_align
    }

    /// The length of the block for `layout`, if the heap [`takes`](Self::takes) it.
    #[inline(always)]
    pub const fn block_len(&self, layout: Layout) -> Option<usize> {
        if !self.takes(layout) {
            return None;
        }
        Some(match self.class_for(layout) {
            Some(class) => HeapClass::ALL[class].stride as usize,
            None if layout.size() == 0 && layout.align() <= PAGE => {
                if layout.align() > self.align {
                    layout.align()
                } else {
                    self.align
                }
            }
            None if layout.size() == 0 => PAGE,
            None => layout.size().next_multiple_of(PAGE),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::block_align;

    #[test]
    fn every_request_gets_the_smallest_stride_that_fits() {
        for least in [8, 64] {
            let lookup = HeapLookup { align: least, max_size: 1 << 20, max_align: 1 << 20 };
            for (size, power) in (1..LARGEST_STRIDE + 9).flat_map(|s| (0..15).map(move |p| (s, p)))
            {
                let align = least.max(1 << power);
                let fits = |class: &HeapClass| {
                    class.stride as usize >= size && block_align(class.stride as usize) >= align
                };
                let found = lookup.class_for(Layout::from_size_align(size, 1 << power).unwrap());
                assert_eq!(found, HeapClass::ALL.iter().position(fits), "{size} at {align}");
            }
        }
    }

    #[test]
    fn the_reciprocal_divides_exactly() {
        for class in HeapClass::ALL {
            for bytes in (0..=256 << 10).step_by(8) {
                assert_eq!(class.blocks_in(bytes), bytes / class.stride as usize);
            }
        }
    }
}
