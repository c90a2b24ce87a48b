//! The same pseudo-random numbers for every allocator.

/// A xorshift generator. The seed must not be zero.
pub struct Random(pub u32);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        ((u64::from(self.0) * limit as u64) >> 32) as usize
    }

    /// A size from 1 to `2^bits`, where small ones are likelier.
    pub fn size(&mut self, bits: usize) -> usize {
        let limit = 8 << self.below(bits - 2);
        1 + self.below(limit)
    }
}
