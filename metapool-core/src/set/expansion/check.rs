//! The checks of `metaset!` that only const evaluation can make.
//!
//! The macro calls each in a constant of its own, with the source position of the entry, so
//! that the compiler reports all faults together and points at each. A number that is refused
//! counts as 0 in the set, and later checks skip a 0, so that one fault gives one error.
#![forbid(unsafe_code)]

use crate::Error;
use crate::layout::MAX_ALIGN;
use crate::layout::rules::Arg::{Count, Text};
use crate::layout::rules::{self, Message, Quantity};
use crate::set::api::Backing;
use crate::set::spec::{Declaration, HAS_STD, PartKind};
use core::alloc::Layout;

pub use crate::set::spec::Constructed;

/// The types that a const expression in a set may have.
#[diagnostic::on_unimplemented(
    message = "a count or size in `metaset!` must be an integer, not `{Self}`",
    label = "not an integer"
)]
pub trait Integer: Copy {}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Integer for $integer {}
    )*};
}
integers!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);

/// Returns `value`. The macro casts the result to `i128`, and a bare cast would also accept a
/// float, a `bool` or an enum.
pub const fn integer<T: Integer>(value: T) -> T {
    value
}

/// `count * unit`, or 0 if [`number`] refuses that.
pub const fn value(quantity: Quantity, count: i128, unit: i128) -> u64 {
    match rules::number(quantity, count.saturating_mul(unit)) {
        Ok(value) => value,
        Err(_) => 0,
    }
}

/// Checks the value of a const expression.
#[track_caller]
pub const fn number(quantity: Quantity, count: i128, unit: i128) {
    if let Err(violation) = rules::number(quantity, count.saturating_mul(unit)) {
        violation.message().raise();
    }
}

/// Checks the alignment of a component's type.
#[track_caller]
pub const fn component<T>(type_name: &str) {
    if align_of::<T>() > MAX_ALIGN {
        Message::format(
            "the alignment of `{}` is {}, above the limit of {}; lower its `repr(align)`",
            &[Text(type_name), Count(align_of::<T>() as u64), Count(MAX_ALIGN as u64)],
        )
        .raise();
    }
}

/// Checks that thread-owned arenas have `std`.
#[track_caller]
pub const fn threads<S: Backing>() {
    let Declaration { threads, defs, .. } = S::DECLARATION;
    if !HAS_STD && threads != 0 && !defs.is_empty() {
        Message::format(
            "{} thread-owned arenas need metapool's `std` feature; \
             write `threads(0)` for one shared arena, or turn the feature on",
            &[Count(threads)],
        )
        .raise();
    }
}

/// Checks that `overflow(system)` has `std`.
#[track_caller]
pub const fn system() {
    if !HAS_STD {
        panic!(
            "`overflow(system)` needs metapool's `std` feature; \
             write `overflow(segregated, SIZE)`, or turn the feature on"
        );
    }
}

/// Checks that the engine of `overflow(..)` can have the declared size.
#[track_caller]
pub const fn overflow<S: Backing>(engine: &str, size: u64) {
    if let Some(Err(error)) = S::DECLARATION.overflow.layout() {
        refuse_region(engine, size, error);
    }
}

/// Checks that a component or region can be built from its `numbers`.
#[track_caller]
pub const fn part<S: Backing>(index: usize, numbers: &[u64]) {
    let part = S::DECLARATION.parts[index];
    let Err(error) = part.layout else { return };
    match (part.kind, numbers, error) {
        // `number` or `component` has reported these.
        (_, [0, ..] | [_, 0], _) | (PartKind::Component { .. }, _, Error::UnsupportedAlignment) => {
        }
        (PartKind::Component { type_name, capacity }, ..) => Message::format(
            "a capacity of {} is too large for a pool of `{}` on this target; lower it",
            &[Count(capacity), Text(type_name)],
        )
        .raise(),
        (PartKind::Offset { max_allocations, .. }, ..) => Message::format(
            "a limit of {} allocations is too large for an offset region on this target; lower it",
            &[Count(max_allocations)],
        )
        .raise(),
        (PartKind::Region { engine, size }, &[_, block], _) if block > size => Message::format(
            "a {} region of {} bytes holds no block of {}; raise the size, which comes first",
            &[Text(engine), Count(size), Count(block)],
        )
        .raise(),
        (PartKind::Region { engine, size }, ..) => refuse_region(engine, size, error),
    }
}

#[track_caller]
const fn refuse_region(engine: &str, size: u64, error: Error) {
    let template = match error {
        _ if size == 0 => return,
        Error::RegionTooSmall => "{} bytes is too small for the {} engine; raise the size",
        _ => "{} bytes is too large for the {} engine on this target; lower the size",
    };
    Message::format(template, &[Count(size), Text(engine)]).raise();
}

/// Checks that the target can address the set. The macro calls this for every entry that has
/// memory, and only the call for the largest reports. `index` counts the defs, then the parts, then
/// the overflow, then the heap.
#[track_caller]
pub const fn fits<S: Backing>(index: usize) {
    if S::SPEC.plan.fits_target() || index != const { largest_entry(&S::DECLARATION) } {
        return;
    }
    let defs = S::DECLARATION.defs;
    if index < defs.len()
        && let Err(violation) = rules::countable(&defs[index])
    {
        violation.message().raise();
    }
    let total = S::SPEC.plan.total_bytes();
    Message::format(
        "the set's total of {} bytes{} is too large for this {}-bit target; \
         shrink this entry, its largest{}",
        &[
            Count(total),
            Text(if total == u64::MAX { " or more" } else { "" }),
            Count(usize::BITS as u64),
            Text(if index < defs.len() { ", or lower `threads(..)`" } else { "" }),
        ],
    )
    .raise();
}

const fn largest_entry(declaration: &Declaration<'_>) -> usize {
    const fn size(layout: Layout) -> u64 {
        layout.size() as u64
    }
    let Declaration { defs, parts, threads, overflow, heap, .. } = declaration;
    let (mut largest, mut most, mut index) = (0, 0, 0);
    while index <= defs.len() + parts.len() + 1 {
        let bytes = match index.checked_sub(defs.len()) {
            None => defs[index].bytes().saturating_mul(threads.saturating_add(1)),
            Some(part) if part < parts.len() => size(parts[part].memory()),
            Some(part) if part == parts.len() => size(overflow.region()),
            Some(_) if let Some(heap) = heap => heap.size,
            Some(_) => 0,
        };
        if bytes > most {
            (largest, most) = (index, bytes);
        }
        index += 1;
    }
    largest
}

/// Checks the set's total against its budget. `partial` says that faulty entries were left out.
#[track_caller]
pub const fn budget<S: Backing>(budget: u64, partial: bool) {
    let plan = &S::SPEC.plan;
    if budget == 0 || !plan.fits_target() {
        return;
    }
    if let Err(violation) = rules::budget(plan.total_bytes(), budget) {
        let arenas = plan.threads as u64 + plan.has_shared_arena() as u64;
        Message::format(
            match arenas {
                0 | 1 if plan.heap.is_some() => {
                    "{}{} (the heap's bookkeeping comes on top of its size)"
                }
                0 | 1 => "{}{}",
                _ if !plan.has_shared_arena() => {
                    "{}{} (it has {} arenas of {} bytes, for `threads(..)`)"
                }
                _ => {
                    "{}{} (it has {} arenas of {} bytes: one shared, the others for `threads(..)`)"
                }
            },
            &[
                Text(if partial { "even without the faulty entries, " } else { "" }),
                Text(violation.message().as_str()),
                Count(arenas),
                Count(plan.arena_bytes() as u64),
            ],
        )
        .raise();
    }
}
