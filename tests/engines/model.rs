//! A shadow of an engine's live blocks, compared with the engine after every operation.

use crate::helpers::layout;
use metapool::Engine;
use proptest::prelude::*;
use std::alloc::Layout;
use std::ptr::NonNull;

#[derive(Clone, Debug)]
pub enum Operation {
    Allocate(Layout),
    /// Which block, and whether to give the returned size rather than the requested one.
    Free(usize, bool),
    Resize(usize, bool, Layout),
    Clear,
}

pub fn operations() -> impl Strategy<Value = Vec<Operation>> {
    let size = prop_oneof![1 => Just(0usize), 12 => 1..130usize, 5 => 130..2100usize, 2 => 2100..40_000usize];
    let align = prop_oneof![8 => 0..5u32, 2 => 5..9u32, 1 => 9..14u32];
    let layouts = (size, align).prop_map(|(size, shift)| layout(size, 1 << shift));
    // The newest block is often the special one.
    let block = (prop_oneof![Just(0), 0..1000usize], any::<bool>());
    let operation = prop_oneof![
        100 => layouts.clone().prop_map(Operation::Allocate),
        70 => block.clone().prop_map(|(index, whole)| Operation::Free(index, whole)),
        50 => (block, layouts).prop_map(|((index, whole), new)| Operation::Resize(index, whole, new)),
        1 => Just(Operation::Clear),
    ];
    prop::collection::vec(operation, 1..400)
}

struct Live {
    block: NonNull<[u8]>,
    layout: Layout,
    fill: u8,
}

impl Live {
    fn fitting(&self, whole: bool) -> Layout {
        if whole { layout(self.block.len(), self.layout.align()) } else { self.layout }
    }

    fn verify(&self, len: usize) {
        // SAFETY: the block is live, and `add_live` filled at least `len` bytes of it.
        let bytes = unsafe { std::slice::from_raw_parts(self.block.as_ptr().cast::<u8>(), len) };
        assert!(bytes == vec![self.fill; len], "a live block was overwritten");
    }
}

pub struct Model<'a> {
    pub engine: &'a mut dyn Engine,
    live: Vec<Live>,
    fill: u8,
    peak: usize,
}

impl<'a> Model<'a> {
    pub fn new(engine: &'a mut dyn Engine) -> Self {
        Self { engine, live: Vec::new(), fill: 0, peak: 0 }
    }

    pub fn live_blocks(&self) -> usize {
        self.live.len()
    }

    /// Tells whether the engine did it.
    pub fn apply(&mut self, operation: &Operation) -> bool {
        let before = self.engine.usage();
        let done = match *operation {
            Operation::Allocate(layout) => {
                self.engine.allocate(layout).map(|block| self.add_live(block, layout)).is_ok()
            }
            Operation::Free(index, whole) => self.take(index).is_some_and(|live| {
                // SAFETY: the block is live, and the layout fits it.
                unsafe { self.engine.deallocate(live.block.cast(), live.fitting(whole)) };
                true
            }),
            Operation::Resize(index, whole, new) => {
                self.take(index).is_some_and(|live| self.resize(live, whole, new))
            }
            Operation::Clear => {
                while self.take(0).is_some() {}
                self.engine.clear();
                assert_eq!(self.engine.usage().used, 0);
                true
            }
        };
        self.engine.check().unwrap();
        let usage = self.engine.usage();
        if !done {
            assert_eq!(usage, before, "a refusal changed the usage");
        }
        assert!(usage.used >= self.live.iter().map(|live| live.block.len()).sum());
        assert_eq!(usage.used + usage.free, self.engine.capacity());
        self.peak = self.peak.max(usage.used);
        assert_eq!(usage.peak, self.peak);
        done
    }

    pub fn free_all(&mut self) {
        while self.apply(&Operation::Free(self.live.len() * 5 / 7, false)) {}
    }

    fn take(&mut self, age: usize) -> Option<Live> {
        let newest = self.live.len().checked_sub(1)?;
        let live = self.live.remove(newest - age % self.live.len());
        live.verify(live.block.len());
        Some(live)
    }

    fn resize(&mut self, live: Live, whole: bool, new: Layout) -> bool {
        let (ptr, old) = (live.block.cast(), live.fitting(whole));
        // SAFETY: the block is live, `old` fits it, and the sizes are in order.
        let resized = unsafe {
            if new.size() >= old.size() {
                self.engine.grow_in_place(ptr, old, new)
            } else {
                self.engine.shrink_in_place(ptr, old, new)
            }
        };
        let Ok(block) = resized else {
            self.live.push(live);
            return false;
        };
        assert_eq!(block.cast(), ptr, "a resize in place moved the block");
        Live { block, ..live }.verify(old.size().min(new.size()));
        self.add_live(block, new);
        true
    }

    fn add_live(&mut self, block: NonNull<[u8]>, layout: Layout) {
        let (start, len) = (block.addr().get(), block.len());
        assert!(len >= layout.size() && start.is_multiple_of(layout.align()), "{layout:?}");
        if len != 0 {
            for other in self.live.iter().filter(|other| !other.block.is_empty()) {
                let other_start = other.block.addr().get();
                assert!(start + len <= other_start || other_start + other.block.len() <= start);
            }
            // SAFETY: the last byte of the block.
            let last = unsafe { block.cast::<u8>().add(len - 1) };
            assert!(self.engine.owns(block.cast()) && self.engine.owns(last));
        }
        self.fill = self.fill.wrapping_add(37);
        // SAFETY: the whole returned length is ours.
        unsafe { block.cast::<u8>().write_bytes(self.fill, len) };
        self.live.push(Live { block, layout, fill: self.fill });
    }
}
