//! Whether bookkeeping and the cost of a call grow with the size of a heap.

use crate::block::Block;
use crate::single_step;
use metapool::Metaset;
use metapool_benches::random::Random;
use metapool_benches::table::{self, at_most, figure, with_target};

const SMALL_BYTES: usize = 64 << 20;
const LARGE_BYTES: usize = 64 << 30;
/// The allocate-and-free pairs that are counted.
const PAIRS: usize = 200;

metapool::metaset! {
    Small = < heap(SMALL_BYTES) >;
    Large = < heap(LARGE_BYTES) >;
}

/// Each workload, its live blocks, and its least and largest size.
const WORKLOADS: [(&str, usize, usize, usize); 4] = [
    ("one block of 64 B", 1, 64, 64),
    ("4,096 blocks of 8 to 512 B", 4096, 8, 512),
    ("one block of 1 MiB", 1, 1 << 20, 1 << 20),
    ("64 blocks of 8 KiB to 1 MiB", 64, 8 << 10, 1 << 20),
];

fn bookkeeping<S: Metaset>(heap_bytes: usize) -> String {
    let extra = S::TOTAL_BYTES - heap_bytes;
    let met = extra < heap_bytes * 15 / 1000 + (16 << 10);
    let percent = 100.0 * extra as f64 / heap_bytes as f64;
    with_target(format_args!("{}%", figure(percent)), "under 1.5% + 16 KiB", met)
}

/// Frees the block at each index, and allocates one of the size beside it.
#[inline(never)]
fn replace<S: Metaset>(blocks: &mut [Option<Block<S>>], script: &[(usize, usize)]) {
    for &(index, size) in script {
        blocks[index] = None;
        blocks[index] = Some(Block::new(size).expect("room in the heap"));
    }
}

fn instructions_per_pair<S: Metaset>(live: usize, least: usize, largest: usize) -> f64 {
    let mut random = Random::new(13);
    let step = |_| (random.below(live), random.log_uniform(least, largest));
    let script: Vec<_> = (0..PAIRS + 16 * live).map(step).collect();
    let (counted, warm_up) = script.split_at(PAIRS);
    let prepare = || {
        let mut blocks: Vec<_> = (0..live).map(|_| None).collect();
        replace::<S>(&mut blocks, warm_up);
        blocks
    };
    // SAFETY: the other parts of this benchmark have joined their threads.
    let count = unsafe { single_step::count(prepare, |blocks| replace(blocks, counted)) };
    count as f64 / PAIRS as f64
}

fn instructions_of_first_call<S: Metaset>() -> f64 {
    // SAFETY: the other parts of this benchmark have joined their threads.
    unsafe { single_step::count(|| None, |block| *block = Block::<S>::new(64)) as f64 }
}

fn print(label: &str, small: f64, large: f64) {
    table::row([label.to_owned(), figure(small), figure(large), at_most(large / small, 1.1)]);
}

pub fn run() {
    table::start(
        "Heap: small against large",
        "Bookkeeping is what `TOTAL_BYTES` adds to the size of the heap. The other rows are instructions, \
         without the kernel's share: of the set's first allocation, and per replacement of a random \
         live block, with the loop around it. They are counted by single-stepping, because Valgrind \
         cannot map 64 GiB.",
        &["figure", "`heap(64 MiB)`", "`heap(64 GiB)`", "ratio"],
    );
    let shares = [bookkeeping::<Small>(SMALL_BYTES), bookkeeping::<Large>(LARGE_BYTES)];
    table::row(["bookkeeping".to_owned()].into_iter().chain(shares).chain([String::new()]));
    print(
        "first allocation",
        instructions_of_first_call::<Small>(),
        instructions_of_first_call::<Large>(),
    );
    for (label, live, least, largest) in WORKLOADS {
        let small = instructions_per_pair::<Small>(live, least, largest);
        print(label, small, instructions_per_pair::<Large>(live, least, largest));
    }
}
