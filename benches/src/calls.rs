//! Workloads of bare allocator calls. Each writes to every block, and counts allocate-and-free pairs.

use crate::random::Random;
use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;

/// The block of the pair and frame workloads.
pub const BLOCK: Layout = Layout::new::<[u64; 8]>();
/// The blocks of one frame.
pub const FRAME_BLOCKS: usize = 5000;
/// The request behind the headline figure of the C++ metapool.
pub const RESERVE: Layout = Layout::new::<[u64; 45_000_000 / 8]>();

/// Allocates a block and writes to it. The compiler can see neither its address nor its use.
#[inline(always)]
pub fn touch(allocator: &impl GlobalAlloc, layout: Layout) -> *mut u8 {
    // SAFETY: no layout here is empty. A null block faults, which ends the benchmark.
    unsafe {
        let block = allocator.alloc(layout);
        block.write_volatile(1);
        opaque(block)
    }
}

/// `black_box` for a pointer, without its trip through the stack.
#[inline(always)]
fn opaque(mut block: *mut u8) -> *mut u8 {
    if cfg!(not(any(target_arch = "x86_64", target_arch = "aarch64"))) {
        return black_box(block);
    }
    // SAFETY: the assembly is empty.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    unsafe {
        std::arch::asm!("/* {0} */", inout(reg) block, options(nostack, preserves_flags));
    }
    block
}

#[inline(always)]
fn pairs_of(allocator: &impl GlobalAlloc, layout: Layout, count: usize) {
    for _ in 0..count {
        // SAFETY: the block was just allocated with this layout.
        unsafe { allocator.dealloc(touch(allocator, layout), layout) };
    }
}

/// Allocates and frees 64 bytes, `count` times.
#[inline(never)]
pub fn pairs(allocator: &impl GlobalAlloc, count: usize) {
    pairs_of(allocator, BLOCK, count);
}

/// Allocates and frees 45 MB, `count` times.
#[inline(never)]
pub fn reserves(allocator: &impl GlobalAlloc, count: usize) {
    pairs_of(allocator, RESERVE, count);
}

/// Fills `blocks` with new blocks of 64 bytes and frees them in that order, `count` times.
#[inline(never)]
pub fn frames(allocator: &impl GlobalAlloc, blocks: &mut [*mut u8], count: usize) {
    for _ in 0..count {
        for block in blocks.iter_mut() {
            *block = touch(allocator, BLOCK);
        }
        for block in blocks.iter() {
            // SAFETY: the block was allocated above with this layout.
            unsafe { allocator.dealloc(*block, BLOCK) };
        }
    }
}

/// 4,096 live blocks of 8 to 512 bytes, of which a random one is replaced in each step.
#[derive(Debug)]
pub struct Churn<'a, A: GlobalAlloc> {
    allocator: &'a A,
    live: Box<[(*mut u8, Layout); 4096]>,
    /// The index and the new size of each step, drawn beforehand.
    script: Vec<(u16, u16)>,
}

impl<'a, A: GlobalAlloc> Churn<'a, A> {
    /// The steps of one [`run`](Self::run).
    pub const STEPS: usize = 1 << 16;

    /// Allocates the live blocks.
    pub fn new(allocator: &'a A) -> Self {
        let mut random = Random::new(1);
        let live = Box::new(std::array::from_fn(|_| {
            let layout = Self::layout(random.between(8, 512) as u16);
            (touch(allocator, layout), layout)
        }));
        let step = || (random.below(4096) as u16, random.between(8, 512) as u16);
        Self { allocator, live, script: std::iter::repeat_with(step).take(Self::STEPS).collect() }
    }

    #[inline(always)]
    fn layout(size: u16) -> Layout {
        // SAFETY: a `u16` cannot overflow a layout.
        unsafe { Layout::from_size_align_unchecked(size.into(), 8) }
    }

    /// Runs the script once.
    #[inline(never)]
    pub fn run(&mut self) {
        let (allocator, live) = (self.allocator, &mut *self.live);
        for &(index, size) in &self.script {
            let (entry, layout) = (&mut live[usize::from(index) % 4096], Self::layout(size));
            // SAFETY: the entry is a live block and its layout.
            unsafe { allocator.dealloc(entry.0, entry.1) };
            *entry = (touch(allocator, layout), layout);
        }
    }
}

impl<A: GlobalAlloc> Drop for Churn<'_, A> {
    fn drop(&mut self) {
        for &(block, layout) in self.live.iter() {
            // SAFETY: the entry is a live block and its layout.
            unsafe { self.allocator.dealloc(block, layout) };
        }
    }
}
