//! What every engine must do through an adapter, when it is full or has been used before.

use super::suite::Subject;
use crate::helpers::layout;
use allocator_api2::alloc::Allocator;
use metapool::{Error, Local, Locked};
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
        assert!(block.len() >= layout.size() && block.addr().get().is_multiple_of(layout.align()));
        // SAFETY: the whole block is ours.
        unsafe { block.cast::<u8>().write_bytes(mark, block.len()) };
        live.push((block, layout, mark));
    };
    for step in 0..600 {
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

/// A request is `OutOfMemory` exactly if the engine would serve it when empty.
pub fn tells_full_from_too_large(subject: Subject) {
    for bytes in [1000, 1 << 14, 100_000] {
        let mut engine = (subject.make)(bytes).unwrap();
        let capacity = engine.capacity();
        let near = (0..50).map(|less| capacity - less).chain([1, 4096, 1 << capacity.ilog2()]);
        for (size, align) in near.flat_map(|size| [1, 32, 4096, 1 << 24].map(|align| (size, align)))
        {
            let request = layout(size, align);
            let when_empty = engine.allocate(request).err();
            assert_ne!(when_empty, Some(Error::OutOfMemory), "{request:?} of {capacity}");
            if size > 1 {
                let when_full =
                    std::iter::repeat_with(|| engine.allocate(request)).find_map(Result::err);
                assert_eq!(when_full, when_empty.or(Some(Error::OutOfMemory)), "{request:?}");
            }
            engine.clear();
        }
    }
}

/// Each round starts with new memory, of which ever more is used.
pub fn zeroes_what_was_used(subject: Subject) {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[3; 32]);
    let mut below = |bound: usize| random.next_u32() as usize % bound;
    let zeros = vec![0; 1 << 20];
    for round in 0..if cfg!(feature = "checked") { 4 } else { 30 } {
        let mut local = Local::new((subject.make)((1 << 20) + (round % 3) * 300_000).unwrap());
        let mut live: Vec<(NonNull<[u8]>, Layout)> = Vec::new();
        for _ in 0..24 {
            if below(50) == 0 {
                local.reset();
                live.clear();
            }
            let (most, align) =
                (1 << (7 + below(13)), 1 << if below(6) == 0 { below(14) } else { 0 });
            let (allocator, new) = (&local, layout(most - below(most / 2), align));
            let block = if live.is_empty() || below(2) == 0 {
                let Ok(block) = allocator.allocate_zeroed(new) else { continue };
                // SAFETY: the block is live, and zeroed.
                assert!(unsafe { block.as_ref() } == &zeros[..block.len()], "round {round}");
                block
            } else {
                let (block, old) = live.swap_remove(below(live.len()));
                // SAFETY: the block is live, `old` fits it, and the sizes are in order.
                unsafe {
                    let resized = match below(3) {
                        0 if new.size() > old.size() => allocator.grow(block.cast(), old, new).ok(),
                        0 => allocator.shrink(block.cast(), old, new).ok(),
                        _ => None,
                    };
                    let Some(resized) = resized else {
                        allocator.deallocate(block.cast(), old);
                        continue;
                    };
                    resized
                }
            };
            // SAFETY: the whole block is ours.
            unsafe { block.cast::<u8>().write_bytes(0xff, block.len()) };
            live.push((block, new));
        }
        local.check().unwrap();
    }
}
