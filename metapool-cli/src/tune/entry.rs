//! Fitting one `def` to the block counts that a run of evenly spaced strides needs.

use metapool_core::layout::{Def, Growth};

/// The most classes in one def: one for each bit of [`Entry::pivots`].
pub(super) const MAX_RUN: usize = 32;

/// A def in a form that is cheap to copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Entry {
    growth: Growth,
    base_count: u64,
    /// Its smallest stride.
    pub(super) first: u64,
    step: u64,
    /// Bit `i` is set if the `i`th stride is a pivot.
    pivots: u32,
    /// The bytes of its blocks.
    pub(super) bytes: u64,
}

impl Entry {
    /// Finds the def with the fewest bytes that gives the strides `first`, `first + step`, and so
    /// on at least the blocks in `counts`. There must be 1 to [`MAX_RUN`] counts, and none may be
    /// zero.
    pub(super) fn fit(first: u64, step: u64, counts: &[u64]) -> Self {
        let (most, last) = (counts.iter().copied().max().unwrap_or(1), counts.len() - 1);
        let flat =
            Self { growth: Growth::Flat, base_count: most, first, step, pivots: 1, bytes: 0 };
        let mut best = flat.place_pivots(counts);
        if last == 0 {
            return best;
        }
        let mut floors = [0; MAX_RUN];
        let floors = &mut floors[..=last];
        for (_, growth) in Growth::NAMED {
            // `floors[i]` is the least count at stride `i` from which this capacity function can
            // still reach all the later counts.
            floors[last] = counts[last];
            let (up, down) = (growth.apply(64) / 64, 64 / growth.apply(64));
            for index in (0..last).rev() {
                let reach = match floors[index + 1] {
                    next if up > 1 => next.div_ceil(up),
                    // The last stride is always a pivot, so the count is divided there whether or
                    // not that is wanted.
                    next if index + 1 == last && next > 1 => next.saturating_mul(down),
                    next => next,
                };
                floors[index] = counts[index].max(reach);
            }
            // Also try a higher base count, from which the function may land closer to the count
            // that matters most.
            let (least, mut other) = (floors[0], if up > 1 { most } else { floors[1] });
            while up > 1 && other > 1 && other.div_ceil(up) >= least {
                other = other.div_ceil(up);
            }
            while other < least && down > 1 {
                other = other.saturating_mul(down);
            }
            for base_count in [least, other.max(least)] {
                let entry = Self { growth, base_count, ..flat }.place_pivots(floors);
                if entry.bytes < best.bytes {
                    best = entry;
                }
            }
        }
        best
    }

    /// Places the pivots so that each stride's count is as low as possible without going below its
    /// floor, and adds up the bytes.
    fn place_pivots(mut self, floors: &[u64]) -> Self {
        let mut count = self.base_count;
        for (index, &floor) in floors.iter().enumerate() {
            let applied = self.growth.apply(count);
            let wanted = count < floor || (floor <= applied && applied < count);
            if index > 0 && (wanted || index + 1 == floors.len()) {
                self.pivots |= 1 << index;
                count = applied;
            }
            let stride = self.first + index as u64 * self.step;
            self.bytes = self.bytes.saturating_add(count.saturating_mul(stride));
        }
        self
    }

    pub(super) fn classes(&self) -> usize {
        self.pivots.ilog2() as usize + 1
    }

    pub(super) fn to_owned_def(self) -> OwnedDef {
        let mut pivots = Vec::new();
        for index in 0..self.classes() {
            if self.pivots & (1 << index) != 0 {
                pivots.push((self.first + index as u64 * self.step) as usize);
            }
        }
        OwnedDef {
            growth: self.growth,
            base_count: self.base_count,
            step: self.step as usize,
            pivots,
        }
    }
}

/// A [`Def`] that owns its pivots.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OwnedDef {
    growth: Growth,
    base_count: u64,
    step: usize,
    pivots: Vec<usize>,
}

impl OwnedDef {
    /// Borrows it as a [`Def`], which the core's functions take.
    pub fn as_def(&self) -> Def<'_> {
        Def {
            growth: self.growth,
            base_count: self.base_count,
            step: self.step,
            pivots: &self.pivots,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn counts_of(entry: Entry) -> Vec<u64> {
        entry.to_owned_def().as_def().classes().map(|(_, blocks)| blocks).collect()
    }

    #[test]
    fn counts_that_follow_a_capacity_function_are_met_exactly() {
        for counts in [&[7, 7, 7][..], &[128, 128, 256, 256, 512], &[640, 80, 80, 10, 1]] {
            assert_eq!(counts_of(Entry::fit(16, 8, counts)), counts);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn the_core_builds_at_least_the_counts_asked_for(
            counts in prop::collection::vec(prop_oneof![1..4u64, 1..5000u64], 1..=MAX_RUN),
        ) {
            let entry = Entry::fit(32, 16, &counts);
            let built = counts_of(entry);
            prop_assert_eq!(built.len(), counts.len());
            prop_assert!(built.iter().zip(&counts).all(|(built, asked)| built >= asked));
            prop_assert_eq!(entry.bytes, entry.to_owned_def().as_def().bytes());
        }
    }
}
