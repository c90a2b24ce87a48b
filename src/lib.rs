//! Declare a program's whole memory budget in one macro call.
#![no_std]

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;

#[cfg(feature = "std")]
mod default_set;
mod metaset;

#[cfg(feature = "std")]
pub use default_set::DefaultSet;

pub use metapool_core::adapter::{Box, HashMap, HashSet, String, Vault, Vec};
pub use metapool_core::component::{Components, Handle, IntoValues};
pub use metapool_core::layout::Class;
pub use metapool_core::set::{Arena, ClassStats, Description, Failure, Metaset, PartStats, Stats};

pub use metapool_core::Error;
pub use metapool_core::adapter::{Local, Locked};
pub use metapool_core::engine::{Engine, Usage};

/// Single-owner allocation algorithms over a region of memory.
pub mod engine {
    pub use metapool_core::engine::{BinReport, OffsetRange, OffsetWidth, StorageReport};
    pub use metapool_core::engine::{Bitmapped, Buddy, Segregated, Slab};
    pub use metapool_core::engine::{Bump, Fit, FreeList, FreeTree, Marker, Pool, Scope, Stack};
    pub use metapool_core::engine::{LeakReport, LiveBlock, Tracking};
    pub use metapool_core::engine::{Offset, Offset64, OffsetHeap};
}

/// Where an engine's bytes come from.
pub mod memory {
    pub use metapool_core::memory::{Borrowed, Memory, Parent, Region, StaticMemory};
}
