//! What the benchmarks share.

pub mod bare;
pub mod calls;
#[cfg(feature = "malloc-peers")]
pub mod peers;
#[cfg(feature = "malloc-peers")]
pub mod programs;
pub mod race;
pub mod random;
pub mod table;
