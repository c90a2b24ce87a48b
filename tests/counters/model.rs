//! Seeded random operations from several threads in turn. After each, the counts equal the sum of
//! the lengths that the set gave out.

use crate::helpers::*;
use crate::live;
use metapool::{Metaset, metaset};
use std::alloc::Layout;
use std::ptr::NonNull;

const TURNS: usize = 60;
const STEPS_PER_TURN: usize = 50;
const MOST_BLOCKS: usize = 120;

struct Model {
    random: Random,
    /// Sizes go up to `8 << doublings`.
    doublings: usize,
    /// Each live block, and the length that it counts at.
    blocks: Vec<(Block, usize)>,
}

impl Model {
    fn size(&mut self) -> usize {
        // Small sizes come more often, so that the classes are used up.
        let doublings = [3, self.doublings][self.random.below(2)];
        self.random.size(8, doublings)
    }

    fn take(&mut self) -> (Block, usize) {
        self.blocks.swap_remove(self.random.below(self.blocks.len()))
    }

    /// Adds a block whose length the set did not tell. That is whatever the counts rose by, which
    /// has to hold the request, and has to go again when the block does.
    fn adopt<S: Metaset>(&mut self, block: Block) {
        let len = live::<S>().1 - self.bytes();
        assert!(len >= block.layout.size(), "{len} bytes for {block:?}");
        self.blocks.push((block, len));
    }

    fn bytes(&self) -> usize {
        self.blocks.iter().map(|(_, len)| len).sum()
    }

    fn allocate<S: Metaset>(&mut self) {
        let layout = layout(self.size(), [1, 8, 8, 64][self.random.below(4)]);
        let way = self.random.below(4);
        if way < 2 {
            let block = Block::aligned::<S>(layout.size(), layout.align());
            return self.blocks.extend(block.map(|block| (block, block.len())));
        }
        let start = match way {
            2 => unsafe { S::default().alloc(layout) },
            _ => unsafe { S::default().alloc_zeroed(layout) },
        };
        if let Some(block) = raw_block(start, layout) {
            self.adopt::<S>(block);
        }
    }

    fn resize<S: Metaset>(&mut self) {
        let (old, len) = self.take();
        let near = old.layout.size() / 2 + self.random.below(old.layout.size()) + 1;
        let size = [near, self.size()][self.random.below(2)];
        if self.random.below(3) == 0 {
            let start = unsafe { S::default().realloc(old.ptr().as_ptr(), old.layout, size) };
            return match raw_block(start, layout(size, old.layout.align())) {
                Some(block) => self.adopt::<S>(block),
                None => self.blocks.push((old, len)),
            };
        }
        // With these features a block of the system is not given to its `realloc`. It keeps its
        // length, though the set tells only of the bytes that the old layout had.
        let is_kept = |new: Block| {
            cfg!(any(feature = "trace", feature = "checked"))
                && (new.addr(), new.len()) == (old.addr(), old.layout.size())
        };
        self.blocks.push(match old.resize::<S>(size) {
            Some(new) => (new, if is_kept(new) { len } else { new.len() }),
            None => (old, len),
        });
    }

    fn turn<S: Metaset>(mut self) -> Self {
        for _ in 0..STEPS_PER_TURN {
            match self.random.below(8) {
                _ if self.blocks.is_empty() => self.allocate::<S>(),
                0..4 if self.blocks.len() < MOST_BLOCKS => self.allocate::<S>(),
                4 | 5 => self.resize::<S>(),
                6 => self.take().0.free::<S>(),
                _ => self.take().0.deallocate::<S>(),
            }
            assert_eq!(live::<S>(), (self.blocks.len(), self.bytes()));
        }
        self
    }
}

fn raw_block(start: *mut u8, layout: Layout) -> Option<Block> {
    Some(Block::checked(NonNull::slice_from_raw_parts(NonNull::new(start)?, layout.size()), layout))
}

/// Runs the model on four threads, which exit and are replaced now and then.
pub fn run<S: Metaset>(seed: u64, doublings: usize) {
    let mut model = Model { random: Random(seed), doublings, blocks: Vec::new() };
    let mut workers = [(); 4].map(|()| Worker::new());
    for _ in 0..TURNS {
        let worker = &mut workers[model.random.below(4)];
        if model.random.below(5) == 0 {
            *worker = Worker::new();
        }
        model = worker.run(move || model.turn::<S>());
    }
    drop(workers);
    assert_eq!(live::<S>(), (model.blocks.len(), model.bytes()));
    free_all::<S>(model.blocks.into_iter().map(|(block, _)| block));
    assert_eq!(live::<S>(), (0, 0));
}

/// A test for each `name: doublings, [entries] reaches FIELD..;`. The fields of `Stats` are the
/// events that the run has to have met.
macro_rules! models {
    ($($name:ident: $doublings:literal, [$($entries:tt)*] $(reaches $($event:ident)+)?;)*) => {$(
        #[test]
        fn $name() {
            metaset! { Set = <$($entries)*, on_failure(drop)>; }
            run::<Set>(1, $doublings);
            $($(assert_ne!(Set::stats().$event, 0, "{}", Set::stats());)+)?
        }
    )*};
}

models! {
    counts_of_a_shared_arena: 6, [def(flat, 4, 16; 16, 256), threads(0)] reaches fallbacks failures;
    counts_of_a_heap: 14, [heap(8 MiB), threads(0)];
    counts_of_a_full_heap: 14, [heap(256 KiB), threads(0)] reaches failures;
    counts_of_a_shared_arena_and_a_heap: 14, [def(flat, 8, 16; 16, 64), heap(512 KiB), threads(0)];
    counts_of_buddy: 10, [def(flat, 4, 16; 16, 64), threads(0), overflow(buddy, 64 KiB)]
        reaches overflow failures;
    counts_of_slab: 10, [def(flat, 4, 16; 16, 64), threads(0), overflow(slab, 256 KiB)]
        reaches overflow;
    counts_of_segregated: 10, [def(flat, 4, 16; 16, 64), threads(0), overflow(segregated, 256 KiB)]
        reaches overflow;
    counts_of_free_tree: 10, [def(flat, 4, 16; 16, 64), threads(0), overflow(free_tree, 256 KiB)]
        reaches overflow;
}

#[cfg(feature = "std")]
models! {
    counts_of_owned_arenas: 8, [def(flat, 64, 16; 16, 64), def(flat, 64, 512; 512, 2048), threads(5)];
    counts_of_too_few_arenas: 6, [def(flat, 2, 16; 16, 256), threads(2)]
        reaches fallbacks failures threads_sharing;
    counts_of_arenas_and_the_system: 14, [def(flat, 4, 16; 16, 128), threads(2), overflow(system)]
        reaches fallbacks overflow;
    counts_of_arenas_and_a_heap: 14, [def(flat, 8, 16; 16, 64), threads(2), heap(8 MiB)]
        reaches threads_sharing;
    counts_of_everything: 14,
        [def(flat, 4, 16; 16, 64), def(flat, 2, 8; 4096), threads(2), heap(128 KiB), overflow(free_tree, 128 KiB)]
        reaches fallbacks overflow failures;
}
