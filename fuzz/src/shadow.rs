//! A shadow model: the live blocks of one allocator, checked against the `Allocator` contract.

use crate::Input;
use allocator_api2::alloc::Allocator;
use std::alloc::Layout;
use std::ops::Range;
use std::ptr::NonNull;

const MAX_LIVE: usize = 200;

/// A live block, every byte of which is `pattern`.
struct Block {
    bytes: NonNull<[u8]>,
    layout: Layout,
    pattern: u8,
}

impl Block {
    fn span(&self) -> Range<usize> {
        self.bytes.addr().get()..self.bytes.addr().get() + self.bytes.len()
    }

    fn verify(&self) {
        assert_filled(self.bytes, 0..self.bytes.len(), self.pattern);
    }

    /// A layout that may be used to free the block: any size from the requested to the returned.
    fn fitting_layout(&self, input: &mut Input<'_>) -> Layout {
        let slack = self.bytes.len() - self.layout.size();
        let size = self.layout.size() + slack * input.below(3) / 2;
        Layout::from_size_align(size, self.layout.align()).unwrap()
    }
}

fn assert_filled(block: NonNull<[u8]>, range: Range<usize>, value: u8) {
    // SAFETY: callers pass a live block, which is initialised in that range.
    let bytes = unsafe { std::slice::from_raw_parts(block.cast::<u8>().as_ptr(), range.end) };
    if let [first, rest @ ..] = &bytes[range.clone()] {
        // Comparing slices calls `memcmp`, which is far faster than an instrumented loop.
        assert!(*first == value && *rest == bytes[range.start..range.end - 1], "a block changed");
    }
}

/// Checks that blocks are aligned, large enough, in bounds, disjoint, and keep their contents.
pub struct Shadow {
    bounds: Range<usize>,
    blocks: Vec<Block>,
    pattern: u8,
}

// SAFETY: it owns its blocks.
unsafe impl Send for Shadow {}

impl Shadow {
    /// A model of an allocator whose blocks must lie within `bounds`.
    pub fn new(bounds: Range<usize>) -> Self {
        Self { bounds, blocks: Vec::new(), pattern: 0 }
    }

    /// Does one operation of `Allocator`.
    ///
    /// # Safety
    /// All blocks of this model are live in `heap`.
    pub unsafe fn step(&mut self, heap: &dyn Allocator, operation: u8, input: &mut Input<'_>) {
        // SAFETY: the caller's contract.
        unsafe {
            match operation % 10 {
                0..3 => self.allocate(heap, input.layout(), false),
                3 => self.allocate(heap, input.layout(), true),
                4 => {
                    let layout = input.layout();
                    (0..input.below(70)).for_each(|_| self.allocate(heap, layout, false));
                }
                5 | 6 => self.resize(heap, operation % 10 == 6, input),
                _ => drop(self.free_with(input, |ptr, layout| {
                    heap.deallocate(ptr, layout);
                })),
            }
        }
    }

    fn allocate(&mut self, heap: &dyn Allocator, layout: Layout, zeroed: bool) {
        if self.blocks.len() >= MAX_LIVE {
            return;
        }
        match if zeroed { heap.allocate_zeroed(layout) } else { heap.allocate(layout) } {
            Ok(bytes) => {
                assert_filled(bytes, 0..if zeroed { bytes.len() } else { 0 }, 0);
                // SAFETY: the block was just allocated.
                unsafe { self.insert(bytes, layout) };
            }
            Err(_) => assert_ne!(layout.size(), 0, "an empty request was refused"),
        }
    }

    /// Adds a block to the model.
    ///
    /// # Safety
    /// `bytes` was just allocated with `layout`.
    pub unsafe fn insert(&mut self, bytes: NonNull<[u8]>, layout: Layout) {
        self.pattern = self.pattern % 255 + 1;
        let block = Block { bytes, layout, pattern: self.pattern };
        let span = block.span();
        assert!(span.start.is_multiple_of(layout.align()) && span.len() >= layout.size());
        if !span.is_empty() {
            assert!(self.bounds.start <= span.start && span.end <= self.bounds.end);
            for other in self.blocks.iter().map(Block::span) {
                assert!(other.is_empty() || other.end <= span.start || span.end <= other.start);
            }
        }
        // SAFETY: the caller's contract.
        unsafe { bytes.cast::<u8>().write_bytes(block.pattern, bytes.len()) };
        self.blocks.push(block);
    }

    fn take(&mut self, input: &mut Input<'_>) -> Option<Block> {
        let last = self.blocks.len().checked_sub(1)?;
        let block = self.blocks.remove(last - input.below(last + 1));
        block.verify();
        Some(block)
    }

    /// Passes one block to `free`, and tells whether there was one.
    pub fn free_with(
        &mut self,
        input: &mut Input<'_>,
        free: impl FnOnce(NonNull<u8>, Layout),
    ) -> bool {
        let Some(block) = self.take(input) else { return false };
        free(block.bytes.cast(), block.fitting_layout(input));
        true
    }

    /// # Safety
    /// As for [`step`](Self::step).
    unsafe fn resize(&mut self, heap: &dyn Allocator, zeroed: bool, input: &mut Input<'_>) {
        let Some(block) = self.take(input) else { return };
        let (ptr, old, new) = (block.bytes.cast(), block.fitting_layout(input), input.layout());
        let zeroed = zeroed && new.size() >= old.size();
        // SAFETY: the block is live, `old` fits it, and the sizes choose the method.
        let resized = unsafe {
            match new.size() < old.size() {
                true => heap.shrink(ptr, old, new),
                false if zeroed => heap.grow_zeroed(ptr, old, new),
                false => heap.grow(ptr, old, new),
            }
        };
        let Ok(bytes) = resized else {
            block.verify();
            return self.blocks.push(block);
        };
        assert_filled(bytes, 0..old.size().min(new.size()), block.pattern);
        if zeroed {
            assert_filled(bytes, block.bytes.len().min(bytes.len())..bytes.len(), 0);
        }
        // SAFETY: the block was just resized to `new`.
        unsafe { self.insert(bytes, new) };
    }

    /// Frees every block.
    ///
    /// # Safety
    /// As for [`step`](Self::step).
    pub unsafe fn free_all(&mut self, heap: &dyn Allocator) {
        for block in self.blocks.drain(..) {
            block.verify();
            // SAFETY: the caller's contract.
            unsafe { heap.deallocate(block.bytes.cast(), block.layout) };
        }
    }

    /// Forgets every block, just before the allocator does.
    pub fn forget_all(&mut self) {
        self.blocks.drain(..).for_each(|block| block.verify());
    }

    /// The bytes of all live blocks, as they were requested.
    pub fn requested_bytes(&self) -> usize {
        self.blocks.iter().map(|block| block.layout.size()).sum()
    }
}
