//! The points at which the tracer sees what a set does, and the ways to get the trace out.
//!
//! Requests of size zero never come here. Without the feature `trace`, every hook is empty and
//! every export fails.

#[cfg(not(feature = "trace"))]
mod off;
#[cfg(feature = "trace")]
mod on;
#[cfg(feature = "trace")]
mod parts;
#[cfg(feature = "trace")]
mod reach;

#[cfg(not(feature = "trace"))]
pub use off::*;
#[cfg(feature = "trace")]
pub use on::*;
