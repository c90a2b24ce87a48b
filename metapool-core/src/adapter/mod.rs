//! The allocator traits, the wrappers that give them to engines, and container types.

pub mod flavours;

// Engines as allocators.

// Containers.
