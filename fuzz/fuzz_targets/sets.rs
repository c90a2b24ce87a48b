//! Operation sequences on sets: shared, thread-owned and private arenas, and every overflow engine.
#![no_main]

use allocator_api2::alloc::Allocator;
use metapool::Metaset;
use metapool_fuzz::{Input, Shadow, used_private_arena};
use std::alloc::Layout;
use std::ptr::NonNull;

metapool::metaset! {
    Shared = <def(div2, 12, 8; 8, 32, 72), def(flat, 3, 128; 128, 640), def(flat, 2, 4096; 4096, 8192), threads(0)>;
    Owned = <def(flat, 80, 16; 16, 32), def(div2, 8, 64; 64, 256, 512), def(flat, 3, 2048; 2048, 6144), threads(2)>;
    Crowded = <def(flat, 40, 8; 8, 24), def(flat, 4, 256; 256, 1024), threads(1)>;
    OverBuddy = <def(flat, 4, 16; 16, 96), def(flat, 2, 512; 512), threads(2), overflow(buddy, 40 KiB)>;
    OverSlab = <def(flat, 2, 32; 32, 96), align(32), threads(0), overflow(slab, 64 KiB)>;
    OverSegregated = <def(flat, 4, 8; 8, 40), threads(1), overflow(segregated, 24 KiB)>;
    OverTree = <def(flat, 4, 8; 8, 40), def(flat, 2, 1024; 1024), threads(0), overflow(free_tree, 20_000)>;
    OverTlsf = <def(flat, 4, 8; 8, 40), def(flat, 2, 1024; 1024), threads(1), overflow(tlsf, 20_000)>;
}

const ANYWHERE: std::ops::Range<usize> = 0..usize::MAX;

libfuzzer_sys::fuzz_target!(|bytes| {
    let input = &mut Input(bytes);
    match input.byte() % 9 {
        0 => run(Shared, input),
        1 => run(Owned, input),
        2 => run(Crowded, input),
        3 => run(OverBuddy, input),
        4 => run(OverSlab, input),
        5 => run(OverSegregated, input),
        6 => run(OverTree, input),
        7 => run(OverTlsf, input),
        _ => private(input),
    }
});

fn run<S: Metaset>(set: S, input: &mut Input<'_>) {
    S::init();
    let mut shadow = Shadow::new(ANYWHERE);
    while let Some(operation) = input.operation() {
        if operation == 255 {
            // Joining waits for the thread's exit, so runs are repeatable.
            std::thread::scope(|scope| {
                let visit =
                    || (0..input.byte()).for_each(|_| step(set, &mut shadow, input.byte(), input));
                scope.spawn(visit).join().unwrap();
            });
        } else {
            step(set, &mut shadow, operation, input);
        }
    }
    // SAFETY: the model holds only live blocks of this set.
    unsafe { shadow.free_all(&set) };

    match S::stats().overflow_usage {
        Some(overflow) => assert_eq!(overflow.used, 0),
        None => has_every_block::<S>(&set),
    }
    // SAFETY: no block is live.
    unsafe { S::reset() };
}

fn step<S: Metaset>(set: S, shadow: &mut Shadow, operation: u8, input: &mut Input<'_>) {
    // SAFETY: the model holds only live blocks of this set, and frees each once.
    unsafe {
        match operation {
            0..200 => shadow.step(&set, operation, input),
            200..220 => {
                let layout = input.layout();
                match S::try_alloc(layout) {
                    Ok(block) if layout.size() == 0 => S::free(block.cast()),
                    Ok(block) => shadow.insert(block, layout),
                    Err(_) => {}
                }
            }
            _ => {
                let free = |ptr, layout: Layout| match layout.size() {
                    0 => set.deallocate(ptr, layout),
                    _ => S::free(ptr),
                };
                for _ in 0..if operation < 250 { 1 } else { input.byte() } {
                    shadow.free_with(input, free);
                }
            }
        }
    }
}

fn private(input: &mut Input<'_>) {
    let arena = used_private_arena::<Shared>(input);
    has_every_block::<Shared>(&&arena);
}

/// Through fallback, the smallest request reaches every block of an arena, and no more.
fn has_every_block<S: Metaset>(heap: &dyn Allocator) {
    let layout = Layout::new::<u8>();
    let next = || heap.allocate(layout).ok();
    let blocks: Vec<NonNull<[u8]>> = std::iter::from_fn(next).collect();
    assert_eq!(blocks.len(), S::CLASSES.iter().map(|class| class.blocks).sum());
    for block in blocks {
        // SAFETY: the block was allocated above, with this layout.
        unsafe { heap.deallocate(block.cast(), layout) };
    }
}
