//! Checks of the set that is the global allocator. `check.mjs` calls every export named `check_*`.

use crate::allocator::Set;
use crate::random::Random;
use std::alloc::{self, Layout};
use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Write};
use std::hint::black_box;
use std::ptr::NonNull;

const MIB: usize = 1 << 20;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    fn print(text: *const u8, len: usize);
}

struct Host;

impl Write for Host {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: the host only reads these bytes.
        unsafe { print(text.as_ptr(), text.len()) };
        Ok(())
    }
}

/// Without this a failed assertion is a trap with no message.
#[unsafe(no_mangle)]
extern "C" fn report_panics() {
    std::panic::set_hook(Box::new(|panic| _ = writeln!(Host, "{panic}")));
}

/// A block of the global allocator in which every byte is `mark`.
struct Block {
    ptr: NonNull<u8>,
    layout: Layout,
    mark: u8,
}

impl Block {
    /// A `mark` of zero asks for a zeroed block, and does not write to it.
    fn new(size: usize, align: usize, mark: u8) -> Option<Self> {
        let layout = Layout::from_size_align(size, align).unwrap();
        assert_ne!(size, 0);
        // SAFETY: the size is not zero.
        let ptr =
            unsafe { if mark == 0 { alloc::alloc_zeroed(layout) } else { alloc::alloc(layout) } };
        // The optimiser would otherwise take alignment and zeros on trust.
        let block = Self { ptr: NonNull::new(black_box(ptr))?, layout, mark };
        if mark != 0 {
            block.fill_from(0);
        }
        block.check();
        Some(block)
    }

    fn fill_from(&self, start: usize) {
        // SAFETY: callers pass an offset within the block.
        unsafe { self.ptr.add(start).write_bytes(self.mark, self.layout.size() - start) };
    }

    /// Returns whether there was room.
    fn resize(&mut self, size: usize) -> bool {
        let layout = Layout::from_size_align(size, self.layout.align()).unwrap();
        assert_ne!(size, 0);
        // SAFETY: the block has its layout, and the new one is valid and not empty.
        let moved = NonNull::new(black_box(unsafe {
            alloc::realloc(self.ptr.as_ptr(), self.layout, size)
        }));
        if let Some(ptr) = moved {
            let kept = size.min(self.layout.size());
            (self.ptr, self.layout) = (ptr, layout);
            self.fill_from(kept);
        }
        self.check();
        moved.is_some()
    }

    fn check(&self) {
        assert_eq!(self.ptr.addr().get() % self.layout.align(), 0, "{:?}", self.layout);
        // SAFETY: every byte of the block has been written.
        let bytes = unsafe { std::slice::from_raw_parts(self.ptr.as_ptr(), self.layout.size()) };
        assert!(bytes.iter().all(|&byte| byte == self.mark), "{:?} has changed", self.layout);
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        self.check();
        // SAFETY: the block has this layout, and is not used again.
        unsafe { alloc::dealloc(self.ptr.as_ptr(), self.layout) };
    }
}

#[unsafe(no_mangle)]
extern "C" fn check_containers_live_in_the_set() {
    let before = Set::stats().high_water_bytes;
    let names: HashMap<u32, String> = (0..10_000).map(|id| (id, format!("unit {id}"))).collect();
    let ids: BTreeMap<String, u32> = names.iter().map(|(&id, name)| (name.clone(), id)).collect();
    assert!((0..10_000).all(|id| ids[&format!("unit {id}")] == id));
    let stats = Set::stats();
    assert!(stats.high_water_bytes >= before + 20_000 * 8, "{stats}");
    assert_eq!((stats.overflow, stats.failures), (0, 0));
}

#[unsafe(no_mangle)]
extern "C" fn check_contents_survive_other_requests() {
    let mut random = Random(1);
    let mut blocks: Vec<Option<Block>> = (0..500).map(|_| None).collect();
    for turn in 0..30_000 {
        let (slot, size) = (&mut blocks[random.below(500)], random.size(16));
        match slot {
            Some(block) if turn % 3 == 0 => assert!(block.resize(size)),
            _ => {
                let mark = if turn % 5 == 0 { 0 } else { turn as u8 };
                *slot = Some(Block::new(size, 1 << random.below(8), mark).unwrap());
            }
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn check_every_alignment_up_to_a_mebibyte() {
    for align in (0..=20).map(|bits| 1 << bits) {
        let mut blocks = [1, align, align + 1].map(|size| Block::new(size, align, 7).unwrap());
        assert!(blocks[0].resize(align + 100) && blocks[2].resize(1));
    }
}

/// Takes blocks of `size` bytes until a request fails.
fn fill(blocks: &mut Vec<Block>, size: usize) {
    while let Some(block) = Block::new(size, 1, blocks.len() as u8 | 1) {
        assert!(blocks.len() < blocks.capacity(), "there is no end to blocks of {size} bytes");
        blocks.push(block);
    }
}

#[unsafe(no_mangle)]
extern "C" fn check_running_out_is_an_error_and_the_room_comes_back() {
    let mut blocks = Vec::with_capacity(200_000);
    let mut text = String::from("still here");
    for _ in 0..2 {
        let failures = Set::stats().failures;
        for size in [MIB, 4096, 128, 16, 1] {
            fill(&mut blocks, size);
        }
        let bytes: usize = blocks.iter().map(|block| block.layout.size()).sum();
        let refused = [
            text.try_reserve(1000).is_err(),
            Block::new(100, 1, 0).is_none(),
            !blocks[0].resize(2 * MIB),
        ];
        blocks.clear();
        assert_eq!((refused, &*text), ([true; 3], "still here"));
        assert_eq!(Set::stats().failures, failures + 8);
        // The list of blocks has the rest of the heap's 16 MiB.
        assert!(bytes > 12 * MIB, "{bytes}");
        assert!(Block::new(8 * MIB, 1, 0).is_some());
    }
}

#[unsafe(no_mangle)]
extern "C" fn check_sizes_near_the_end_of_the_address_space_are_refused() {
    let mut block = Block::new(100, 8, 7).unwrap();
    for size in [1 << 30, isize::MAX as usize - 4096, isize::MAX as usize - 7] {
        assert!(Block::new(size, 8, 7).is_none() && Block::new(size, 8, 0).is_none());
        assert!(!block.resize(size));
    }
    assert!(Block::new(1, 1 << 30, 7).is_none());
}

#[unsafe(no_mangle)]
extern "C" fn check_memory_grows_only_for_overflow_to_the_system() {
    let before = core::arch::wasm32::memory_size::<0>();
    let block = Block::new(20 * MIB, 8, 7);
    let grew = core::arch::wasm32::memory_size::<0>() > before;
    let overflows = cfg!(feature = "default_set");
    assert_eq!((block.is_some(), grew), (overflows, overflows));
}

#[unsafe(no_mangle)]
extern "C" fn check_prefault_and_trim_need_no_operating_system() {
    let live = Block::new(MIB, 8, 7).unwrap();
    drop(Block::new(4 * MIB, 8, 8).unwrap());
    Set::prefault();
    assert_eq!(Set::trim(), 0);
    assert!(Block::new(4 * MIB, 8, 0).is_some());
    live.check();
}

#[unsafe(no_mangle)]
extern "C" fn check_a_private_arena_takes_its_memory_from_the_global_set() {
    metapool::metaset! { Frame = <heap(1 MiB)>; }
    let used = || Set::stats().heap_usage.unwrap().used;
    let before = used();
    let arena = Frame::local().unwrap();
    let mut squares = metapool::Vec::new_in(&arena);
    squares.extend((0..10_000u32).map(|n| n * n));
    assert!(squares[9999] == 9999 * 9999 && used() >= before + MIB);
}
