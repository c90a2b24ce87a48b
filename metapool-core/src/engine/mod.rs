//! Single-owner allocation algorithms over a region of memory.

mod contract;
mod front;

pub(crate) use contract::{Algorithm, FindsLayout};
pub use contract::{Engine, Usage};
pub(crate) use front::{Front, forward_engine, region_constructors};

// Linear and fixed-size engines, and the fitting heaps.

// Power-of-two and bitmap engines.

// Ranges of memory that is never touched.
