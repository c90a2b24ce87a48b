//! Traces a set of a metapool without `std`, past the limits of both of the tracer's tables.

use std::alloc::Layout;

metapool::metaset! { Bare = <def(flat, 1000, 8; 256), threads(0)> }

fn main() {
    let mut blocks = Vec::new();
    for index in 0..600 {
        blocks.push(Bare::try_alloc(Layout::from_size_align(1 + index % 200, 1).unwrap()).unwrap());
    }
    for block in blocks {
        // SAFETY: the block is live.
        unsafe { Bare::free(block.cast()) };
    }
    let mut trace = String::new();
    Bare::write_trace(&mut trace).unwrap();
    print!("{trace}");
}
