//! A def, which is one `def(..)` entry of a set, and the size classes that it declares.

use super::MAX_ALIGN;

/// A size class: one block size, called its stride, and the number of such blocks.
///
/// ```
/// use metapool::Class;
///
/// metapool::metaset! { Game = <def(div2, 100, 16; 16, 32)>; }
///
/// assert_eq!(Game::CLASSES, [Class { stride: 16, blocks: 100 }, Class { stride: 32, blocks: 50 }]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class {
    /// The size of each block, in bytes.
    pub stride: usize,
    /// The number of blocks in each arena.
    pub blocks: usize,
}

/// The alignment that blocks of this stride have: the largest power of two that divides the stride,
/// but at most 4096. The stride must not be zero.
#[inline]
pub const fn block_align(stride: usize) -> usize {
    1 << (stride | MAX_ALIGN).trailing_zeros()
}

/// A def's capacity function: the factor by which the block count changes at each pivot after the
/// first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Growth {
    Div8,
    Div4,
    Div2,
    Flat,
    Mul2,
    Mul4,
    Mul8,
}

impl Growth {
    /// Every capacity function, with its name in `def(..)`.
    pub const NAMED: [(&str, Self); 7] = [
        ("div8", Self::Div8),
        ("div4", Self::Div4),
        ("div2", Self::Div2),
        ("flat", Self::Flat),
        ("mul2", Self::Mul2),
        ("mul4", Self::Mul4),
        ("mul8", Self::Mul8),
    ];

    /// The name in `def(..)`.
    pub const fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// The block count after a pivot, given the count before it. Division rounds down, but never
    /// below 1, and multiplication saturates.
    pub const fn apply(self, count: u64) -> u64 {
        let exponent = self as i32 - Self::Flat as i32;
        if exponent >= 0 {
            return count.saturating_mul(1 << exponent);
        }
        let divided = count >> -exponent;
        if divided == 0 { 1 } else { divided }
    }
}

/// One `def(growth, base_count, step; pivots)` entry.
///
/// The methods assume that the step and the pivots are valid; the count may be anything. Counts and
/// sizes are `u64` and saturate, so that the macro on the host and const evaluation on the target
/// get the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Def<'a> {
    /// The capacity function.
    pub growth: Growth,
    /// The block count of the first stride.
    pub base_count: u64,
    /// The distance between strides.
    pub step: usize,
    /// The first stride, and then each stride at which the count changes, ascending. The last pivot
    /// is the last stride. A def with a single stride has one pivot, not two equal ones.
    pub pivots: &'a [usize],
}

impl Def<'_> {
    /// The smallest stride.
    pub const fn first(&self) -> usize {
        self.pivots[0]
    }

    /// The largest stride.
    pub const fn last(&self) -> usize {
        self.pivots[self.pivots.len() - 1]
    }

    /// The number of classes.
    pub const fn class_count(&self) -> usize {
        (self.last() - self.first()) / self.step + 1
    }

    /// Iterates over the classes in order of stride.
    pub const fn classes(&self) -> Classes<'_> {
        Classes { def: self, stride: self.first(), next_pivot: 1, blocks: self.base_count }
    }

    /// The total size of all blocks of all classes.
    pub const fn bytes(&self) -> u64 {
        let (mut classes, mut total) = (self.classes(), 0u64);
        while let Some((stride, blocks)) = classes.advance() {
            total = total.saturating_add(blocks.saturating_mul(stride as u64));
        }
        total
    }
}

/// An iterator over the classes of a def, as `(stride, blocks)` pairs.
#[derive(Clone, Debug)]
pub struct Classes<'a> {
    def: &'a Def<'a>,
    stride: usize,
    next_pivot: usize,
    blocks: u64,
}

impl Classes<'_> {
    /// The same as `Iterator::next`, which a `const fn` cannot call.
    pub const fn advance(&mut self) -> Option<(usize, u64)> {
        let (def, stride) = (self.def, self.stride);
        if stride > def.last() {
            return None;
        }
        if self.next_pivot < def.pivots.len() && stride == def.pivots[self.next_pivot] {
            self.next_pivot += 1;
            self.blocks = def.growth.apply(self.blocks);
        }
        self.stride += def.step;
        Some((stride, self.blocks))
    }
}

impl Iterator for Classes<'_> {
    type Item = (usize, u64);

    fn next(&mut self) -> Option<(usize, u64)> {
        self.advance()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::vec::Vec;

    #[test]
    fn counts_change_at_every_later_pivot() {
        let def = Def { growth: Growth::Div8, base_count: 20, step: 8, pivots: &[8, 16, 32, 40] };
        let classes: Vec<_> = def.classes().collect();
        assert_eq!(classes, [(8, 20), (16, 2), (24, 2), (32, 1), (40, 1)]);

        let pivots = &[16, 64, 128, 192];
        let def = Def { growth: Growth::Mul2, base_count: 128, step: 8, pivots };
        assert_eq!((def.class_count(), def.bytes()), (23, 1_051_648));
        assert_eq!(def.classes().last(), Some((192, 1024)));
    }

    #[test]
    fn every_capacity_function_has_its_factor() {
        let counts = Growth::NAMED.map(|(_, growth)| growth.apply(100));
        assert_eq!(counts, [12, 25, 50, 100, 200, 400, 800]);
        assert_eq!(Growth::Mul8.apply(u64::MAX / 2), u64::MAX);
    }

    #[test]
    fn alignment_stops_at_a_page() {
        assert_eq!([8, 24, 96, 4096, 1 << 20].map(block_align), [8, 8, 32, 4096, 4096]);
    }
}
