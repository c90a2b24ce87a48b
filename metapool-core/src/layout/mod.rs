//! Class rules and look-up tables, as `const fn`.
//!
//! The macro, const evaluation and the tuner all call these functions, so each rule is written only
//! once.
#![forbid(unsafe_code)]

pub(crate) mod cursor;
mod def;
pub mod guesses;
pub mod heap;
pub mod lookup;
pub mod placement;
pub mod rules;

pub use def::{Class, Def, Growth, block_align};

/// The most classes that a set may have.
pub const MAX_CLASSES: usize = 4096;
/// The smallest alignment of a block, which is also the smallest step of a def.
pub const MIN_ALIGN: usize = 8;
/// The largest alignment of a block.
pub const MAX_ALIGN: usize = 4096;
/// The largest step of a def.
pub const MAX_STEP: usize = 8 << 20;
/// The largest stride of a class.
pub const MAX_STRIDE: usize = 1 << 30;
/// The number of thread-owned arenas when a set does not say.
pub const DEFAULT_THREADS: usize = 16;

/// Converts `value` to `usize`, giving `usize::MAX` if it does not fit on the target.
pub const fn saturate(value: u64) -> usize {
    if value > usize::MAX as u64 { usize::MAX } else { value as usize }
}
