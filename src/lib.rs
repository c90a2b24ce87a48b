//! Declare a program's whole memory budget in one macro call.
#![no_std]

pub use metapool_core::Error;
pub use metapool_core::engine::{Engine, Usage};

/// Single-owner allocation algorithms over a region of memory.
pub mod engine {}

/// Where an engine's bytes come from.
pub mod memory {
    pub use metapool_core::memory::{Borrowed, Memory, Parent, Region, StaticMemory};
}
