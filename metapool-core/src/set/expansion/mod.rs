//! What only the output of `metaset!` uses. None of it is a stable API.
//!
//! A `cfg` inside a macro would test the features of the user's crate. So a macro whose output
//! depends on our features is defined twice, and a `cfg` here chooses.

pub mod check;
mod counter_items;
mod implement;
mod part;
pub mod region;
mod storage;
mod trace_methods;

#[cfg(feature = "std")]
mod with_std;
#[cfg(not(feature = "std"))]
mod without_std;
#[cfg(feature = "std")]
pub use {super::api::thread_exit, std::io, std::path::Path, std::thread_local};

#[cfg(all(feature = "trace", feature = "std"))]
pub use super::api::replica::Replica;

#[cfg(feature = "counters")]
pub use super::{
    api::counters::columns,
    parts::counters::{Counters, SharedCount},
};

pub use super::api::chain::AsOverflow;
pub use super::api::{Traced, fast, resize, trace};
pub use super::parts::ClassList;
pub use super::runtime::{Set, SetState, ThreadCache};
pub use part::take_part;
pub use storage::{Align, Alignment, Storage};

/// The inherent `stride_for` of `S`. Unlike a trait's method, it can be `const`.
#[inline(always)]
pub const fn stride_for<S: super::api::Backing>(layout: core::alloc::Layout) -> Option<usize> {
    S::SPEC.stride_for(layout)
}

/// The `enlist` of a set's `Spec`.
pub fn enlist<S: super::api::Backing>() {
    #[cfg(forks)]
    S::set().enlist(thread_exit::on_thread_exit::<S>);
}
