//! What users call. It is generic over the set, so the set's tables fold into their code.

mod backing;
mod by_address;
pub mod chain;
mod class_hint;
mod cold;
pub mod counters;
mod counts;
mod dispatch;
pub mod fast;
mod heap_hint;
mod metaset;
mod private_arena;
mod private_heap;
#[cfg(all(feature = "trace", feature = "std"))]
pub mod replica;
pub mod resize;
mod stats;
#[cfg(feature = "std")]
pub mod thread_exit;
pub mod trace;
mod traced;

pub use backing::Backing;
pub use counts::{ClassStats, PartStats};
pub use metaset::Metaset;
pub use private_arena::Arena;
pub use stats::Stats;
pub use traced::Traced;
