//! Sets: arenas, thread ownership, remote frees, overflow and statistics.
//!
//! `entry` holds the fast paths, generic over the set so that its tables fold into the user's
//! code. Everything behind them is a method of [`Set`], compiled once for all sets.

// What a set is.
mod backing;
pub mod check;
mod declaration;
mod implement;
mod metaset;
mod plan;
pub mod take;

// One arena.
mod arena;
mod available;
mod class;
#[cfg(feature = "std")]
mod free_map;
#[cfg(feature = "std")]
mod order;
mod owner;
mod private;
mod slot;

// A running set.
mod cold;
mod entry;
mod guard;
mod observe;
mod overflow;
mod root;
mod serve;
#[cfg(feature = "std")]
mod threads;

// Reports.
mod describe;
pub mod export;
mod failure;
mod stats;

#[cfg(all(test, loom))]
mod models;

pub use backing::{Align, Alignment, Backing, Spec, Storage, stride_for, take_part};
pub use declaration::{Declaration, Declared, HAS_STD, MAX_THREADS, Part, PartKind};
pub use describe::Description;
pub use entry::Entry;
pub use failure::Failure;
pub use metaset::Metaset;
pub use observe::Observed;
pub use overflow::Overflow;
pub use plan::Plan;
pub use private::Arena;
pub use root::Set;
pub use slot::{Cache, Slot};
pub use stats::{ClassStats, PartStats, Stats};
#[cfg(feature = "std")]
pub use {std::thread_local, threads::exit};
