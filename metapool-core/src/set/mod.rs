//! Sets: what one `metaset!` declares, and the allocator that it becomes.
//!
//! A folder imports only the folders before it:
//!
//! 1. `parts`: the data structures of one class, and the queues of remote frees
//! 2. `heap`: pages that serve any size on any thread
//! 3. `spec`: all that is known at compile time
//! 4. `arena`: one arena, and what its owner does with it
//! 5. `runtime`: a running set, whatever its type
//! 6. `api`: what users call, generic over the set so that its tables fold into their code
//! 7. `expansion`: what only the macro's output uses
//! 8. `models`: loom models of the runtime
//!
//! To follow an allocation, read `api/fast.rs`, `api/cold.rs`, `runtime/shortcuts.rs`,
//! `runtime/slow_path.rs`, `arena/owner.rs` and `parts/class.rs`. A free from another thread leaves `api/cold.rs` for
//! `runtime/threads/remote_free.rs`, and ends in `parts/remote`. In a set with a heap,
//! `api/dispatch.rs` chooses `runtime/with_heap.rs` in place of `slow_path.rs`, and that leads to
//! `heap/allocator.rs`.

mod parts;

mod heap;

pub mod spec;

mod arena;

mod runtime;

mod api;

pub mod expansion;

#[cfg(all(test, loom))]
mod models;

pub use api::{Arena, Backing, ClassStats, Metaset, PartStats, Stats};
pub use spec::{Description, Failure};
