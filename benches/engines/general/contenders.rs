//! The contenders, behind one interface.

use metapool::Engine;
use metapool::memory::{Memory, Region};
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::NonNull;

pub trait Heap {
    fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>>;

    /// # Safety
    /// `ptr` is live, and was allocated here with `layout`.
    unsafe fn free(&mut self, ptr: NonNull<u8>, layout: Layout);

    /// Frees everything at once, if that is how this heap gets its memory back.
    fn reset(&mut self) {}
}

/// `bytes` of new memory, aligned to a page.
pub fn region(bytes: usize) -> Region {
    Region::new(Layout::from_size_align(bytes, 4096).unwrap()).unwrap()
}

/// One of our engines. A `LINEAR` one is cleared between laps.
pub struct Ours<E, const LINEAR: bool = false>(pub E);

impl<E: Engine, const LINEAR: bool> Heap for Ours<E, LINEAR> {
    #[inline(always)]
    fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        Some(self.0.allocate(layout).ok()?.cast())
    }

    #[inline(always)]
    unsafe fn free(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.0.deallocate(ptr, layout) }
    }

    fn reset(&mut self) {
        if LINEAR {
            self.0.clear();
        }
    }
}

/// A peer, with the region that it manages.
pub struct Peer<H> {
    heap: H,
    _region: Region,
}

type Talc = talc::base::Talc<talc::source::Manual, talc::DefaultBinning>;
type Rlsf = rlsf::Tlsf<'static, u32, u32, 24, 32>;
type BuddySystem = buddy_system_allocator::Heap<32>;

pub fn talc(region: Region) -> Peer<Talc> {
    let (mut heap, bytes) = (Talc::new(talc::source::Manual), region.bytes());
    // SAFETY: the region is unused, and lives as long as the heap.
    unsafe { heap.claim(bytes.as_ptr().cast(), bytes.len()) }.unwrap();
    Peer { heap, _region: region }
}

pub fn rlsf(region: Region) -> Peer<Rlsf> {
    let mut heap = Rlsf::new();
    // SAFETY: the region is unused, and lives as long as the heap.
    unsafe { heap.insert_free_block_ptr(region.bytes()) }.unwrap();
    Peer { heap, _region: region }
}

pub fn buddy_system(region: Region) -> Peer<BuddySystem> {
    let (mut heap, bytes) = (BuddySystem::new(), region.bytes());
    // SAFETY: the region is unused, and lives as long as the heap.
    unsafe { heap.init(bytes.as_ptr().cast::<u8>().expose_provenance(), bytes.len()) };
    Peer { heap, _region: region }
}

impl Heap for Peer<Talc> {
    #[inline(always)]
    fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        // SAFETY: no workload asks for zero bytes.
        unsafe { self.heap.allocate(layout) }
    }

    #[inline(always)]
    unsafe fn free(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.heap.deallocate(ptr.as_ptr(), layout) }
    }
}

impl Heap for Peer<Rlsf> {
    #[inline(always)]
    fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        self.heap.allocate(layout)
    }

    #[inline(always)]
    unsafe fn free(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.heap.deallocate(ptr, layout.align()) }
    }
}

impl Heap for Peer<BuddySystem> {
    #[inline(always)]
    fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        self.heap.alloc(layout).ok()
    }

    #[inline(always)]
    unsafe fn free(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.heap.dealloc(ptr, layout) }
    }
}

impl Heap for System {
    #[inline(always)]
    fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        // SAFETY: no workload asks for zero bytes.
        NonNull::new(unsafe { self.alloc(layout) })
    }

    #[inline(always)]
    unsafe fn free(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.dealloc(ptr.as_ptr(), layout) }
    }
}
