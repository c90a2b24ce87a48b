//! The ways to break a rule, each with its message.

use super::Arg::{Count, Signed, Size, Text};
use super::{MAX_CLASSES, MAX_STEP, MIN_ALIGN, Message, Quantity};
use core::fmt;

/// A broken rule. Its message gives the offending numbers and says how to fix them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Violation {
    TooSmall { quantity: Quantity, value: i128 },
    TooLarge { quantity: Quantity, value: i128 },
    NoPowerOfTwo { quantity: Quantity, value: u64 },
    OffStep { pivot: u64, step: u64 },
    NotAscending { previous: u64, pivot: u64 },
    Overlap { one: (u64, u64), other: (u64, u64) },
    Misaligned { stride: u64, align: u64 },
    TooManyClasses { classes: u64 },
    Uncountable { stride: u64, base: u64 },
    OverBudget { total: u64, budget: u64 },
}

impl Violation {
    /// The message.
    pub const fn message(&self) -> Message {
        match *self {
            Self::TooSmall { quantity: Quantity::Pivot, value } => Message::format(
                "the pivot is {}, but a pivot is a stride and at least one step; \
                 start at the def's step or a multiple of it",
                &[Signed(value)],
            ),
            Self::TooSmall { quantity: Quantity::Step, value }
            | Self::TooLarge { quantity: Quantity::Step, value } => Message::format(
                "the step {} is out of range; use a power of two from {} to {}",
                &[Signed(value), Size(MIN_ALIGN as u64), Size(MAX_STEP as u64)],
            ),
            Self::TooSmall { quantity: Quantity::HeapSize, value } => Message::format(
                "the heap size is {} bytes, less than one page; make it at least 4 KiB, \
                 or add a unit, as in `heap(64 MiB)`",
                &[Signed(value)],
            ),
            Self::TooSmall { quantity, value } => Message::format(
                "the {} is {}; make it at least {}, or remove the entry",
                &[Text(quantity.name()), Signed(value), Count(quantity.bounds().0)],
            ),
            Self::TooLarge { quantity, value } => too_large(quantity, value),
            Self::NoPowerOfTwo { quantity, value } => Message::format(
                "the {} {} is not a power of two; use {} or {}",
                &[
                    Text(quantity.name()),
                    Count(value),
                    Size(value.next_power_of_two() / 2),
                    Size(value.next_power_of_two()),
                ],
            ),
            Self::OffStep { pivot, step } if pivot < step => Message::format(
                "the pivot {} is not a multiple of the step {}; use {}, or a smaller step",
                &[Count(pivot), Count(step), Size(step)],
            ),
            Self::OffStep { pivot, step } => Message::format(
                "the pivot {} is not a multiple of the step {}; use {} or {}",
                &[
                    Count(pivot),
                    Count(step),
                    Size(pivot / step * step),
                    Size(pivot.next_multiple_of(step)),
                ],
            ),
            Self::NotAscending { previous, pivot } => Message::format(
                "pivots must be ascending, but {} follows {}; {}",
                &[
                    Count(pivot),
                    Count(previous),
                    Text(if pivot == previous { "remove one" } else { "sort them" }),
                ],
            ),
            Self::Overlap { one, other } => Message::format(
                "the strides {}..={} overlap the strides {}..={}; \
                 end one def below the first pivot of the other, or merge them",
                &[Count(one.0), Count(one.1), Count(other.0), Count(other.1)],
            ),
            Self::Misaligned { stride, align } => Message::format(
                "the stride {} is not a multiple of the set's `align({})`; \
                 make the step and the pivots multiples of {}, or lower the alignment",
                &[Count(stride), Count(align), Count(align)],
            ),
            Self::TooManyClasses { classes } => Message::format(
                "the set has {} classes, and the limit is {}; use larger steps or shorter ranges",
                &[Count(classes), Count(MAX_CLASSES as u64)],
            ),
            Self::Uncountable { stride, base } => Message::format(
                "arithmetic overflow: the bytes of this def pass 2^64 at stride {}; \
                 lower the block count {}, or let it grow less",
                &[Count(stride), Count(base)],
            ),
            Self::OverBudget { total, budget } => {
                let unit = if total > 16 << 20 { 1 << 20 } else { 1 << 10 };
                Message::format(
                    "the set's total of {} bytes is {} bytes over its budget of {}; \
                     shrink the set or write `budget({})`",
                    &[
                        Count(total),
                        Count(total - budget),
                        Count(budget),
                        Size(total.div_ceil(unit).saturating_mul(unit)),
                    ],
                )
            }
        }
    }
}

const fn too_large(quantity: Quantity, value: i128) -> Message {
    let (name, most) = (Text(quantity.name()), quantity.bounds().1);
    let advice = match quantity {
        _ if most == u64::MAX => {
            let template = "arithmetic overflow: the {} {} does not fit in 64 bits; lower it";
            return Message::format(template, &[name, Signed(value)]);
        }
        Quantity::Pivot => "serve larger requests from `overflow(..)` or a `region(..)`",
        Quantity::Threads => "lower it: further threads use the heap or the shared arena",
        Quantity::OffsetSize => "write `offset64` for 64-bit offsets",
        _ => "lower it",
    };
    let most = if most > 1 << 20 && quantity.is_size() { Size(most) } else { Count(most) };
    let value = match quantity {
        Quantity::HeapSize if value <= u64::MAX as i128 => Size(value as u64),
        _ => Signed(value),
    };
    Message::format("the {} {} is above the limit of {}; {}", &[name, value, most, Text(advice)])
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message().as_str())
    }
}

impl core::error::Error for Violation {}
