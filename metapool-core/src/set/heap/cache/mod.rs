//! The threads' caches of a heap, which make the common path free of locks and atomic operations.

mod fence;
mod registry;
mod stacks;
mod thread;

pub(super) use registry::Caches;
pub(crate) use thread::HeapCache;
