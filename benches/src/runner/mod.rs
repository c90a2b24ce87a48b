//! Runs whole programs in `runner/main.rs`: one process for each allocator.

mod build;
mod child;
mod instructions;
mod once;
mod timed;
mod tuned;

pub use build::{binary, binary_with_heap};
pub use child::main;
pub use instructions::instructions_per_pass;
pub use once::{Footprint, run_once};
pub use timed::{measure, measure_once};
pub use tuned::TRACED_PASSES;
