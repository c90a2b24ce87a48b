//! How much room a heap needs, and how much of its room it gives out.

mod block;
mod drift;
mod fill;
mod many_threads;
mod scale;
mod search;
mod single_step;
mod smallest;

use metapool::Metaset;
use metapool_benches::table;

/// The bytes of the heap's pages that are in use.
fn used_bytes<S: Metaset>() -> usize {
    S::stats().heap_usage.expect("a heap").used
}

fn main() {
    smallest::run();
    if table::wanted("fill") {
        fill::run();
    }
    if table::wanted("many-threads") {
        many_threads::run();
    }
    if table::wanted("drift") {
        drift::run();
    }
    if table::wanted("scale") {
        scale::run();
    }
}
