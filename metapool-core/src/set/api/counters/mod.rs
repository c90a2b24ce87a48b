//! The points at which the feature `counters` sees a block become live or free.
//!
//! A block is counted where it leaves or enters the user's hands, so its later way through caches,
//! outboxes and inboxes changes nothing. Without the feature, every hook is empty.

#[cfg(not(feature = "counters"))]
mod off;
#[cfg(feature = "counters")]
mod on;

#[cfg(not(feature = "counters"))]
pub(crate) use off::*;
#[cfg(feature = "counters")]
pub use on::*;

/// What happens to a block.
#[derive(Clone, Copy)]
pub(crate) enum Change {
    Allocated,
    Freed,
}

/// The blocks of a set that are live, and their bytes.
#[derive(Clone, Copy)]
pub(crate) struct Live {
    pub(crate) blocks: usize,
    pub(crate) bytes: usize,
}
