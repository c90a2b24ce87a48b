//! The implementation of the `metapool` command, which reads traces, and reports, plots and tunes
//! them.
//!
//! This library exists for tests and fuzzers. **It is not a stable API**: what stays the same
//! between releases is the command line, its JSON and the trace format.
#![forbid(unsafe_code)]

pub mod command;
pub mod plot;
pub mod read;
pub mod report;
pub mod trace;
pub mod tune;
pub mod usage;

mod figures;
mod label;
mod units;

/// A message that names what went wrong and where.
pub type Message = String;
