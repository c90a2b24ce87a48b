//! The share of a small heap that one size can fill, and then another size on another thread.

use crate::block::Block;
use metapool_benches::random::Random;
use metapool_benches::table::{self, with_target};

const HEAP_BYTES: usize = 8 << 20;
const TARGET_PERCENT: f64 = 75.0;

metapool::metaset! { Heap = < heap(HEAP_BYTES) >; }

/// Every multiple of 8 up to 32 KiB. From there to 1 MiB, every multiple of 512 and the size just
/// above it, which is the one that rounding up hurts most.
fn sizes() -> Vec<usize> {
    let large = ((32 << 10)..(1 << 20)).step_by(512).flat_map(|size| [size + 8, size + 512]);
    (8..=32 << 10).step_by(8).chain(large).collect()
}

/// The size of one fill, and the percentage of the heap that its blocks had.
type Share = (usize, f64);

fn fill(size: usize) -> (Vec<Block<Heap>>, Share) {
    let blocks: Vec<_> = std::iter::from_fn(|| Block::new(size)).collect();
    let percent = 100.0 * (blocks.len() * size) as f64 / HEAP_BYTES as f64;
    (blocks, (size, percent))
}

/// Frees `blocks` and fills the heap on a new thread, while this one sleeps.
fn fill_elsewhere(blocks: Vec<Block<Heap>>, size: usize) -> Share {
    let thread = std::thread::spawn(move || {
        drop(blocks);
        fill(size).1
    });
    thread.join().expect("a finished thread")
}

fn print(label: &str, mut shares: Vec<Share>) {
    shares.sort_by(|a, b| a.1.total_cmp(&b.1));
    let ((size, worst), (_, median)) = (shares[0], shares[shares.len() / 2]);
    let target = format_args!("{TARGET_PERCENT}%");
    let worst = with_target(format_args!("{worst:.1}%"), target, worst >= TARGET_PERCENT);
    table::row([label.to_owned(), worst, format!("{size} B"), format!("{median:.1}%")]);
}

pub fn run() {
    let (sizes, mut random) = (sizes(), Random::new(11));
    let mut order: Vec<_> = (0..sizes.len()).collect();
    random.shuffle(&mut order);
    let (mut first, mut after_own_frees, mut after_remote_frees) =
        (Vec::new(), Vec::new(), Vec::new());
    for (position, &index) in order.iter().enumerate() {
        let (size, other_size) = (sizes[index], sizes[order[(position + 1) % order.len()]]);
        first.push(fill(size).1);
        after_own_frees.push(fill_elsewhere(Vec::new(), other_size));
        let (blocks, share) = fill(size);
        first.push(share);
        after_remote_frees.push(fill_elsewhere(blocks, other_size));
    }
    let method = format!(
        "The share of `heap(8 MiB)` that blocks of one size have requested when the next is refused. \
         The {} sizes are every multiple of 8 up to 32 KiB, and two in each 512 B from there to 1 MiB. \
         They take turns in one heap, in random order. The first thread sleeps while the second fills.",
        sizes.len()
    );
    table::start("Heap: filled with one size", &method, &["fill", "worst", "at size", "median"]);
    print("on the first thread", first);
    print("another size on a second thread, after the first has freed its blocks", after_own_frees);
    print(
        "another size on a second thread, which frees the blocks of the first",
        after_remote_frees,
    );
}
