//! What the benchmarks share: workloads, whole programs, peers, timing and tables.

pub mod bare_list;
pub mod calls;
#[cfg(feature = "malloc-peers")]
pub mod peers;
#[cfg(feature = "malloc-peers")]
pub mod programs;
pub mod race;
pub mod random;
#[cfg(feature = "malloc-peers")]
pub mod runner;
pub mod table;
