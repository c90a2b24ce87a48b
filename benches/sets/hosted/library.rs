//! The workloads, as a `cdylib`. `program.rs` also has them as a module.

use metapool_benches::calls::{self, Churn, FRAME_BLOCKS};
use metapool_benches::sets::{Bench, HeapOnly};
use std::alloc::{GlobalAlloc, Layout};
use std::time::Instant;

/// An allocator that is called and not inlined, as the global one is.
struct Called<A>(A);

// SAFETY: it forwards.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Called<A> {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract.
        unsafe { self.0.alloc(layout) }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.0.dealloc(ptr, layout) }
    }
}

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
    match row {
        0 => time(&Bench, 0, laps),
        1..4 => time(&Called(Bench), row - 1, laps),
        _ => time(&Called(HeapOnly), row - 4, laps),
    }
}
