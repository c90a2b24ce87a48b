//! What the fuzzers share: choices made from the input, and a model of live blocks.

mod input;
mod private;
mod shadow;

pub use input::Input;
pub use private::used_private_arena;
pub use shadow::Shadow;
