//! The rules that a set's declaration must obey, and the messages for breaking them.
//!
//! Sizes are `u64`, so that a rule means the same on the host and on the target.

mod message;
mod violation;

pub use message::{Arg, Message};
pub use violation::Violation;

use super::{Def, MAX_ALIGN, MAX_CLASSES, MAX_STEP, MAX_STRIDE, MIN_ALIGN};

/// The most thread-owned arenas that a set may have.
pub const MAX_THREADS: u64 = 4096;

/// The role of a number in a declaration, which decides its bounds and its name in messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Quantity {
    Blocks,
    Step,
    Pivot,
    Alignment,
    Threads,
    Capacity,
    RegionSize,
    /// The size of an `offset` region with `u32` offsets.
    OffsetSize,
    BlockSize,
    Allocations,
    OverflowSize,
    HeapSize,
    Keep,
    Budget,
}

impl Quantity {
    /// Its name in messages.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Blocks => "block count",
            Self::Step => "step",
            Self::Pivot => "pivot",
            Self::Alignment => "alignment",
            Self::Threads => "thread count",
            Self::Capacity => "capacity",
            Self::RegionSize | Self::OffsetSize => "region size",
            Self::BlockSize => "block size",
            Self::Allocations => "allocation limit",
            Self::OverflowSize => "overflow size",
            Self::HeapSize => "heap size",
            Self::Keep => "size to keep",
            Self::Budget => "budget",
        }
    }

    /// Whether it is a number of bytes, and so may have a unit.
    pub const fn is_size(self) -> bool {
        !matches!(self, Self::Blocks | Self::Threads | Self::Capacity | Self::Allocations)
    }

    /// The least and the greatest valid value.
    pub const fn bounds(self) -> (u64, u64) {
        match self {
            Self::Step => (MIN_ALIGN as u64, MAX_STEP as u64),
            Self::Pivot => (1, MAX_STRIDE as u64),
            Self::Alignment => (MIN_ALIGN as u64, MAX_ALIGN as u64),
            Self::Threads => (0, MAX_THREADS),
            Self::OffsetSize | Self::Capacity => (1, u32::MAX as u64),
            Self::Allocations => (1, 1 << 28),
            // A page's number has to fit 32 bits.
            Self::HeapSize => (super::heap::PAGE as u64, 1 << 42),
            Self::Keep => (0, u64::MAX),
            _ => (1, u64::MAX),
        }
    }
}

/// Checks the rules that need no other number: its bounds, and for some a power of two. Returns it
/// as a `u64`.
pub const fn number(quantity: Quantity, value: i128) -> Result<u64, Violation> {
    let (least, most) = quantity.bounds();
    if value < least as i128 {
        return Err(Violation::TooSmall { quantity, value });
    }
    if value > most as i128 {
        return Err(Violation::TooLarge { quantity, value });
    }
    let value = value as u64;
    if matches!(quantity, Quantity::Step | Quantity::Alignment) && !value.is_power_of_two() {
        return Err(Violation::NoPowerOfTwo { quantity, value });
    }
    Ok(value)
}

/// Checks that a pivot is a multiple of the step. Both have passed [`number`].
pub const fn on_step(pivot: u64, step: u64) -> Result<(), Violation> {
    if pivot.is_multiple_of(step) { Ok(()) } else { Err(Violation::OffStep { pivot, step }) }
}

/// Checks that a pivot is greater than the one before it.
pub const fn ascending(previous: u64, pivot: u64) -> Result<(), Violation> {
    if pivot > previous { Ok(()) } else { Err(Violation::NotAscending { previous, pivot }) }
}

/// Checks that two defs do not overlap. Each is given as its first and last stride.
pub const fn disjoint(one: (u64, u64), other: (u64, u64)) -> Result<(), Violation> {
    if one.1 < other.0 || other.1 < one.0 { Ok(()) } else { Err(Violation::Overlap { one, other }) }
}

/// Checks that every stride of a def is a multiple of the set's `align(..)`. The def and the
/// alignment are otherwise valid.
pub const fn aligned(def: &Def<'_>, align: u64) -> Result<(), Violation> {
    let (first, step) = (def.first() as u64, def.step as u64);
    if !first.is_multiple_of(align) {
        Err(Violation::Misaligned { stride: first, align })
    } else if def.class_count() > 1 && !step.is_multiple_of(align) {
        Err(Violation::Misaligned { stride: first + step, align })
    } else {
        Ok(())
    }
}

/// Checks the number of classes of a set.
pub const fn class_count(classes: u64) -> Result<(), Violation> {
    if classes <= MAX_CLASSES as u64 { Ok(()) } else { Err(Violation::TooManyClasses { classes }) }
}

/// Checks that the total size of an otherwise valid def fits in a `u64`. It visits every class.
pub const fn countable(def: &Def<'_>) -> Result<(), Violation> {
    let (mut classes, mut total) = (def.classes(), 0u128);
    while let Some((stride, blocks)) = classes.advance() {
        total += stride as u128 * blocks as u128;
        if total >= u64::MAX as u128 {
            return Err(Violation::Uncountable { stride: stride as u64, base: def.base_count });
        }
    }
    Ok(())
}

/// Checks a set's total against its `budget(..)`.
pub const fn budget(total: u64, budget: u64) -> Result<(), Violation> {
    if total <= budget { Ok(()) } else { Err(Violation::OverBudget { total, budget }) }
}

/// Checks a whole list of defs in ascending order, and returns the first violation. It is for
/// programs that generate sets, such as the tuner.
pub const fn defs(defs: &[Def<'_>]) -> Result<(), Violation> {
    macro_rules! require {
        ($rule:expr) => {
            if let Err(violation) = $rule {
                return Err(violation);
            }
        };
    }
    let (mut rest, mut classes, mut before) = (defs, 0, (0, 0));
    while let [def, after @ ..] = rest {
        require!(number(Quantity::Blocks, def.base_count as i128));
        require!(number(Quantity::Step, def.step as i128));
        if def.pivots.is_empty() {
            return Err(Violation::TooSmall { quantity: Quantity::Pivot, value: 0 });
        }
        let (mut pivots, mut previous) = (def.pivots, 0);
        while let [pivot, later @ ..] = pivots {
            require!(number(Quantity::Pivot, *pivot as i128));
            require!(on_step(*pivot as u64, def.step as u64));
            require!(ascending(previous, *pivot as u64));
            (pivots, previous) = (later, *pivot as u64);
        }
        let range = (def.first() as u64, def.last() as u64);
        require!(disjoint(range, before));
        require!(ascending(before.1, range.0));
        classes += def.class_count() as u64;
        require!(class_count(classes));
        require!(countable(def));
        (rest, before) = (after, range);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Growth;

    const fn flat(base_count: u64, step: usize, pivots: &[usize]) -> Def<'_> {
        Def { growth: Growth::Flat, base_count, step, pivots }
    }

    #[test]
    fn numbers_are_valid_up_to_their_bounds() {
        use Quantity::*;
        for (quantity, least, most) in [
            (Step, 8, 8 << 20),
            (Pivot, 1, 1 << 30),
            (Alignment, 8, 4096),
            (Threads, 0, 4096),
            (OffsetSize, 1, u32::MAX.into()),
            (Blocks, 1, u64::MAX.into()),
        ] {
            let valid = [least - 1, least, most, most + 1].map(|n| number(quantity, n).is_ok());
            assert_eq!(valid, [false, true, true, false], "{quantity:?}");
        }
    }

    #[test]
    fn a_list_of_defs_gives_its_first_fault() {
        use Violation::*;
        assert_eq!(defs(&[flat(1, 8, &[8, 64]), flat(1, 8, &[72, 32768])]), Ok(()));
        let faults = [
            defs(&[flat(1, 24, &[24])]),
            defs(&[flat(1, 16, &[24])]),
            defs(&[flat(1, 8, &[16, 8])]),
            defs(&[flat(1, 8, &[8, 64]), flat(1, 64, &[64])]),
            defs(&[flat(1, 8, &[64]), flat(1, 8, &[8])]),
            defs(&[flat(1, 8, &[8, 32776])]),
            defs(&[flat(1 << 60, 8, &[8, 16])]),
            defs(&[flat(1, 8, &[])]),
        ];
        let expected = [
            NoPowerOfTwo { quantity: Quantity::Step, value: 24 },
            OffStep { pivot: 24, step: 16 },
            NotAscending { previous: 16, pivot: 8 },
            Overlap { one: (64, 64), other: (8, 64) },
            NotAscending { previous: 64, pivot: 8 },
            TooManyClasses { classes: 4097 },
            Uncountable { stride: 16, base: 1 << 60 },
            TooSmall { quantity: Quantity::Pivot, value: 0 },
        ];
        assert_eq!(faults, expected.map(Err));
    }

    #[test]
    fn one_aligned_stride_may_have_a_small_step() {
        assert_eq!(aligned(&flat(1, 8, &[64]), 64), Ok(()));
        let misaligned = Violation::Misaligned { stride: 72, align: 64 };
        assert_eq!(aligned(&flat(1, 8, &[64, 128]), 64), Err(misaligned));
    }
}
