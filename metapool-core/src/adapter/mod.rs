//! The allocator traits, the wrappers that give them to engines, and container types.

pub mod flavours;

// Engines as allocators.

// Containers.
mod containers;
mod string;
pub use containers::{Box, HashMap, HashSet, Vault, Vec};
pub use string::String;
