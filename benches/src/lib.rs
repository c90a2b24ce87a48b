//! What the benchmarks share: workloads, whole programs, peers, timing and tables.

pub mod bare_list;
pub mod calls;
pub mod counting;
pub mod race;
pub mod random;
pub mod sets;
pub mod table;
pub mod ways;

#[cfg(feature = "malloc-peers")]
pub mod call_race;
#[cfg(feature = "malloc-peers")]
pub mod crossing;
#[cfg(feature = "malloc-peers")]
pub mod peers;
#[cfg(feature = "malloc-peers")]
pub mod process;
#[cfg(feature = "malloc-peers")]
pub mod programs;
#[cfg(feature = "malloc-peers")]
pub mod runner;
#[cfg(feature = "malloc-peers")]
pub mod worker;
