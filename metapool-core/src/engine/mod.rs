//! Single-owner allocation algorithms over a region of memory.
//!
//! Each public engine owns its memory and a private `Algorithm`. The algorithm is wrapped in
//! `Instrumented`, which handles requests of size zero and informs debugging tools.

mod constructors;
mod contract;
mod dirty;
mod forward;
mod indirect;
mod instrumented;
mod resizing;
mod space;

use constructors::region_constructors;
pub(crate) use contract::{Algorithm, FindsLayout};
pub use contract::{Engine, Usage};
pub(crate) use forward::forward_engine;
pub(crate) use instrumented::Instrumented;
pub(crate) use resizing::{move_to_start, resize_in_place};

// Linear, fixed-size, first-fit, best-fit and good-fit engines.
mod bump;
mod free_list;
mod free_tree;
mod pool;
mod stack;
mod tlsf;
mod tracking;
pub use bump::{Bump, Scope};
pub use free_list::{Fit, FreeList};
pub use free_tree::FreeTree;
pub use pool::Pool;
pub use stack::{Marker, Stack};
pub use tlsf::Tlsf;
pub use tracking::{LeakReport, LiveBlock, Tracking};

// Power-of-two and bitmap engines.
mod bitmapped;
mod buddy;
mod buddy_lists;
mod segregated;
mod slab;
pub use bitmapped::Bitmapped;
pub use buddy::Buddy;
pub use segregated::Segregated;
pub use slab::Slab;

// Ranges of memory that is never touched.
pub(crate) mod bins;
mod offset;
pub use offset::{
    BinReport, Offset, Offset64, OffsetHeap, OffsetRange, OffsetWidth, StorageReport,
};
