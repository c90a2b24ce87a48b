//! Layouts, and ways to fill and exercise an engine.
#![allow(clippy::undocumented_unsafe_blocks, reason = "blocks are freed as they were allocated")]

use core::alloc::Layout;
use core::mem::MaybeUninit;
use core::ptr::NonNull;
use metapool::Engine;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

pub fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size, align).unwrap()
}

pub fn bytes(size: usize) -> Layout {
    layout(size, 1)
}

pub fn allocate(engine: &mut impl Engine, layout: Layout) -> NonNull<u8> {
    engine.allocate(layout).unwrap().cast()
}

/// Allocates until the engine refuses.
pub fn fill(engine: &mut impl Engine, layout: Layout) -> Vec<NonNull<u8>> {
    let blocks: Vec<NonNull<u8>> =
        std::iter::from_fn(|| Some(engine.allocate(layout).ok()?.cast())).collect();
    assert!(blocks.iter().all(|block| block.addr().get() % layout.align() == 0));
    blocks
}

/// Frees the evens, then the odds.
pub fn free_all(engine: &mut impl Engine, blocks: &[NonNull<u8>], layout: Layout) {
    for parity in 0..2 {
        for &block in blocks.iter().skip(parity).step_by(2) {
            unsafe { engine.deallocate(block, layout) };
        }
        engine.check().unwrap();
    }
}

/// Runs `test` on `len` dirty bytes at `offset` from a multiple of 2 MiB, and verifies that the
/// bytes around them are untouched.
pub fn with_slice(offset: usize, len: usize, test: impl FnOnce(&mut [MaybeUninit<u8>])) {
    let mut buffer = Vec::<u8>::with_capacity(2 * MIB + offset + len + 128);
    let buffer = buffer.spare_capacity_mut();
    let start = (buffer.as_ptr().addr() + 64).wrapping_neg() % (2 * MIB) + offset;
    let guarded = &mut buffer[start..start + len + 128];
    // This is what the tag of a free block of 16 bytes looks like.
    guarded.fill(MaybeUninit::new(0x84));
    test(&mut guarded[64..64 + len]);
    let mut guards = guarded[..64].iter().chain(&guarded[64 + len..]);
    assert!(guards.all(|byte| unsafe { byte.assume_init() } == 0x84));
}

/// Allocates, resizes and frees at random, with alignments up to 64 KiB, and ends with nothing live.
pub fn churn(engine: &mut impl Engine, seed: u8, steps: usize) {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
    let mut below = |bound: usize| random.next_u32() as usize % bound;
    let mut live: Vec<(NonNull<[u8]>, Layout, u8)> = Vec::new();
    for step in 0..steps {
        let (size_bits, align_bits) = (1 + below(14), if below(4) == 0 { below(17) } else { 3 });
        let new = layout(1 + below(1 << size_bits), 1 << align_bits);
        let result = if live.is_empty() || below(2) == 0 {
            engine.allocate(new)
        } else {
            let (block, old, mark) = live.swap_remove(below(live.len()));
            assert!(unsafe { block.as_ref() } == vec![mark; block.len()], "overwritten");
            let old = layout(old.size() + below(block.len() - old.size() + 1), old.align());
            let resized = match (below(2), new.size() > old.size()) {
                (0, true) => unsafe { engine.grow_in_place(block.cast(), old, new) },
                (0, false) => unsafe { engine.shrink_in_place(block.cast(), old, new) },
                _ => Err(metapool::Error::CannotResizeInPlace),
            };
            resized.inspect_err(|_| unsafe { engine.deallocate(block.cast(), old) })
        };
        if let Ok(block) = result {
            assert!(block.len() >= new.size() && block.addr().get() % new.align() == 0);
            unsafe { block.cast::<u8>().write_bytes(step as u8, block.len()) };
            live.push((block, new, step as u8));
        }
        engine.check().unwrap();
    }
    for (block, layout, _) in live {
        unsafe { engine.deallocate(block.cast(), layout) };
    }
    assert_eq!((engine.check(), engine.usage().used), (Ok(()), 0));
}
