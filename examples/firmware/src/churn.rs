//! Random work for any allocator. Blocks hold a pattern, so any two that overlap are found out.

use core::alloc::{GlobalAlloc, Layout};
use core::slice;

/// The largest requests of a 32-bit target, whose sums with any address or padding are near a wrap.
pub fn huge_layouts() -> impl Iterator<Item = Layout> {
    let largest = |align: usize| layout(isize::MAX as usize - (align - 1), align);
    [1, 8, 256, 4096, 1 << 30].into_iter().map(largest).chain([layout(8, 1 << 30)])
}

pub fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size, align).unwrap()
}

struct Block {
    start: *mut u8,
    layout: Layout,
    pattern: u8,
}

impl Block {
    fn fill(start: *mut u8, layout: Layout, pattern: u8) -> Self {
        assert!(start.addr().is_multiple_of(layout.align()), "a block is misaligned");
        // SAFETY: `start` was just allocated with `layout`.
        unsafe { start.write_bytes(pattern, layout.size()) };
        Self { start, layout, pattern }
    }

    fn verify(&self, len: usize) {
        // SAFETY: the block is live, and callers pass no more than what was written.
        let bytes = unsafe { slice::from_raw_parts(self.start, len) };
        assert!(bytes.iter().all(|&byte| { byte == self.pattern }), "a block changed");
    }
}

/// Up to `N` live blocks of one allocator.
pub struct Churn<'a, const N: usize> {
    heap: &'a (dyn GlobalAlloc + Sync),
    blocks: [Option<Block>; N],
    max_size: usize,
    random: u32,
    /// The requests that succeeded.
    pub served: usize,
}

// SAFETY: it owns its blocks, and the allocator is `Sync`.
unsafe impl<const N: usize> Send for Churn<'_, N> {}

impl<'a, const N: usize> Churn<'a, N> {
    pub const fn new(heap: &'a (dyn GlobalAlloc + Sync), max_size: usize, seed: u32) -> Self {
        Self { heap, blocks: [const { None }; N], max_size, random: seed, served: 0 }
    }

    fn below(&mut self, limit: usize) -> usize {
        self.random = self.random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (self.random >> 12) as usize % limit
    }

    /// Allocates, resizes or frees one block.
    pub fn step(&mut self) {
        let (slot, size) = (self.below(N), 1 + self.below(self.max_size));
        let (align, pattern) = (1 << self.below(7), self.below(256) as u8);
        self.blocks[slot] = match self.blocks[slot].take() {
            None => self.allocate(layout(size, align), pattern),
            Some(block) if self.below(3) == 0 => Some(self.resize(block, size, pattern)),
            Some(block) => {
                self.free(block);
                None
            }
        };
    }

    fn allocate(&mut self, layout: Layout, pattern: u8) -> Option<Block> {
        // SAFETY: the size is not zero.
        let start = unsafe { self.heap.alloc(layout) };
        self.served += usize::from(!start.is_null());
        (!start.is_null()).then(|| Block::fill(start, layout, pattern))
    }

    fn resize(&mut self, block: Block, size: usize, pattern: u8) -> Block {
        // SAFETY: the block is live with this layout, and the size is not zero.
        let start = unsafe { self.heap.realloc(block.start, block.layout, size) };
        if start.is_null() {
            return block;
        }
        Block { start, ..block }.verify(size.min(block.layout.size()));
        Block::fill(start, layout(size, block.layout.align()), pattern)
    }

    fn free(&self, block: Block) {
        block.verify(block.layout.size());
        // SAFETY: the block is live with this layout.
        unsafe { self.heap.dealloc(block.start, block.layout) };
    }
}

impl<const N: usize> Drop for Churn<'_, N> {
    fn drop(&mut self) {
        for slot in 0..N {
            if let Some(block) = self.blocks[slot].take() {
                self.free(block);
            }
        }
    }
}

/// Checks that `heap` refuses every huge request, and that a block survives a refused growth.
pub fn refuses_huge_requests(heap: &dyn GlobalAlloc) {
    let small = layout(24, 8);
    // SAFETY: no size is zero, and the one block is resized and freed with its layout.
    unsafe {
        let start = heap.alloc(small);
        assert!(!start.is_null());
        let block = Block::fill(start, small, 0xa5);
        for huge in huge_layouts() {
            assert!(heap.alloc(huge).is_null(), "{huge:?} was served");
        }
        assert!(heap.realloc(start, small, isize::MAX as usize - 7).is_null());
        block.verify(small.size());
        heap.dealloc(start, small);
    }
}
