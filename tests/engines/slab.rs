//! `Slab`, alone and over other engines.
#![allow(clippy::undocumented_unsafe_blocks, reason = "blocks are freed as they were allocated")]

use crate::helpers::{KIB, MIB, allocate, bytes, churn, fill, free_all, layout};
use metapool::Engine;
use metapool::engine::{Buddy, FreeTree, Pool, Slab};
use std::alloc::Layout;
use std::ptr::NonNull;

#[test]
fn objects_have_no_header() {
    let mut heap = Slab::with_capacity(128 * KIB).unwrap();
    assert_eq!(fill(&mut heap, bytes(64)).len(), 32 * 63);
}

#[test]
fn empty_slabs_go_back_to_the_parent() {
    let mut heap = Slab::with_capacity(MIB).unwrap();
    let blocks = fill(&mut heap, bytes(48));
    assert_eq!(heap.parent().usage().free, 0);
    free_all(&mut heap, &blocks, bytes(48));
    assert_eq!(heap.parent().usage().used, 4096);
    heap.trim();
    assert_eq!(heap.parent().usage().used, 0);
}

#[test]
fn no_single_free_empties_a_large_cache() {
    let mut heap = Slab::with_capacity(8 * MIB).unwrap();
    for _ in 0..2 {
        let blocks: Vec<_> = (0..2000).map(|_| allocate(&mut heap, bytes(512))).collect();
        for block in blocks {
            let before = heap.parent().usage().used;
            unsafe { heap.deallocate(block, bytes(512)) };
            assert!(before - heap.parent().usage().used <= 5 * 4096);
        }
        assert_eq!((heap.parent().usage().used, heap.check()), (4096, Ok(())));
    }
}

#[test]
fn one_class_gives_up_its_slabs_for_another() {
    let mut heap = Slab::with_capacity(128 * KIB).unwrap();
    let room = if cfg!(target_pointer_width = "64") { 4064 } else { 4072 };
    for stride in [8, 512, 48, 320] {
        let blocks = fill(&mut heap, bytes(stride));
        assert_eq!(blocks.len(), 32 * (room / stride));
        free_all(&mut heap, &blocks, bytes(stride));
    }
}

#[test]
fn large_requests_are_passed_on() {
    let mut heap = Slab::with_capacity(MIB).unwrap();
    allocate(&mut heap, bytes(513));
    allocate(&mut heap, layout(1, 1024));
    assert_eq!((heap.usage().used, heap.parent().usage().used), (2048, 2048));
}

#[test]
fn an_object_resizes_within_its_class() {
    let mut heap = Slab::with_capacity(MIB).unwrap();
    let object = allocate(&mut heap, bytes(33));
    assert_eq!(unsafe { heap.grow_in_place(object, bytes(33), bytes(48)) }.unwrap().len(), 48);
    assert!(unsafe { heap.grow_in_place(object, bytes(48), bytes(49)) }.is_err());
    assert!(unsafe { heap.shrink_in_place(object, bytes(48), bytes(32)) }.is_err());
}

#[test]
fn any_engine_can_be_the_parent() {
    churn(&mut Slab::over(FreeTree::with_capacity(MIB).unwrap()), 1, 1500);
    churn(&mut Slab::over(Pool::with_capacity(layout(4096, 4096), 32).unwrap()), 2, 1500);
}

#[test]
fn a_borrowed_parent_gets_its_slabs_back() {
    let mut parent = Buddy::with_capacity(64 * KIB).unwrap();
    fill(&mut Slab::over(&mut parent), bytes(100));
    assert_eq!((parent.usage().used, parent.usage().peak), (0, 64 * KIB));
}

#[test]
fn a_small_heap_has_a_slab_for_every_class() {
    for capacity in [8 * KIB, 16 * KIB, 32 * KIB, 64 * KIB] {
        let mut heap = Slab::with_capacity(capacity).unwrap();
        assert!((8..=256).step_by(8).all(|size| heap.allocate(bytes(size)).is_ok()), "{capacity}");
    }
}

#[test]
fn usage_falls_to_zero_over_a_parent_that_reclaims_late() {
    let mut heap = Slab::over(metapool::engine::Stack::with_capacity(MIB).unwrap());
    let blocks = [10_000, 8].map(|size| (heap.allocate(bytes(size)).unwrap(), bytes(size)));
    for (block, layout) in blocks {
        unsafe { heap.deallocate(block.cast(), layout) };
    }
    heap.trim();
    assert_eq!((heap.usage().used, heap.check()), (0, Ok(())));
}

#[test]
fn a_parent_that_cannot_hold_a_slab_gives_its_own_reason() {
    let mut heap = Slab::over(Pool::with_capacity(bytes(64), 10_000).unwrap());
    assert_eq!(heap.allocate(bytes(8)), Err(metapool::Error::TooLarge));
}

/// A user's own engine, which writes its links without telling the debugging tools.
struct Pages(Vec<[u8; 4096 * 65]>, NonNull<u8>, Option<NonNull<u8>>);

impl Pages {
    fn new() -> Self {
        let mut memory = vec![[0; 4096 * 65]];
        let start = NonNull::new(memory.as_mut_ptr()).unwrap().cast::<u8>();
        let mut pages = Self(memory, unsafe { start.add(start.align_offset(4096)) }, None);
        pages.clear();
        pages
    }
}

type Served = Result<NonNull<[u8]>, metapool::Error>;

unsafe impl Engine for Pages {
    fn allocate(&mut self, layout: Layout) -> Served {
        let page = self
            .2
            .filter(|_| layout.size().max(layout.align()) <= 4096)
            .ok_or(metapool::Error::OutOfMemory)?;
        self.2 = unsafe { page.cast().read() };
        Ok(NonNull::slice_from_raw_parts(page, 4096))
    }
    unsafe fn deallocate(&mut self, page: NonNull<u8>, _: Layout) {
        unsafe { page.cast().write(self.2.replace(page)) };
    }
    unsafe fn grow_in_place(&mut self, _: NonNull<u8>, _: Layout, _: Layout) -> Served {
        Err(metapool::Error::CannotResizeInPlace)
    }
    unsafe fn shrink_in_place(&mut self, _: NonNull<u8>, _: Layout, _: Layout) -> Served {
        Err(metapool::Error::CannotResizeInPlace)
    }
    fn clear(&mut self) {
        self.2 = None;
        (0..64).for_each(|page| unsafe { self.deallocate(self.1.add(page * 4096), bytes(1)) });
    }
    fn capacity(&self) -> usize {
        64 * 4096
    }
    fn owns(&self, ptr: NonNull<u8>) -> bool {
        self.0.as_ptr_range().contains(&ptr.as_ptr().cast_const().cast())
    }
    fn usage(&self) -> metapool::Usage {
        metapool::Usage::new(self.capacity(), 0, 0)
    }
}

/// With `checked` or a sanitizer, it fails if the slab guards bytes that are the parent's.
#[test]
fn a_users_engine_can_be_the_parent() {
    let mut heap = metapool::Local::new(Slab::over(Pages::new()));
    for round in 0..3u8 {
        drop(heap.construct([round; 1000]));
        assert_eq!(*heap.construct([round; 1000]), [round; 1000]);
        std::mem::forget((heap.construct(round), heap.construct([round; 2000])));
        heap.reset();
    }
    assert_eq!(fill(heap.get_mut(), bytes(4096)).len(), 64);
}
