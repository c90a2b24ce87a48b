//! The process in which a whole program runs: one global allocator, and a call into the library.
//!
//! `metapool_benches::runner` builds this file once for each allocator, with
//! `--cfg 'allocator="NAME"'`. The choice is thus made at compile time, as in a user's program.
//! A plain `cargo run --bin runner` uses `DefaultSet`, and an unknown name does not compile.
#![allow(unexpected_cfgs, unused_macros, reason = "each build uses one branch of the choice")]

use metapool_benches::{programs, runner};

macro_rules! global_allocator {
    ($type:ty = $value:expr) => {
        #[global_allocator]
        static ALLOCATOR: $type = $value;
    };
    ($type:path) => {
        global_allocator!($type = $type);
    };
}

cfg_select! {
    allocator = "glibc" => { global_allocator!(std::alloc::System); }
    allocator = "mimalloc" => { global_allocator!(mimalloc::MiMalloc); }
    allocator = "jemalloc" => { global_allocator!(tikv_jemallocator::Jemalloc); }
    allocator = "snmalloc" => { global_allocator!(snmalloc_rs::SnMalloc); }
    allocator = "rpmalloc" => { global_allocator!(rpmalloc::RpMalloc); }
    allocator = "smalloc" => { global_allocator!(smmalloc::Smalloc = smmalloc::Smalloc::new()); }
    allocator = "tuned" => {
        include!(env!("RUNNER_SET"));
        global_allocator!(Tuned);
    }
    allocator = "counting" => { global_allocator!(metapool_benches::counting::Counting); }
    allocator = "heap" => {
        const HEAP_BYTES: usize = match option_env!("RUNNER_HEAP_BYTES") {
            None => 256 << 20,
            Some(text) => match usize::from_str_radix(text, 10) {
                Ok(bytes) => bytes,
                Err(_) => panic!("RUNNER_HEAP_BYTES is not a number"),
            },
        };
        metapool::metaset! { Heap = < heap(HEAP_BYTES) >; }
        global_allocator!(Heap);
    }
    // A `Vault` names its set, so the global allocator stays the standard one.
    allocator = "vault" => {}
    any(allocator = "default", not(allocator_is_chosen)) => {
        global_allocator!(metapool::DefaultSet);
    }
}

fn peak_bytes() -> usize {
    cfg_select! {
        allocator = "counting" => metapool_benches::counting::Counting::peak(),
        allocator = "tuned" => Tuned::TOTAL_BYTES,
        allocator = "heap" => Heap::stats().heap_usage.expect("a heap").peak,
        _ => 0,
    }
}

fn main() {
    let prepare = cfg_select! {
        allocator = "vault" => programs::vectors::pass::<metapool::Vault<u8, metapool::DefaultSet>>,
        _ => programs::prepare,
    };
    runner::main(prepare, peak_bytes);
}
