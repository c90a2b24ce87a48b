//! What every engine must do through an adapter, when it is full or has been used before.

use super::suite::Subject;
use crate::helpers::layout;
use allocator_api2::alloc::Allocator;
use metapool::{Local, Locked};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use std::alloc::Layout;
use std::ptr::NonNull;

/// Keeps the allocator full, while it resizes and frees blocks at random. No shrink may fail.
fn resize_at_random(allocator: impl Allocator, seed: u8) {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
    let mut below = |bound: usize| random.next_u32() as usize % bound;
    let mut live: Vec<(NonNull<[u8]>, Layout, u8)> = Vec::new();
    let holds = |block: NonNull<[u8]>, len, mark| {
        // SAFETY: the block is live, and that many bytes of it were written.
        unsafe { std::slice::from_raw_parts(block.cast::<u8>().as_ptr(), len) == vec![mark; len] }
    };
    let add = |live: &mut Vec<_>, block: NonNull<[u8]>, layout: Layout, mark| {
        assert!(block.len() >= layout.size() && block.addr().get() % layout.align() == 0);
        // SAFETY: the whole block is ours.
        unsafe { block.cast::<u8>().write_bytes(mark, block.len()) };
        live.push((block, layout, mark));
    };
    for step in 0..1500 {
        let align = 1 << if below(8) == 0 { below(11) } else { below(4) };
        let request = layout([513, 1 + below(600), 300 + below(1700)][below(3)], align);
        while let Ok(block) = allocator.allocate(request) {
            add(&mut live, block, request, below(256) as u8);
            if step > 0 {
                break;
            }
        }
        if live.is_empty() {
            continue;
        }
        let (block, old, mark) = live.swap_remove(below(live.len()));
        assert!(holds(block, block.len(), mark), "overwritten");
        let old = layout([old.size(), block.len()][below(2)], old.align());
        let align = (old.align() >> below(3)).max(1);
        let size = [old.size() - 1, old.size(), below(old.size())][below(3)].max(1);
        // SAFETY: the block is live, `old` fits it, and the sizes are in order.
        let (resized, new) = unsafe {
            match below(6) {
                0 => {
                    allocator.deallocate(block.cast(), old);
                    continue;
                }
                1 | 2 => {
                    let new = layout(old.size() + below(1500), align << below(2));
                    let grown = allocator.grow(block.cast(), old, new);
                    grown.map_or((block, old), |grown| (grown, new))
                }
                _ => {
                    let new = layout(size, align);
                    (allocator.shrink(block.cast(), old, new).expect("a shrink failed"), new)
                }
            }
        };
        assert!(holds(resized, old.size().min(new.size()), mark), "a resize lost the contents");
        add(&mut live, resized, new, step as u8);
    }
    for (block, layout, mark) in live {
        assert!(holds(block, block.len(), mark), "overwritten");
        // SAFETY: the block is live, and the layout fits it.
        unsafe { allocator.deallocate(block.cast(), layout) };
    }
}

pub fn resizes_when_full(subject: Subject) {
    let (local, locked) = (Local::new(subject.engine()), Locked::new(subject.engine()));
    resize_at_random(&local, 1);
    resize_at_random(&locked, 2);
    for engine in [local.into_inner(), locked.into_inner().unwrap()] {
        engine.check().unwrap();
        assert!(engine.usage().used == 0 || !subject.abilities.recovers);
    }
}
