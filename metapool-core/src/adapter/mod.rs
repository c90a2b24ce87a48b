//! `Local` and `Locked`, which turn an engine into an allocator; the `Allocator` traits that they
//! implement; and containers that take an allocator.

pub mod flavours;

// Engines as allocators.
mod global;
mod local;
mod locked;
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
pub use containers::{Box, HashMap, HashSet, Vault, Vec};
pub use string::String;
