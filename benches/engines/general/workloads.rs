//! The five workloads, as scripts that every contender replays.

use crate::contenders::Heap;
use metapool_benches::random::Random;
use std::alloc::Layout;
use std::hint::black_box;
use std::ops::RangeInclusive;
use std::ptr::NonNull;
use std::time::{Duration, Instant};

/// The timed steps in a lap of churn. A lap of the search workload has a twentieth of them.
const STEPS: usize = 20_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Workload {
    Churn,
    Recycle,
    Search,
    Sequential,
    Variable,
}

type Block = (NonNull<u8>, Layout);

#[inline(always)]
fn layout(size: u32) -> Layout {
    Layout::from_size_align(size as usize, 8).unwrap()
}

/// Allocates a block and writes to it.
#[inline(always)]
fn try_take(heap: &mut impl Heap, size: u32) -> Option<Block> {
    let ptr = heap.allocate(layout(size))?;
    // SAFETY: every size is at least 8.
    unsafe { ptr.cast::<u64>().write_volatile(1) };
    Some((ptr, layout(size)))
}

#[inline(always)]
fn take(heap: &mut impl Heap, size: u32) -> Block {
    try_take(heap, size).expect("the region has room for the workload")
}

#[inline(always)]
fn free(heap: &mut impl Heap, (ptr, layout): Block) {
    // SAFETY: every workload frees each block once, on the heap that it came from.
    unsafe { heap.free(ptr, layout) }
}

impl Workload {
    pub fn sizes(self) -> RangeInclusive<usize> {
        match self {
            Self::Churn => 16..=512,
            Self::Recycle | Self::Sequential => 64..=64,
            Self::Search => 16..=128,
            Self::Variable => 8..=4096,
        }
    }

    fn size(self, random: &mut Random) -> u32 {
        random.between(*self.sizes().start(), *self.sizes().end()) as u32
    }

    /// The requested bytes that are live when `heap` first refuses, while it grows by three
    /// allocations for each random free. The sequential workload frees nothing.
    pub fn fill(self, heap: &mut impl Heap) -> usize {
        let (mut random, mut live) = (Random::new(2), Vec::new());
        for step in 1.. {
            let Some(block) = try_take(heap, self.size(&mut random)) else { break };
            live.push(block);
            if step % 3 == 0 && self != Self::Sequential {
                free(heap, live.swap_remove(random.below(live.len())));
            }
        }
        live.iter().map(|block| block.1.size()).sum()
    }
}

pub struct Script {
    workload: Workload,
    /// The size of each block that a lap starts with.
    sizes: Vec<u32>,
    /// A random block, and a random size.
    steps: Vec<(u32, u32)>,
}

impl Script {
    pub fn new(workload: Workload, blocks: usize) -> Self {
        let mut random = Random::new(1);
        let sizes = (0..blocks).map(|_| workload.size(&mut random)).collect();
        let step = |_| (random.below(blocks) as u32, workload.size(&mut random));
        Self { workload, sizes, steps: (0..STEPS).map(step).collect() }
    }

    /// Runs once, leaves `heap` empty, and returns the measured time and the operations in it.
    #[inline(never)]
    pub fn lap(
        &self,
        heap: &mut impl Heap,
        live: &mut Vec<Block>,
        random: &mut Random,
    ) -> (Duration, u64) {
        let mut start = Instant::now();
        live.extend(self.sizes.iter().map(|size| take(heap, *size)));
        let mut operations = live.len();
        match self.workload {
            Workload::Sequential => {}
            Workload::Variable => live.drain(..).for_each(|block| free(heap, block)),
            Workload::Recycle => {
                // A new order each lap, or the branch predictor learns the short ones by heart.
                random.shuffle(live);
                start = Instant::now();
                live.drain(..).for_each(|block| free(heap, block));
            }
            Workload::Churn => {
                (start, operations) = (Instant::now(), STEPS);
                for &(index, size) in &self.steps {
                    let slot = &mut live[index as usize];
                    free(heap, *slot);
                    *slot = take(heap, size);
                }
            }
            Workload::Search => {
                let mut is_hole = false;
                live.retain(|block| {
                    is_hole = !is_hole;
                    if is_hole {
                        free(heap, *block);
                    }
                    !is_hole
                });
                (start, operations) = (Instant::now(), STEPS / 20);
                for &(_, size) in &self.steps[..operations] {
                    let block = black_box(take(heap, 256 + size));
                    free(heap, block);
                }
            }
        }
        let time = start.elapsed();
        live.drain(..).rev().for_each(|block| free(heap, block));
        heap.reset();
        (time, operations as u64)
    }
}
