//! Recording what a program asks of a set.
//!
//! A trace describes the program, not the set that it ran under: a block counts as live for as long
//! as it could occupy a class under any set that the tuner might print. `live` has those rules.
//! Beside that, `ledger` has the bytes that were really live.
//!
//! Nothing here allocates through a set. With `std` the tables come from the system;
//! without it they are part of the [`Recorder`]'s static.

pub mod format;
mod tag;
mod untraced;

#[cfg(feature = "trace")]
mod clock;
#[cfg(feature = "trace")]
mod counts;
#[cfg(feature = "trace")]
mod csv;
#[cfg(feature = "trace")]
mod event;
#[cfg(all(feature = "trace", feature = "std"))]
mod export;
#[cfg(feature = "trace")]
mod ledger;
#[cfg(feature = "trace")]
mod live;
#[cfg(all(feature = "trace", not(feature = "std")))]
mod no_export;
#[cfg(feature = "trace")]
mod recorder;
#[cfg(feature = "trace")]
mod storage;
#[cfg(feature = "trace")]
pub(crate) mod table;
#[cfg(feature = "trace")]
mod timeline;
#[cfg(feature = "std")]
mod variable;

#[cfg(all(feature = "trace", feature = "std"))]
pub use export::Visitor;
#[cfg(feature = "trace")]
pub(crate) use export::prepare_for_abort;
#[cfg(all(feature = "trace", not(feature = "std")))]
use no_export as export;
#[cfg(feature = "trace")]
pub use recorder::Recorder;
pub use tag::{TagGuard, tag};
pub(crate) use untraced::warn_if_trace_is_wanted;
#[cfg(feature = "trace")]
pub(crate) use {
    csv::PartUse, csv::Peak, csv::Reach, csv::Subject, event::Event, event::Home, event::Site,
};
