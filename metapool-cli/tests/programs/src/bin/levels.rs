//! Loads levels of ever larger objects and keeps a few of each, which leaves gaps that no later one
//! can use. A pool of threads does little meanwhile.

use programs::Random;
use std::sync::Barrier;

programs::global_allocator!();

const IDLE_THREADS: usize = 16;

fn main() {
    let (mut random, barrier) = (Random::from_arguments(), Barrier::new(IDLE_THREADS + 1));
    std::thread::scope(|scope| {
        for _ in 0..IDLE_THREADS {
            scope.spawn(|| (Box::new(1), barrier.wait(), barrier.wait()));
        }
        barrier.wait();
        let mut kept = Vec::new();
        for size in [96, 200, 400, 800] {
            let level: Vec<Vec<u8>> = (0..(2 << 20) / size).map(|_| vec![1; size]).collect();
            kept.extend(level.into_iter().filter(|_| random.below(20) == 0));
        }
        println!("{} objects are left", kept.len());
        barrier.wait();
    });
}
