//! What a heap spends on threads that hold almost nothing.

use crate::block::Block;
use crate::used_bytes;
use metapool_benches::table::{self, figure, with_target};
use std::sync::Barrier;

const THREADS: usize = 200;

metapool::metaset! { Heap = < heap(8 MiB) >; }

pub fn run() {
    let barrier = Barrier::new(THREADS + 1);
    let hold_a_block = || {
        let block = Block::<Heap>::new(64);
        barrier.wait();
        barrier.wait();
        block.is_some()
    };
    let (used, succeeded) = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|_| scope.spawn(hold_a_block)).collect();
        barrier.wait();
        let used = used_bytes::<Heap>();
        barrier.wait();
        let results = threads.into_iter().map(|thread| thread.join().expect("a finished thread"));
        (used, results.filter(|&got_a_block| got_a_block).count())
    });
    table::start(
        "Heap: many idle threads",
        "Live threads that each hold one block of 64 B, in `heap(8 MiB)`.",
        &["threads", "that got their block", "KiB of pages in use", "KiB per thread"],
    );
    table::row([
        THREADS.to_string(),
        with_target(succeeded, "all", succeeded == THREADS),
        (used / 1024).to_string(),
        figure(used as f64 / 1024.0 / THREADS as f64),
    ]);
}
