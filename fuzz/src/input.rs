//! Choices made from a fuzzer's bytes.

use std::alloc::Layout;

/// The bytes not yet used. Past their end every choice is the smallest.
pub struct Input<'a>(pub &'a [u8]);

impl Input<'_> {
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    /// The next operation, until the input ends.
    pub fn operation(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    /// A number below `limit`, which is from 1 to 65536.
    pub fn below(&mut self, limit: usize) -> usize {
        let high = if limit > 256 { self.byte() } else { 0 };
        usize::from(u16::from_be_bytes([high, self.byte()])) % limit
    }

    /// A size of up to `bits` bits: mostly small, and often beside a power of two or the limit.
    pub fn size(&mut self, bits: u32) -> u64 {
        let max = u64::MAX >> (64 - bits);
        let size = match self.byte() % 16 {
            0..8 => self.byte().into(),
            8..11 => self.below(4096) as u64,
            11 => self.below(65536) as u64,
            12 | 13 => (1u64 << self.below(16)) + self.below(3) as u64 - 1,
            14 => (1u64 << self.below(bits as usize)).saturating_mul(self.byte().into()),
            _ => max - u64::from(self.byte()),
        };
        size.min(max)
    }

    pub fn layout(&mut self) -> Layout {
        let align: usize = match self.byte() {
            255 => 1 << self.below(usize::BITS as usize - 1),
            byte @ 192.. => 1 << (byte % 15),
            byte => 1 << (byte % 5),
        };
        let size = self.size(usize::BITS - 1) as usize;
        Layout::from_size_align(size.min(isize::MAX as usize - (align - 1)), align).unwrap()
    }
}
