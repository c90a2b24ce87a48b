//! Random operations on several sets, against a model of the live blocks.

use crate::{Block, exhaust, free_all, layout, on_thread};
use metapool::{Metaset, metaset};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::alloc::Layout;
use std::collections::BTreeMap;

#[derive(Clone, Debug)]
enum Op {
    Allocate { layout: Layout, zeroed: bool },
    Resize { pick: usize, layout: Layout },
    Free { pick: usize, how: Free },
    Trim,
}

#[derive(Clone, Copy, Debug)]
enum Free {
    RequestedSize,
    ReturnedSize,
    AddressAlone,
    OtherThread,
}

/// A heap also gets blocks of many pages, alignments above a page, and calls of `trim`.
fn ops(has_heap: bool) -> impl Strategy<Value = Vec<Op>> {
    let (for_heap, powers) = if has_heap { (1, 17u32) } else { (0, 13) };
    let size = || {
        prop_oneof![
            1 => Just(0usize), 12 => 1..100usize, 6 => 1..600usize, 2 => 1..9000usize,
            4 * for_heap => 9000..40_000usize, 2 * for_heap => 40_000..200_000usize,
        ]
    };
    let layouts = || {
        (size(), prop_oneof![3 => 0..4u32, 1 => 0..powers])
            .prop_map(|(size, power)| layout(size, 1 << power))
    };
    let how = prop_oneof![
        10 => Just(Free::RequestedSize), 5 => Just(Free::ReturnedSize), 5 => Just(Free::AddressAlone), 1 => Just(Free::OtherThread)
    ];
    let op = prop_oneof![
        25 => (layouts(), any::<bool>()).prop_map(|(layout, zeroed)| Op::Allocate { layout, zeroed }),
        10 => (any::<usize>(), layouts()).prop_map(|(pick, layout)| Op::Resize { pick, layout }),
        15 => (any::<usize>(), how).prop_map(|(pick, how)| Op::Free { pick, how }),
        for_heap => Just(Op::Trim),
    ];
    proptest::collection::vec(op, 1..400)
}

struct Live {
    block: Block,
    layout: Layout,
    fill: u8,
    /// Of its class, in a set without overflow.
    stride: usize,
}

#[derive(Default)]
struct Model {
    live: Vec<Live>,
    /// The end of each non-empty block, by its start.
    extents: BTreeMap<usize, usize>,
    fills: u8,
}

fn bytes<'a>(block: Block, len: usize) -> &'a [u8] {
    unsafe { std::slice::from_raw_parts(block.ptr().as_ptr(), len) }
}

impl Model {
    fn add_live(&mut self, block: Block, layout: Layout, stride: usize) {
        assert!(block.len() >= layout.size() && block.addr().is_multiple_of(layout.align()));
        if block.len() != 0 {
            let end = block.addr() + block.len();
            let before = self.extents.range(..end).next_back();
            assert!(before.is_none_or(|(_, end)| *end <= block.addr()), "blocks overlap");
            self.extents.insert(block.addr(), end);
        }
        self.fills = self.fills % 255 + 1;
        unsafe { block.ptr().write_bytes(self.fills, block.len()) };
        self.live.push(Live { block, layout, fill: self.fills, stride });
    }

    fn remove(&mut self, pick: usize) -> Option<Live> {
        let live = self.live.swap_remove(pick.checked_rem(self.live.len())?);
        assert_eq!(bytes(live.block, live.block.len()), vec![live.fill; live.block.len()]);
        self.extents.remove(&live.block.addr());
        Some(live)
    }

    /// The stride that a set without overflow must serve `layout` from now.
    fn expected_stride<S: Metaset>(&self, layout: Layout) -> Option<usize> {
        let has_room = |class: &&metapool::Class| {
            self.live.iter().filter(|live| live.stride == class.stride).count() < class.blocks
        };
        let fits = |class: &&metapool::Class| {
            class.stride >= layout.size() && class.stride.is_multiple_of(layout.align())
        };
        S::CLASSES.iter().filter(fits).find(has_room).map(|class| class.stride)
    }

    fn apply<S: Metaset>(&mut self, op: Op, exact: bool) {
        let set = S::default();
        match op {
            // A zeroed block does not tell its stride, which the exact model needs.
            Op::Allocate { layout, zeroed: true } if !exact => {
                if let Ok(block) = set.allocate_zeroed(layout).map(Block) {
                    assert_eq!(bytes(block, block.len()), vec![0; block.len()]);
                    self.add_live(block, layout, 0);
                }
            }
            Op::Allocate { layout, .. } => {
                // Under a sanitizer only `try_alloc` tells the whole stride.
                let block =
                    if exact { S::try_alloc(layout).ok() } else { set.allocate(layout).ok() }
                        .map(Block);
                if exact && layout.size() != 0 {
                    assert_eq!(block.map(Block::len), self.expected_stride::<S>(layout));
                }
                block.into_iter().for_each(|block| self.add_live(block, layout, block.len()));
            }
            Op::Resize { pick, layout } => {
                let moved_to = self.expected_stride::<S>(layout).filter(|_| layout.size() != 0);
                let Some(old) = self.remove(pick) else { return };
                let resized = match layout.size() >= old.layout.size() {
                    true => unsafe { set.grow(old.block.ptr(), old.layout, layout) },
                    false => unsafe { set.shrink(old.block.ptr(), old.layout, layout) },
                };
                let (block, layout) =
                    resized.map_or((old.block, old.layout), |block| (Block(block), layout));
                let kept = old.layout.size().min(layout.size());
                assert_eq!(bytes(block, kept), vec![old.fill; kept]);
                let stays = block.addr() == old.block.addr();
                self.add_live(
                    block,
                    layout,
                    if stays { old.stride } else { moved_to.unwrap_or(0) },
                );
            }
            Op::Free { pick, how } => {
                let Some(Live { block, layout: asked, .. }) = self.remove(pick) else { return };
                match how {
                    Free::RequestedSize => unsafe { set.deallocate(block.ptr(), asked) },
                    Free::ReturnedSize => unsafe {
                        set.deallocate(block.ptr(), layout(block.len(), asked.align()))
                    },
                    // Only an empty block that is aligned to at most 4096 may be freed by its address.
                    _ if asked.size() == 0 && asked.align() > 4096 => {}
                    Free::AddressAlone => block.free::<S>(),
                    Free::OtherThread => on_thread(move || block.free::<S>()),
                }
            }
            Op::Trim => _ = S::trim(),
        }
    }
}

/// `exact` is for sets without overflow, whose every answer the model can foretell.
fn run<S: Metaset>(exact: bool) {
    let config = Config {
        cases: 24,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&ops(S::stats().heap_usage.is_some()), |ops| {
        let mut model = Model::default();
        ops.into_iter().for_each(|op| model.apply::<S>(op, exact));
        while !model.live.is_empty() {
            model.apply::<S>(Op::Free { pick: 0, how: Free::RequestedSize }, exact);
        }
        if exact {
            let blocks = exhaust::<S>(1, 1);
            assert_eq!(blocks.len(), S::CLASSES.iter().map(|class| class.blocks).sum());
            free_all::<S>(blocks);
        }
        if let Some(heap) = S::stats().heap_usage {
            let all = Block::new::<S>(heap.used + heap.free, 8).expect("the heap is whole again");
            assert_eq!(S::stats().heap_usage.unwrap().free, 0);
            all.free::<S>();
        }
        assert_eq!(S::stats().overflow_usage.map_or(0, |usage| usage.used), 0);
        Ok(())
    });
    outcome.unwrap();
}

macro_rules! model_tests {
    ($($name:ident, $exact:literal: $($entry:ident $arguments:tt),*;)*) => {$(
        #[test]
        fn $name() {
            metaset! { Set = <$($entry $arguments),*>; }
            run::<Set>($exact);
        }
    )*};
}

model_tests! {
    tight, true: def(div2, 6, 8; 8, 64, 128), def(flat, 2, 64; 192, 640), def(flat, 2, 2048; 2048, 8192);
    odd_strides, true: def(flat, 9, 8; 24), def(flat, 9, 8; 104), def(flat, 5, 8; 520), def(flat, 3, 8; 4096);
    shared, true: def(mul2, 2, 32; 32, 96, 160), def(flat, 4, 4096; 4096, 8192), align(32), threads(0);
    roomy, false: def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512);
    system, false: def(flat, 4, 16; 16, 256), overflow(system);
    buddy, false: def(flat, 4, 16; 16, 256), overflow(buddy, 64 KiB);
    slab, false: def(flat, 4, 16; 16, 256), overflow(slab, 128 KiB);
    segregated, false: def(flat, 4, 16; 16, 256), overflow(segregated, 64 KiB), threads(0);
    free_tree, false: def(flat, 4, 16; 16, 256), overflow(free_tree, 64 KiB);
    tlsf, false: def(flat, 4, 16; 16, 256), overflow(tlsf, 64 KiB);
    roomy_heap, false: heap(16 MiB);
    tight_heap, false: heap(256 KiB);
    tiny_heap, false: heap(12 KiB);
    heap_that_keeps_little, false: heap(1 MiB), keep(32 KiB);
    aligned_heap, false: heap(512 KiB), align(64);
    heap_beside_defs, false: def(flat, 4, 8; 24, 72), def(flat, 2, 512; 2048, 4096), heap(256 KiB);
    heap_beside_a_shared_arena, false: def(flat, 4, 16; 16, 256), threads(0), heap(256 KiB);
    heap_before_system, false: heap(128 KiB), keep(0), overflow(system);
    heap_before_buddy, false: def(flat, 4, 16; 16, 256), heap(128 KiB), overflow(buddy, 256 KiB);
}
