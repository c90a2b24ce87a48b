//! Programs that allocate much and free it all. Each returns the KiB that this left resident.

use super::{Pass, Program};
use crate::process::status_kib;
use crate::random::Random;
use std::hint::black_box;
use std::sync::{Barrier, Mutex};

/// The programs.
pub const SPIKES: [Program; 3] =
    [("bursts", || measured(bursts)), ("turns", || measured(turns)), ("spike", || measured(spike))];

/// `program` returns the resident KiB at its end.
fn measured(program: fn() -> u64) -> Pass {
    Box::new(move || {
        let before = status_kib("VmRSS");
        program().saturating_sub(before)
    })
}

/// Allocates and fills blocks until `total` bytes are live, and then frees them.
fn job(total: usize, mut next_size: impl FnMut() -> usize) {
    let (mut blocks, mut live) = (Vec::new(), 0);
    while live < total {
        let size = next_size();
        blocks.push(vec![1u8; size]);
        live += size;
    }
    black_box(blocks);
}

/// 64 jobs of 8 MiB, each in one size, from 128 B up to 64 KiB.
fn bursts() -> u64 {
    for burst in 0..64 {
        let size = 128.0 * 512f64.powf(f64::from(burst) / 63.0);
        job(8 << 20, || size as usize);
    }
    status_kib("VmRSS")
}

/// 32 threads do a job of 16 MiB, one at a time. All are still alive at the measurement.
fn turns() -> u64 {
    const THREADS: usize = 32;
    let (turn, barrier) = (Mutex::new(()), Barrier::new(THREADS + 1));
    std::thread::scope(|scope| {
        let threads = [(); THREADS].map(|()| {
            scope.spawn(|| {
                let (guard, mut random) = (turn.lock(), Random::new(9));
                job(16 << 20, || random.log_uniform(64, 4096));
                drop(guard);
                barrier.wait();
                barrier.wait();
            })
        });
        barrier.wait();
        let resident = status_kib("VmRSS");
        barrier.wait();
        // A scope does not wait for thread-local destructors, which would race the process's exit.
        threads.into_iter().for_each(|thread| thread.join().expect("a job that succeeds"));
        resident
    })
}

/// One job of 1 GiB.
fn spike() -> u64 {
    let mut random = Random::new(10);
    job(1 << 30, || random.log_uniform(64, 64 << 10));
    status_kib("VmRSS")
}
