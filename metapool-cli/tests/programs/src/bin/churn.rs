//! Allocates, grows, shrinks and frees blocks of random sizes and alignments.

use programs::Random;
use std::alloc::{Layout, alloc, dealloc, realloc};

programs::global_allocator!();

fn size(random: &mut Random) -> usize {
    let limit = match random.below(1000) {
        0..2 => 300_000,
        2..60 => 3000,
        _ => 200,
    };
    1 + random.below(limit) as usize
}

fn main() {
    let (mut random, mut sum) = (Random::from_arguments(), 0);
    let mut blocks = [None::<(*mut u8, Layout)>; 200];
    for step in 0..30_000 {
        let (slot, size) = (&mut blocks[random.below(200) as usize], size(&mut random));
        // SAFETY: a slot holds a live block with its layout, whose first byte is written.
        unsafe {
            *slot = match *slot {
                None => {
                    let log2 =
                        if random.below(300) == 0 { random.below(14) } else { random.below(6) };
                    let layout = Layout::from_size_align(size, 1 << log2).unwrap();
                    Some((alloc(layout), layout))
                }
                Some((block, layout)) if random.below(3) == 0 => {
                    sum += u64::from(*block);
                    dealloc(block, layout);
                    None
                }
                Some((block, old)) => {
                    let layout = Layout::from_size_align(size, old.align()).unwrap();
                    Some((realloc(block, old, size), layout))
                }
            };
            if let Some((block, layout)) = *slot {
                assert!(!block.is_null() && block.addr().is_multiple_of(layout.align()));
                *block = step as u8;
            }
        }
    }
    println!("{sum}");
}
