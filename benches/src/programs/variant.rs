//! Other input for a program, of about the same weight.

use super::inputs::word;
use crate::random::Random;

/// How a run's input differs from the usual one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Variant {
    pub(super) seed: u64,
    /// The length of texts and lists, in percent of the usual.
    pub(super) stretch: usize,
}

impl Variant {
    pub(super) const USUAL: Self = Self { seed: 0, stretch: 100 };

    /// One of this input's sequences of random numbers.
    pub(super) fn random(self, sequence: u64) -> Random {
        Random::new(self.seed << 32 | sequence)
    }

    pub(super) fn length(self, usual: usize) -> usize {
        (usual * self.stretch).div_ceil(100)
    }

    pub(super) fn word(self, random: &mut Random, shortest: usize, longest: usize) -> String {
        word(random, self.length(shortest), self.length(longest))
    }

    /// How many objects weigh as much as the `usual` number, if `percent` of the bytes of a usual one
    /// are stretched.
    #[cfg(feature = "apps")]
    pub(super) fn count(self, usual: usize, percent: usize) -> usize {
        (usual * 100).div_ceil(100 - percent + self.length(percent))
    }
}
