//! The data structures that arenas are made of. None of them knows which set it belongs to.

mod block;
mod class;
mod class_list;
mod class_memory;
#[cfg(feature = "counters")]
pub(crate) mod counters;
pub(crate) mod fallback_index;

// Only thread-owned arenas keep address order and get remote frees, and those need `std`.
#[cfg(feature = "std")]
pub(crate) mod order;
#[cfg(feature = "std")]
pub(crate) mod remote;
#[cfg(not(feature = "std"))]
mod without_std;
#[cfg(not(feature = "std"))]
pub(crate) use without_std::{order, remote};

pub(crate) use block::{Block, BlockKind, BlockResult, Resized, fits, is_worth_moving};
pub(crate) use class::ClassState;
pub use class_list::ClassList;
