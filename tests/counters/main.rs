//! The feature `counters`. Each test declares its own set, so that tests share no counts.
//!
//! `.ci/tests` runs this alone, with all other features, and without `std`.
#![allow(clippy::undocumented_unsafe_blocks)]

mod blocks;
#[cfg(feature = "std")]
mod default_set;
#[allow(dead_code, reason = "the tests of heaps use the rest")]
#[path = "../heap/helpers.rs"]
mod helpers;
mod model;
mod reset;
#[cfg(feature = "std")]
mod threads;

use helpers::Block;
use metapool::Metaset;

/// The live blocks and their bytes, as the set counts them.
fn live<S: Metaset>() -> (usize, usize) {
    let stats = S::stats();
    (stats.live_blocks.unwrap(), stats.live_bytes.unwrap())
}

/// What [`live`] gives if just these blocks are live.
fn total(blocks: &[Block]) -> (usize, usize) {
    (blocks.len(), blocks.iter().map(|block| block.len()).sum())
}

fn allocate<S: Metaset>(count: usize, size: usize) -> Vec<Block> {
    (0..count).map(|_| Block::new::<S>(size)).collect()
}
