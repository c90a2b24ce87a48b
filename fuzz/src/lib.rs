//! What the fuzzers share: choices made from the input, and a model of live blocks.

mod input;
mod shadow;

pub use input::Input;
pub use shadow::Shadow;
