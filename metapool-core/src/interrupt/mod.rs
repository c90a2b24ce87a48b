//! Keeping the work of a signal handler out of locked sections.
//!
//! The tracer answers a fatal signal by writing the trace, which takes locks. If the signal landed on
//! a thread that holds one, the work waits until that thread or another has released its last.

#[cfg(not(all(feature = "trace", feature = "std", unix)))]
mod off;
#[cfg(all(feature = "trace", feature = "std", unix))]
mod on;

#[cfg(not(all(feature = "trace", feature = "std", unix)))]
pub(crate) use off::*;
#[cfg(all(feature = "trace", feature = "std", unix))]
pub(crate) use on::*;
