//! The heap: pages that serve any size on any thread.
//!
//! ```text
//! thread cache   a stack of free blocks for each stride      no lock
//!      |  ^  batches
//! spans          pages cut into the blocks of one stride     a lock for each shard
//!      |  ^  whole spans, and large blocks
//! pages          free runs, which merge with their neighbours    one lock
//! ```
//!
//! Locks are taken in this order only: the list of caches, one cache, one shard, the pages. No
//! bookkeeping lies in free blocks, so neither a free nor a refill touches them.
//!
//! A *shard* is a group of spans that one thread allocates from. A large block that has just been
//! freed is *parked*: set aside, without a lock, for the next request of its size.
//!
//! A module imports only those before it:
//!
//! 1. `table`: what the heap knows about each page
//! 2. `pages`: handing out runs of pages, and giving free ones back to the system
//! 3. `spans`: the blocks of each stride
//! 4. `cache`, `without_std`: the threads' caches
//! 5. `allocator`: the way of a request through all these
//! 6. `resize`, `to_zero`: resizing large blocks in place, and taking ones that are to be zeroed
//! 7. `plan`: the heap's memory, and setting it up

mod allocator;
mod pages;
mod plan;
mod resize;
mod spans;
mod table;
mod to_zero;

#[cfg(feature = "std")]
mod cache;
#[cfg(not(feature = "std"))]
mod without_std;
#[cfg(not(feature = "std"))]
use without_std as cache;

pub(crate) use allocator::Heap;
pub(crate) use cache::HeapCache;
pub(crate) use pages::Keep;
pub(crate) use plan::{HeapOptions, HeapPlan};
