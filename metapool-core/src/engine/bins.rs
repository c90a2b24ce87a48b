//! The bins that free gaps are sorted into by size, and a bitmap of the bins. Their sizes are
//! spaced like floats with a 3-bit mantissa.
#![forbid(unsafe_code)]

const MANTISSA_BITS: u32 = 3;

/// The number of bins for sizes of `bits` bits.
pub(crate) const fn count(bits: u32) -> u32 {
    (bits - MANTISSA_BITS + 1) << MANTISSA_BITS
}

/// The bin that a gap of `size` belongs in: the last one whose least size is at most `size`.
#[inline(always)]
pub(crate) const fn bin_of(size: u64) -> u32 {
    let shift = (size | 1 << MANTISSA_BITS).ilog2() - MANTISSA_BITS;
    (shift << MANTISSA_BITS) + (size >> shift) as u32
}

/// As [`bin_of`], without 64-bit arithmetic on smaller machines.
#[inline(always)]
pub(crate) const fn bin_of_usize(size: usize) -> usize {
    let shift = (size | 1 << MANTISSA_BITS).ilog2() - MANTISSA_BITS;
    ((shift as usize) << MANTISSA_BITS) + (size >> shift)
}

/// A quick test of whether two sizes share a bin. If it is true they do; if it is false they still
/// may.
#[inline(always)]
pub(crate) const fn surely_same_bin(size: u64, other: u64) -> bool {
    size ^ other <= size >> (MANTISSA_BITS + 1)
}

/// The least size in `bin`.
pub(crate) const fn least_size(bin: u32) -> u64 {
    let shift = (bin >> MANTISSA_BITS).saturating_sub(1);
    ((bin - (shift << MANTISSA_BITS)) as u64) << shift
}

const LEAVES: usize = 8;

/// A set of bin numbers below 512, as a bitmap with two levels.
#[derive(Default)]
pub(crate) struct Bitmap {
    /// Bit `i` is set if leaf `i` is not zero.
    top: u32,
    leaves: [u64; LEAVES],
}

#[inline(always)]
const fn leaf_of(bin: u32) -> usize {
    (bin / u64::BITS) as usize % LEAVES
}

impl Bitmap {
    #[inline(always)]
    pub(crate) fn insert(&mut self, bin: u32) {
        self.leaves[leaf_of(bin)] |= 1 << (bin % u64::BITS);
        self.top |= 1 << leaf_of(bin);
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, bin: u32) {
        let leaf = &mut self.leaves[leaf_of(bin)];
        *leaf &= !(1 << (bin % u64::BITS));
        self.top &= !(u32::from(*leaf == 0) << leaf_of(bin));
    }

    /// The first member that is not below `bin`.
    #[inline(always)]
    pub(crate) fn first_from(&self, bin: u32) -> Option<u32> {
        let near = self.leaves[leaf_of(bin)] >> (bin % u64::BITS);
        if near != 0 {
            return Some(bin + near.trailing_zeros());
        }
        let above = self.top & (!1 << leaf_of(bin));
        if above == 0 {
            return None;
        }
        let start = above.trailing_zeros() * u64::BITS;
        Some(start + self.leaves[leaf_of(start)].trailing_zeros())
    }

    pub(crate) fn last(&self) -> Option<u32> {
        let start = self.top.checked_ilog2()? * u64::BITS;
        Some(start + self.leaves[leaf_of(start)].checked_ilog2()?)
    }

    pub(crate) fn contains(&self, bin: u32) -> bool {
        self.leaves[leaf_of(bin)] >> (bin % u64::BITS) & 1 == 1
    }

    pub(crate) fn levels_agree(&self) -> bool {
        (0..LEAVES).all(|i| (self.top >> i & 1 == 1) == (self.leaves[i] != 0))
    }
}
