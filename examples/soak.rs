//! A soak test: 64 threads allocate, check, trade and free blocks, a billion times for each set.
//!
//! `cargo run --release --example soak [OPERATIONS]`. Threads come and go in ten generations, and
//! there are more of them than arenas. It runs once over a heap, and once over arenas. It fails unless
//! every block is accounted for at the end and memory has stopped growing.

use metapool::Metaset;
use std::alloc::Layout;
use std::collections::HashSet;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::{Barrier, Mutex};

const THREADS: usize = 64;
const ARENAS: usize = 56;
const GENERATIONS: u64 = 10;
/// The blocks that a thread holds.
const HELD: usize = 1024;
/// The blocks that change hands at a time.
const TRADE: usize = 64;
const HEAP_BYTES: usize = 48 << 20;
const KEEP_KIB: usize = 1024;

metapool::metaset! {
    Soak = < def(flat, 2048, 16; 16, 256), def(flat, 256, 1024; 1024, 2048), overflow(segregated, 16 MiB), threads(ARENAS) >;
    HeapSoak = < def(flat, 64, 16; 16, 64), threads(8), heap(HEAP_BYTES), keep(KEEP_KIB KiB) >;
}

/// A block whose first and last words hold a stamp.
struct Block<S: Metaset> {
    ptr: NonNull<u64>,
    words: usize,
    stamp: u64,
    set: PhantomData<S>,
}

// SAFETY: any thread may use and free a block.
unsafe impl<S: Metaset> Send for Block<S> {}

fn layout(words: usize) -> Layout {
    Layout::array::<u64>(words).expect("a small layout")
}

impl<S: Metaset> Block<S> {
    fn new(stamp: u64) -> Self {
        // Mostly small, with a few large ones and very few for overflow or for whole pages.
        let most_words = match stamp >> 28 & 0x3ff {
            0 if S::stride_for(layout(12_000)).is_some() => 12_000,
            0..16 => 270,
            _ => 32,
        };
        let words = 1 + (stamp >> 40) as usize % most_words;
        let ptr = S::try_alloc(layout(words)).expect("room for a block").cast::<u64>();
        // SAFETY: the block is new, and `words` long.
        unsafe {
            ptr.write(stamp);
            ptr.add(words - 1).write(stamp);
        }
        Self { ptr, words, stamp, set: PhantomData }
    }
}

impl<S: Metaset> Drop for Block<S> {
    fn drop(&mut self) {
        // SAFETY: the block is live, `words` long, and owned by this value.
        unsafe {
            let stamps = [self.ptr.read(), self.ptr.add(self.words - 1).read()];
            assert_eq!(stamps, [self.stamp; 2], "a live block was overwritten");
            if self.stamp >> 20 & 0xf == 0 {
                S::free(self.ptr.cast());
            } else {
                S::default().dealloc(self.ptr.as_ptr().cast(), layout(self.words));
            }
        }
    }
}

/// Replaces random blocks, and now and then swaps some with the shared ones in `exchange`, or
/// trims, which empties the other threads' caches of a heap.
fn work<S: Metaset>(mut state: u64, steps: u64, exchange: &Mutex<Vec<Block<S>>>) {
    let mut next = || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        state
    };
    let mut held: Vec<Block<S>> =
        std::iter::repeat_with(&mut next).take(HELD).map(Block::new).collect();
    for step in 0..steps {
        let stamp = next();
        held[(stamp >> 54) as usize % HELD] = Block::new(stamp);
        if step % 1024 == 0 {
            exchange.lock().expect("no thread has failed").swap_with_slice(&mut held[..TRADE]);
        }
        if stamp >> 24 & 0x3_ffff == 0 {
            S::trim();
        }
    }
}

/// Takes every block of the classes from every arena, and returns how many distinct ones there are.
fn count_all_blocks() -> usize {
    let (all_present, blocks) = (Barrier::new(ARENAS + 1), Mutex::new(HashSet::new()));
    let count = || {
        Soak::init();
        all_present.wait();
        for class in Soak::CLASSES.iter().rev() {
            for _ in 0..class.blocks {
                let block = Soak::try_alloc(layout(class.stride / 8)).expect("a free block");
                assert_eq!(
                    block.len(),
                    class.stride,
                    "a block of stride {} is missing",
                    class.stride
                );
                blocks.lock().expect("no thread has failed").insert(block.addr());
            }
        }
        all_present.wait();
    };
    let before = Soak::stats().overflow;
    on_threads(ARENAS + 1, |_| count());
    assert_eq!(Soak::stats().overflow, before, "a class is short of blocks");
    blocks.into_inner().expect("no thread has failed").len()
}

/// Runs `f` on `count` threads, and waits until they have exited and so released their arenas.
fn on_threads(count: usize, f: impl Fn(usize) + Sync) {
    let f = &f;
    std::thread::scope(|scope| {
        let spawn = |index| scope.spawn(move || f(index));
        for thread in (0..count).map(spawn).collect::<Vec<_>>() {
            thread.join().expect("the thread succeeds");
        }
    });
}

fn resident_kib() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse().ok()
}

/// Runs all generations and frees every block. Fails if memory grew in the second half, by more than
/// a tenth and the `kept_kib` of free pages that may or may not be resident.
fn soak<S: Metaset>(operations: u64, kept_kib: usize) {
    // A step is an allocation and a free.
    let steps = operations.div_ceil(2 * GENERATIONS * THREADS as u64);
    let exchange = Mutex::new(Vec::new());
    on_threads(1, |_| {
        exchange.lock().expect("a new lock").extend((0..TRADE as u64).map(Block::<S>::new))
    });

    let mut history = Vec::new();
    for generation in 0..GENERATIONS {
        let all_present = Barrier::new(THREADS);
        on_threads(THREADS, |index| {
            S::init();
            all_present.wait();
            work(generation << 32 | index as u64, steps, &exchange);
        });
        // Where the system does not tell, the set's own count of touched bytes stands in.
        let resident = resident_kib().unwrap_or(S::stats().high_water_bytes / 1024);
        println!(
            "{:>13} operations, {resident} KiB resident",
            (generation + 1) * 2 * steps * THREADS as u64
        );
        history.push(resident);
    }
    drop(exchange);

    let (middle, last) = (history[history.len() / 2 - 1], history[history.len() - 1]);
    assert!(
        last <= middle + middle / 10 + kept_kib,
        "memory grew from {middle} to {last} KiB in the second half"
    );
    println!("memory went from {middle} to {last} KiB in the second half");
}

fn soak_arenas(operations: u64) {
    soak::<Soak>(operations, 0);
    let stats = Soak::stats();
    println!(
        "{} fallbacks, {} overflowed, {} threads shared an arena",
        stats.fallbacks, stats.overflow, stats.threads_sharing
    );
    assert_eq!(stats.overflow_usage.expect("an engine").used, 0, "overflow blocks are missing");
    let expected = (ARENAS + 1) * Soak::CLASSES.iter().map(|class| class.blocks).sum::<usize>();
    assert_eq!(count_all_blocks(), expected, "a block was handed out twice");
    println!("all {expected} blocks are accounted for");
}

fn soak_heap(operations: u64) {
    soak::<HeapSoak>(operations, KEEP_KIB);
    HeapSoak::trim();
    let usage = HeapSoak::stats().heap_usage.expect("a heap");
    assert_eq!(usage.used, 0, "pages are missing");
    HeapSoak::try_alloc(layout(HEAP_BYTES / 8)).expect("the heap is one block again");
    println!("all pages are accounted for; the heap's peak was {} KiB", usage.peak / 1024);
}

fn main() {
    // A failed thread would leave the others waiting for it.
    std::panic::set_hook(Box::new(|info| {
        eprintln!("{info}");
        std::process::exit(1);
    }));
    let operations: u64 = match std::env::args().nth(1) {
        Some(text) => text.parse().expect("the argument is a number of operations"),
        None => 1_000_000_000,
    };
    // The heap comes first, because the arenas stay resident and would hide its growth.
    soak_heap(operations);
    soak_arenas(operations);
}
