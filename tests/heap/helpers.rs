//! Blocks, threads and random numbers for the tests of heaps.

use metapool::{Metaset, Usage};
use std::alloc::Layout;
use std::ptr::NonNull;
use std::sync::mpsc;
use std::thread::JoinHandle;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;
/// A page of a heap.
pub const PAGE: usize = 4 * KIB;

pub fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size, align).unwrap()
}

/// A live block, which may be sent to another thread.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    bytes: NonNull<[u8]>,
    pub layout: Layout,
}

unsafe impl Send for Block {}
unsafe impl Sync for Block {}

impl Block {
    pub fn checked(bytes: NonNull<[u8]>, layout: Layout) -> Self {
        assert!(bytes.len() >= layout.size(), "{} bytes for {layout:?}", bytes.len());
        assert!(bytes.addr().get().is_multiple_of(layout.align()), "{bytes:p} for {layout:?}");
        Self { bytes, layout }
    }

    pub fn aligned<S: Metaset>(size: usize, align: usize) -> Option<Self> {
        let layout = layout(size, align);
        Some(Self::checked(S::try_alloc(layout).ok()?, layout))
    }

    #[track_caller]
    pub fn new<S: Metaset>(size: usize) -> Self {
        let Some(block) = Self::aligned::<S>(size, 8) else {
            panic!("{size} bytes were refused: {}", S::stats())
        };
        block
    }

    pub fn zeroed<S: Metaset>(size: usize) -> Self {
        let layout = layout(size, 8);
        Self::checked(S::default().allocate_zeroed(layout).unwrap(), layout)
    }

    pub fn ptr(self) -> NonNull<u8> {
        self.bytes.cast()
    }

    pub fn addr(self) -> usize {
        self.bytes.addr().get()
    }

    pub fn len(self) -> usize {
        self.bytes.len()
    }

    /// Fills the bytes that were requested.
    pub fn fill(self, value: u8) -> Self {
        unsafe { self.ptr().write_bytes(value, self.layout.size()) };
        self
    }

    /// Whether the first `len` bytes are all `value`.
    pub fn starts_with(self, value: u8, len: usize) -> bool {
        let bytes = unsafe { std::slice::from_raw_parts(self.ptr().as_ptr(), len) };
        // Comparing slices calls `memcmp`, which is fast even in a debug build.
        len == 0 || bytes[0] == value && bytes[1..] == bytes[..len - 1]
    }

    pub fn holds(self, value: u8) -> bool {
        self.starts_with(value, self.layout.size())
    }

    /// Grows or shrinks it. After `None` it is still live.
    pub fn resize_to<S: Metaset>(self, new: Layout) -> Option<Self> {
        let resized = match new.size() >= self.layout.size() {
            true => unsafe { S::default().grow(self.ptr(), self.layout, new) },
            false => unsafe { S::default().shrink(self.ptr(), self.layout, new) },
        };
        Some(Self::checked(resized.ok()?, new))
    }

    pub fn resize<S: Metaset>(self, size: usize) -> Option<Self> {
        self.resize_to::<S>(layout(size, self.layout.align()))
    }

    /// Frees it with its layout.
    pub fn deallocate<S: Metaset>(self) {
        unsafe { S::default().deallocate(self.ptr(), self.layout) }
    }

    /// Frees it by its address alone.
    pub fn free<S: Metaset>(self) {
        unsafe { S::free(self.ptr()) }
    }
}

/// Allocates until the set refuses.
pub fn exhaust<S: Metaset>(size: usize) -> Vec<Block> {
    std::iter::from_fn(|| Block::aligned::<S>(size, 8)).collect()
}

pub fn free_all<S: Metaset>(blocks: impl IntoIterator<Item = Block>) {
    blocks.into_iter().for_each(Block::deallocate::<S>);
}

pub fn usage<S: Metaset>() -> Usage {
    S::stats().heap_usage.unwrap()
}

pub fn capacity<S: Metaset>() -> usize {
    let usage = usage::<S>();
    usage.used + usage.free
}

/// Checks that the heap of a set without overflow serves all its bytes as one block.
#[track_caller]
pub fn assert_whole<S: Metaset>() {
    Block::new::<S>(capacity::<S>()).deallocate::<S>();
}

#[track_caller]
pub fn assert_disjoint(blocks: &[Block]) {
    let mut blocks = blocks.to_vec();
    blocks.sort_unstable_by_key(|block| block.addr());
    assert!(blocks.windows(2).all(|pair| pair[0].addr() + pair[0].len() <= pair[1].addr()));
}

/// Runs `f` on a thread that has exited, destructors and all, when this returns.
pub fn on_thread<R: Send + 'static>(f: impl FnOnce() -> R + Send + 'static) -> R {
    std::thread::spawn(f).join().unwrap()
}

type Job = Box<dyn FnOnce() + Send>;

/// A thread that sleeps between its jobs, and has exited once this is dropped.
pub struct Worker(Option<(mpsc::Sender<Job>, JoinHandle<()>)>);

impl Worker {
    pub fn new() -> Self {
        let (sender, jobs) = mpsc::channel::<Job>();
        let builder = std::thread::Builder::new().stack_size(512 * KIB);
        Self(Some((sender, builder.spawn(|| jobs.into_iter().for_each(|job| job())).unwrap())))
    }

    pub fn run<R: Send + 'static>(&self, f: impl FnOnce() -> R + Send + 'static) -> R {
        let (sender, result) = mpsc::channel();
        self.0.as_ref().unwrap().0.send(Box::new(move || sender.send(f()).unwrap())).unwrap();
        result.recv().expect("the job succeeds")
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let (sender, thread) = self.0.take().unwrap();
        drop(sender);
        // `run` has reported a job that panicked.
        let _ = thread.join();
    }
}

/// Repeatable numbers from a seed.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % limit
    }

    /// A size from `least` to under `least << doublings`, with each doubling as likely as any other.
    pub fn size(&mut self, least: usize, doublings: usize) -> usize {
        let low = least << self.below(doublings);
        low + self.below(low)
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|index| items.swap(index, self.below(index + 1)));
    }
}

/// Fills a heap with blocks of 8 bytes to 64 KiB, until one is refused.
pub fn fill_with_mixed_sizes<S: Metaset>(seed: u64) -> Vec<Block> {
    let mut random = Random(seed);
    let mut blocks: Vec<_> =
        std::iter::from_fn(|| Block::aligned::<S>(random.size(8, 13), 8)).collect();
    assert_disjoint(&blocks);
    random.shuffle(&mut blocks);
    blocks
}
