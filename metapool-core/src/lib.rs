//! The runtime and the engines of [metapool](https://docs.rs/metapool).
//!
//! Depend on `metapool`: only what it re-exports is a stable API.
//!
//! A layer imports only the layers before it:
//!
//! 1. `error`, `interrupt`, `sync`, `host`, `serial`, `report`: the error type, the locks and how they
//!    hold off signals, what the process may do to us (fork, unload, end), unique numbers and messages
//! 2. [`layout`]: class rules and look-up tables, as `const fn`
//! 3. [`memory`]: where bytes come from
//! 4. [`engine`]: allocation algorithms
//! 5. [`adapter`]: `Local`, `Locked`, the allocator traits and containers
//! 6. `trace`: recording
//! 7. [`set`]: arenas, thread ownership, remote frees, overflow and statistics
//! 8. [`component`]: typed pools
#![no_std]
#![cfg_attr(core_allocator_gated, feature(allocator_api, allow_internal_unstable))]
#![cfg_attr(core_allocator_gated, allow(internal_features, unused_features))]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

mod error;
mod host;
mod interrupt;
mod report;
mod serial;
mod sync;

pub mod layout;

pub mod memory;

pub mod engine;

pub mod adapter;

pub mod trace;

pub mod set;

pub mod component;

pub use error::Error;
