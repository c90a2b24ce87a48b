//! Where the tracer keeps its tables. It is never memory of a set, nor of the global allocator.
//!
//! `growing` and `fixed` offer the same two types, with and without `std`.

#[cfg(not(feature = "std"))]
mod fixed;
#[cfg(feature = "std")]
mod growing;

#[cfg(not(feature = "std"))]
pub(super) use fixed::{SlotArray, Zeroed};
#[cfg(feature = "std")]
pub(super) use growing::{SlotArray, Zeroed, zeroed_box};

/// A type that can start as zeroed memory.
///
/// # Safety
/// All-zero bytes are a valid value of the type.
pub(super) unsafe trait Zeroable {}
