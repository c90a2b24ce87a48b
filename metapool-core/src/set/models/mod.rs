//! Loom models of the runtime itself: `.ci/loom` runs them.
//!
//! Loom's threads have no thread-local storage of ours, so each keeps its cache on its stack and
//! makes the calls that `api` would. Loom sees every atomic, every cell of the bookkeeping, every
//! link in a free block, and the model's own use of each block.

mod arenas;
mod heap;

use crate::memory::{Memory, Region};
use crate::sync::note_access;
use core::alloc::Layout;
use core::ptr::NonNull;
use std::vec::Vec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Block(NonNull<u8>);

// SAFETY: blocks may cross threads.
unsafe impl Send for Block {}

/// Runs `f` for every order of its threads' steps, each time with `bytes` of new, zeroed memory.
fn explore(bytes: usize, f: impl Fn(NonNull<u8>) + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = builder.preemption_bound.or(Some(3));
    builder.max_branches = 20_000;
    builder.check(move || {
        // The first use of the access log orders nothing between the model's threads.
        note_access(NonNull::dangling());
        let memory = Region::new(Layout::from_size_align(bytes, 4096).unwrap()).unwrap();
        f(memory.bytes().cast());
    });
}

#[track_caller]
fn assert_distinct(mut blocks: Vec<Block>, count: usize) {
    assert_eq!(blocks.len(), count);
    blocks.sort();
    blocks.dedup();
    assert_eq!(blocks.len(), count, "a block was handed out twice");
}
