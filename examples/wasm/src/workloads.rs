//! What `measure.mjs` times. Each returns a checksum, which has to be the same on every allocator.

use crate::random::Random;
use std::collections::BTreeMap;
use std::hint::black_box;

/// Builds and drops a tree of elements with text, as a user interface does for each frame.
#[unsafe(no_mangle)]
extern "C" fn work_tree() -> usize {
    struct Element {
        text: String,
        children: Vec<Element>,
    }
    fn build(random: &mut Random, depth: u32) -> Element {
        let mut element = Element { text: "x".repeat(random.size(6)), children: Vec::new() };
        for _ in 0..if depth == 0 { 0 } else { 2 + random.below(5) } {
            element.children.push(build(random, depth - 1));
        }
        element
    }
    fn weigh(element: &Element) -> usize {
        element.text.len() + element.children.iter().map(weigh).sum::<usize>()
    }
    let mut random = Random(1);
    (0..40).map(|_| weigh(&black_box(build(&mut random, 6)))).sum()
}

/// Builds an index from words to their places, in which most of the time is not the allocator's.
#[unsafe(no_mangle)]
extern "C" fn work_index() -> usize {
    let mut random = Random(2);
    let mut index = BTreeMap::<String, Vec<u32>>::new();
    for place in 0..60_000 {
        index.entry(format!("word {}", random.size(15))).or_default().push(place);
    }
    index.iter().map(|(word, places)| word.len() * places.len()).sum()
}

/// Replaces random ones among 5,000 live blocks of up to 4 KiB.
#[unsafe(no_mangle)]
extern "C" fn work_churn() -> usize {
    let mut random = Random(3);
    let mut blocks = vec![Vec::<u8>::new(); 5000];
    for _ in 0..400_000 {
        let mut block = Vec::with_capacity(random.size(12));
        block.push(1);
        blocks[random.below(5000)] = black_box(block);
    }
    blocks.iter().map(Vec::capacity).sum()
}

/// Grows 16 buffers side by side to as much as 256 KiB, as encoders do.
#[unsafe(no_mangle)]
extern "C" fn work_buffers() -> usize {
    let mut random = Random(4);
    let mut buffers = [const { Vec::<u8>::new() }; 16];
    let mut written = 0;
    for _ in 0..200_000 {
        let buffer = &mut buffers[random.below(16)];
        buffer.extend_from_slice(&[7; 2048][..random.size(11)]);
        if buffer.len() > 126 << 10 || random.below(200) == 0 {
            written += black_box(std::mem::take(buffer)).len();
        }
    }
    written
}
