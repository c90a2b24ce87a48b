//! Declare a program's whole memory budget in one macro call.
//!
//! ```
//! metapool::metaset! {
//!     pub Game = < def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512) >;
//! }
//!
//! let player = Game::construct([0.0f32; 3]);
//! let mut ids = metapool::Vec::new_in(Game);
//! ids.push(7u32);
//! assert_eq!((player[0], ids[0], Game::stats().failures), (0.0, 7, 0));
//! ```
//!
//! | to | see |
//! | --- | --- |
//! | declare a budget: a shared heap, reserved classes, or both | [`metaset!`] |
//! | use a set | [`Metaset`]; a set is also a `GlobalAlloc` and an `Allocator` |
//! | start without a budget | `DefaultSet` |
//! | keep values in a set | [`Box`], [`Vec`], [`Vault`], [`String`], [`HashMap`], [`HashSet`] |
//! | store ECS components | [`Components`], [`Handle`] |
//! | see which system uses the budget | [`tag`], in a trace |
//! | show live memory, or test for leaks | [`Stats::live_bytes`] |
//! | manage a region of memory | [`engine`], through [`Local`] or [`Locked`] |
//!
//! | feature | effect |
//! | --- | --- |
//! | `std` (default) | thread-owned arenas, thread caches for a heap, mapped memory, `overflow(system)`, `DefaultSet` |
//! | `trace` | records requests for `metapool tune` |
//! | `counters` | counts live blocks and bytes, for [`Stats::live_bytes`] |
//! | `fibers` | makes sets safe on stacks that move between threads; **needed** for such fibers and coroutines |
//! | `serde` | saves and loads [`Components`] and [`Handle`]; works without `std` |
//! | `checked` | aborts on a double free, a wrong pointer or layout, or a write after free; needs `std` |
//! | `valgrind` | tells Valgrind of blocks in release builds too |
//! | `critical-section` | without `std`, locks are critical sections, so interrupt handlers may allocate |
//! | `allocator-api2-04`, `core-allocator` | further `Allocator` traits, beside allocator-api2 0.2's |
//!
//! The [`manual`] has a page for each topic.
#![no_std]

#[doc(hidden)]
#[path = "expansion.rs"]
pub mod __private;

#[cfg(feature = "std")]
mod default_set;
#[cfg(any(doc, doctest))]
pub mod manual;
mod metaset;

#[cfg(feature = "std")]
pub use default_set::DefaultSet;

pub use metapool_core::adapter::{Box, HashMap, HashSet, String, Vault, Vec};
pub use metapool_core::component::{Components, Handle, IntoValues};
pub use metapool_core::layout::Class;
pub use metapool_core::set::{Arena, ClassStats, Description, Failure, Metaset, PartStats, Stats};
pub use metapool_core::trace::{TagGuard, tag};

pub use metapool_core::Error;
pub use metapool_core::adapter::{Local, Locked};
pub use metapool_core::engine::{Engine, Usage};

/// The trait of allocator-api2 0.2, which every set, `&`[`Local`] and [`Locked`] implement.
///
/// ```
/// use metapool::{Allocator, Local, Vec, engine::Bump};
///
/// fn squares<A: Allocator>(allocator: A) -> Vec<u32, A> {
///     let mut squares = Vec::new_in(allocator);
///     squares.extend((1..=3).map(|n| n * n));
///     squares
/// }
///
/// metapool::metaset! { Game = <heap(64 KiB)>; }
/// let frame = Local::new(Bump::with_capacity(64)?);
/// assert_eq!(squares(Game)[..], squares(&frame)[..]);
/// # Ok::<(), metapool::Error>(())
/// ```
///
/// ---
pub use metapool_core::adapter::Allocator;

/// The error of an [`Allocator`]. It has no cause; `try_alloc` gives an [`Error`], which has.
///
/// ```
/// use metapool::{AllocError, Box, Local, engine::Bump};
///
/// let tiny = Local::new(Bump::with_capacity(4)?);
/// assert_eq!(Box::try_new_in(7u64, &tiny), Err(AllocError));
/// # Ok::<(), metapool::Error>(())
/// ```
///
/// ---
pub use metapool_core::adapter::AllocError;

/// Single-owner allocation algorithms over a region of memory.
pub mod engine {
    pub use metapool_core::engine::{BinReport, OffsetRange, OffsetWidth, StorageReport};
    pub use metapool_core::engine::{Bitmapped, Buddy, Segregated, Slab, Tlsf};
    pub use metapool_core::engine::{Bump, Fit, FreeList, FreeTree, Marker, Pool, Scope, Stack};
    pub use metapool_core::engine::{LeakReport, LiveBlock, Tracking};
    pub use metapool_core::engine::{Offset, Offset64, OffsetHeap};
}

/// Where an engine's bytes come from.
pub mod memory {
    pub use metapool_core::memory::{Borrowed, Memory, Parent, Region, StaticMemory};
}
