//! `DefaultSet`. There is only one in a process, so it has only one test.

use crate::helpers::*;
use crate::{allocate, live, model, total};
use metapool::DefaultSet as Set;

#[test]
fn default_set_is_counted_through_its_resets() {
    model::run::<Set>(1, 19);

    let worker = Worker::new();
    let mut kept = worker.run(|| [8, 5000, MIB].map(Block::new::<Set>).to_vec());
    kept.extend([3 * MIB, 33 * MIB].map(Block::new::<Set>));
    assert_ne!(Set::stats().overflow, 0);
    for size in [8, 100, 5000, 100_000] {
        let mut blocks = allocate::<Set>(90, size);
        // Freed blocks wait in this thread's cache and the worker's outbox, or are parked.
        free_all::<Set>(blocks.split_off(60));
        let remote = blocks.split_off(30);
        worker.run(move || free_all::<Set>(remote));
        assert_eq!(live::<Set>(), total(&[&kept[..], &blocks].concat()));
        unsafe { Set::reset() };
        assert_eq!(live::<Set>(), total(&kept));
    }
    free_all::<Set>(kept);
    assert_eq!(live::<Set>(), (0, 0));
}
