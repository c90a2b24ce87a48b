//! A running set. Nothing here is generic over the set. What is inlined into a set's own code folds
//! with its numbers, and the rest is compiled once for all sets.
//!
//! [`Set`] leads to the pieces, and has the slow paths through them.

mod debug_hooks;
mod failures;
#[cfg(forks)]
mod member;
pub(crate) mod memory;
mod once;
mod overflow;
#[cfg(forks)]
pub(crate) mod roster;
mod shortcuts;
mod slow_path;
mod with_heap;

#[cfg(feature = "std")]
pub(crate) mod threads;
#[cfg(not(feature = "std"))]
mod without_std;
#[cfg(not(feature = "std"))]
use without_std::threads;

pub(crate) use overflow::OverflowState;
pub use slow_path::{Set, SetState};
pub use threads::ThreadCache;
pub(crate) use threads::remote_free;
pub(crate) use with_heap::WithHeap;
