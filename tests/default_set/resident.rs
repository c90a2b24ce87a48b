//! What stays resident after frees. The tracer and the checker have tables that would be counted.
#![cfg(all(target_os = "linux", not(any(feature = "trace", feature = "checked"))))]

use crate::helpers::*;
use crate::{alone, status};
use metapool::DefaultSet as Set;

/// Allocates and fills blocks until `total` bytes are live.
fn job(total: usize, mut next_size: impl FnMut() -> usize) -> Vec<Block> {
    let (mut blocks, mut live) = (Vec::new(), 0);
    while live < total {
        let size = next_size();
        blocks.push(Block::new::<Set>(size).fill(1));
        live += size;
    }
    blocks
}

/// The bytes that have become resident since this was called.
fn growth() -> impl Fn() -> usize {
    let before = status("RssAnon");
    move || status("RssAnon").saturating_sub(before)
}

#[test]
fn bursts_in_different_sizes_leave_at_most_32_mib() {
    alone(|| {
        let growth = growth();
        for power in [8, 9, 10, 11, 12, 13, 14, 16] {
            for sixteenths in 9..=16 {
                free_all::<Set>(job(8 * MIB, || (sixteenths << power) / 16));
            }
        }
        assert!(growth() <= 32 * MIB, "{}", growth());
    });
}

#[test]
fn threads_that_take_turns_at_16_mib_hold_at_most_64() {
    alone(|| {
        let (growth, workers) = (growth(), [(); 32].map(|()| Worker::new()));
        for (seed, worker) in (0..).zip(&workers) {
            let mut random = Random(seed);
            worker.run(move || free_all::<Set>(job(16 * MIB, || random.size(256, 6))));
        }
        assert!((16 * MIB..=64 * MIB).contains(&growth()), "{}", growth());
    });
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_freed_spike_goes_back_without_a_call() {
    alone(|| {
        let (growth, mut random) = (growth(), Random(1));
        let mut blocks = job(1024 * MIB, || random.size(256, 10));
        assert!(growth() >= 1024 * MIB && Set::stats().overflow == 0);
        random.shuffle(&mut blocks);
        free_all::<Set>(blocks);
        // That is what it keeps, the table of a gibibyte of pages, and the spans of cached blocks.
        assert!(growth() <= (32 + 16 + 16) * MIB, "{}", growth());
    });
}

#[test]
fn a_reset_gives_pages_back_too() {
    alone(|| {
        let growth = growth();
        job(72 * MIB, || 8 * KIB);
        unsafe { Set::reset() };
        assert!(growth() <= 36 * MIB, "{}", growth());
        assert!(Set::trim() >= 16 * MIB && growth() <= 4 * MIB, "{}", growth());
    });
}

#[test]
#[cfg(target_pointer_width = "64")]
fn as_many_free_pages_stay_as_are_in_use() {
    alone(|| {
        let growth = growth();
        let (live, gaps) = (job(100 * MIB, || 10 * MIB), job(80 * MIB, || 10 * MIB));
        free_all::<Set>(gaps);
        assert!(growth() >= 180 * MIB, "{}", growth());
        free_all::<Set>(live);
        assert!(growth() <= (32 + 8) * MIB, "{}", growth());
    });
}
