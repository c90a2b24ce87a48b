//! Thread-owned arenas: claiming one, handing it on, and freeing into another thread's.

mod cache;
mod claim;
pub(crate) mod remote_free;
mod supply;

pub use cache::ThreadCache;
pub(crate) use claim::{Threads, owner};

use super::memory::SetMemory;
use crate::set::parts::remote::Patience;

/// Gives back an exiting thread's arena and outbox. Whatever it allocates afterwards comes from the
/// shared arena or the heap.
pub(crate) fn release(memory: &SetMemory, threads: &Threads, cache: &ThreadCache) {
    if let Some(outbox) = cache.outbox.get() {
        remote_free::flush(memory, outbox, Patience::Wait);
    }
    threads.release(memory, cache);
}
