//! Recording what a program asks of a set.
//!
//! The record describes the program, not the set that it ran under: a block counts as live for as
//! long as it could occupy a class under any set that the tuner prints. `ledger` has those rules.
//!
//! Nothing here allocates through a set. With `std` the tables come from the system allocator;
//! without it they are part of the [`Recorder`]'s static.

pub mod format;

#[cfg(feature = "trace")]
mod counts;
#[cfg(feature = "trace")]
mod csv;
#[cfg(all(feature = "trace", feature = "std"))]
mod exit;
#[cfg(all(feature = "trace", feature = "std"))]
mod file;
#[cfg(feature = "trace")]
mod ledger;
#[cfg(feature = "trace")]
mod recorder;
#[cfg(feature = "trace")]
mod table;

#[cfg(feature = "trace")]
pub(crate) use ledger::{Event, Site};
#[cfg(feature = "trace")]
pub use recorder::Recorder;
#[cfg(feature = "trace")]
pub(crate) use recorder::Subject;
#[cfg(all(feature = "trace", feature = "std"))]
pub use recorder::Visitor;
