//! The workloads, as a `cdylib`. `program.rs` also has them as a module.

use metapool_benches::calls::{self, Churn, FRAME_BLOCKS};
use metapool_benches::sets::{Bench, HeapOnly};
use std::alloc::GlobalAlloc;
use std::time::Instant;

/// The median nanoseconds of a pair over `laps` laps of `Churn::STEPS` pairs.
fn time(allocator: &impl GlobalAlloc, workload: usize, laps: usize) -> f64 {
    const PAIRS: usize = Churn::<Bench>::STEPS;
    let (mut blocks, mut churn) = (vec![std::ptr::null_mut(); FRAME_BLOCKS], Churn::new(allocator));
    let mut lap = || {
        let start = Instant::now();
        match workload {
            0 => calls::pairs(allocator, PAIRS),
            1 => calls::frames(allocator, &mut blocks[..PAIRS / 16], 16),
            _ => churn.run(),
        }
        start.elapsed().as_secs_f64() * 1e9 / PAIRS as f64
    };
    metapool_benches::race::median(&mut (0..laps).map(|_| lap()).collect::<Vec<_>>())
}

/// Runs a row of the benchmark's table.
#[unsafe(no_mangle)]
pub extern "C" fn run_row(row: usize, laps: usize) -> f64 {
    if row < 3 { time(&Bench, row, laps) } else { time(&HeapOnly, row - 3, laps) }
}
