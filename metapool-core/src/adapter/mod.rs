//! `Local` and `Locked`, which turn an engine into an allocator; the `Allocator` traits that they
//! implement; and containers that take an allocator.

pub mod flavours;

// Engines as allocators.
mod boxing;
mod global;
mod local;
mod locked;
mod references;
mod resize;
mod scope;
mod specific;
mod zeroed;
pub use local::Local;
pub(crate) use local::Origin;
pub use locked::Locked;

// Containers.
mod containers;
mod string;
pub use allocator_api2::alloc::{AllocError, Allocator};
pub use containers::{Box, HashMap, HashSet, Vault, Vec};
pub use string::String;
