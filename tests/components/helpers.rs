//! What the tests of this folder share.

use metapool::{Components, Handle};
use proptest::test_runner::{Config, RngSeed};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Whether `work` unwinds with `()`. Failed assertions carry a message, and are not swallowed.
pub fn panics(work: impl FnOnce()) -> bool {
    let payload = catch_unwind(AssertUnwindSafe(work)).err();
    payload.map(|payload| payload.downcast::<()>().unwrap_or_else(|p| resume_unwind(p))).is_some()
}

/// Leaves five values in the first eight slots, with mixed generations and positions.
pub fn churn(pool: &mut Components<u32>) {
    for round in 0..3 {
        while pool.len() < 8 {
            pool.insert(round * 10 + pool.len() as u32).unwrap();
        }
        for position in [round as usize, 4, 2] {
            pool.remove(pool.handle_at(position).unwrap());
        }
    }
}

pub fn contents(pool: &Components<u32>) -> Vec<(Handle<u32>, u32)> {
    pool.handles().zip(pool.iter().copied()).collect()
}

/// Fills the pool, and returns the new handles.
pub fn fill(pool: &mut Components<u32>) -> Vec<Handle<u32>> {
    std::iter::from_fn(|| pool.insert(0).ok()).collect()
}

/// The bytes that `work` requests from the global allocator.
pub fn bytes_allocated(work: impl FnOnce()) -> usize {
    let before = ALLOCATED.get();
    work();
    ALLOCATED.get() - before
}

thread_local!(static ALLOCATED: Cell<usize> = const { Cell::new(0) });

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get().wrapping_add(layout.size()));
        // SAFETY: the caller's contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { System.dealloc(block, layout) }
    }
}
