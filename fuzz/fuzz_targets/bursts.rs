//! Bursts on classes that are large enough to sort their free blocks, and to fill the batches in
//! which other threads send blocks back.
#![no_main]

use metapool_fuzz::Input;
use std::alloc::{GlobalAlloc, Layout};

metapool::metaset! { Set = <def(flat, 4200, 8; 64), def(flat, 600, 8; 512), threads(2)> }

const CAPACITY: usize = 4200 + 600;

/// Bounds the time of one input.
const MAX_BURSTS: usize = 16;

/// A live block, whose first word holds its tag.
struct Block {
    start: *mut usize,
    layout: Layout,
    tag: usize,
}

// SAFETY: it owns its block, which any thread may free.
unsafe impl Send for Block {}

impl Block {
    fn new(size: usize, tag: usize) -> Option<Self> {
        let layout = Layout::from_size_align(size, 8).unwrap();
        // SAFETY: the size is not zero, and a block has room for a word.
        unsafe {
            let start = std::ptr::NonNull::new(Set.alloc(layout))?.cast::<usize>();
            start.write(tag);
            Some(Self { start: start.as_ptr(), layout, tag })
        }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: the block is live with this layout, and `new` wrote its first word.
        unsafe {
            assert_eq!(self.start.read(), self.tag, "a block was given twice");
            Set.dealloc(self.start.cast(), self.layout);
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes| run(&mut Input(bytes)));

fn run(input: &mut Input<'_>) {
    let (mut live, mut tags) = (Vec::<Block>::new(), 0..);
    let mut allocate = |size| Block::new(size, tags.next()?);
    for _ in 0..MAX_BURSTS {
        let Some(operation) = input.operation() else { break };
        let count = input.below(CAPACITY + 1);
        match operation % 8 {
            0 | 1 => {
                let expected = CAPACITY.min(live.len() + count);
                live.extend((0..count).map_while(|_| allocate(64)));
                assert_eq!(live.len(), expected);
            }
            2 => live.extend((0..count).map_while(|_| allocate(512))),
            3 => {
                for block in pick(&mut live, count, input) {
                    drop(block);
                    live.push(allocate(64).expect("a block was just freed"));
                }
            }
            4 | 5 => drop(pick(&mut live, count, input)),
            _ => {
                let blocks = pick(&mut live, count, input);
                std::thread::spawn(move || drop(blocks)).join().unwrap();
            }
        }
    }
    live.extend(std::iter::from_fn(|| allocate(64)));
    assert_eq!(live.len(), CAPACITY);
    drop(live);
    // SAFETY: no block is live.
    unsafe { Set::reset() };
}

/// Takes up to `count` blocks, a fixed distance apart.
fn pick(live: &mut Vec<Block>, count: usize, input: &mut Input<'_>) -> Vec<Block> {
    let (mut index, distance) = (input.below(CAPACITY), input.below(CAPACITY));
    let count = count.min(live.len());
    let next = |_| {
        index = (index + distance) % live.len();
        live.swap_remove(index)
    };
    (0..count).map(next).collect()
}
