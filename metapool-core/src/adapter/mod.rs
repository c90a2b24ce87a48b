//! The allocator traits, the wrappers that give them to engines, and container types.

pub mod flavours;

// Engines as allocators.
mod local;
mod locked;
mod resize;
mod scope;
mod specific;
pub use local::Local;
pub use locked::Locked;

// Containers.
mod containers;
mod string;
pub use containers::{Box, HashMap, HashSet, Vault, Vec};
pub use string::String;
