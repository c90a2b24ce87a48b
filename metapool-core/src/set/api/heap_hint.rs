//! The heap's class for a layout, and this thread's cache of it.

use super::backing::{Backing, cache};
use super::counters::{self, Change};
use crate::layout::heap::HeapClass;
use crate::memory::debug;
use crate::set::heap::HeapCache;
use crate::set::parts::BlockKind;
use core::alloc::Layout;
use core::marker::PhantomData;
use core::ptr::NonNull;

/// A class of the heap in the calling thread's cache. It lasts for the current call only.
pub(super) struct HeapHint<'a, S> {
    cache: &'a HeapCache,
    class: usize,
    set: PhantomData<S>,
}

impl<S> Clone for HeapHint<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for HeapHint<'_, S> {}

/// This thread's cache of the heap of `S`, if there is such a heap and the thread has one.
#[inline(always)]
fn heap_cache<'a, S: Backing>() -> Option<&'a HeapCache> {
    if const { S::SPEC.has_heap() } { cache::<S>()?.heap() } else { None }
}

/// Frees a block by its address, if this thread's cache of the heap takes it. Returns whether it did.
///
/// # Safety
/// `ptr` is a live or empty block of the set, and is not used again if this returns true.
#[inline(always)]
pub(super) unsafe fn push_any<S: Backing>(ptr: NonNull<u8>) -> bool {
    // SAFETY: the caller's contract, and a thread that pushed has a cache of the heap.
    unsafe {
        let class = heap_cache::<S>().and_then(|cache| cache.push_any(ptr));
        class.map(|class| counters::count_own::<S>(BlockKind::HeapClass(class), Change::Freed))
    }
    .is_some()
}

impl<S: Backing> HeapHint<'_, S> {
    #[inline(always)]
    pub(super) fn new(layout: Layout) -> Option<Self> {
        let class = const { S::SPEC.heap_lookup() }?.class_for(layout)?;
        Some(Self { cache: heap_cache::<S>()?, class, set: PhantomData })
    }

    /// As [`new`](Self::new), for the inlined paths. Those use the heap only in a set without
    /// classes, so that the code for a declared class is the same with a heap and without.
    #[inline(always)]
    pub(super) fn inlined(layout: Layout) -> Option<Self> {
        if const { S::SPEC.classes().is_empty() } { Self::new(layout) } else { None }
    }

    #[inline(always)]
    fn block(self, start: NonNull<u8>) -> NonNull<[u8]> {
        // SAFETY: the look-up gave the index of a class.
        let stride = unsafe { HeapClass::ALL.get_unchecked(self.class) }.stride;
        NonNull::slice_from_raw_parts(start, stride as usize)
    }

    /// Whether both hints name the same class of the heap.
    #[inline(always)]
    pub(super) fn is(self, other: Self) -> bool {
        self.class == other.class
    }

    #[inline(always)]
    pub(super) fn pop(self) -> Option<NonNull<[u8]>> {
        // SAFETY: the cache is this thread's, and the look-up gave the index of a class.
        let block = self.block(unsafe { self.cache.pop(self.class) }?);
        // SAFETY: the block has just left the cache.
        unsafe { debug::mark_allocated(block.cast(), block.len()) };
        // SAFETY: this thread has a cache of the heap.
        unsafe { counters::count_own::<S>(BlockKind::HeapClass(self.class), Change::Allocated) };
        Some(block)
    }

    /// The whole block at `ptr`, if it is of this class and of this thread's shard.
    ///
    /// # Safety
    /// `ptr` is a live block of the set.
    #[inline(always)]
    pub(super) unsafe fn accept(self, ptr: NonNull<u8>) -> Option<NonNull<[u8]>> {
        // SAFETY: the caller's contract, and as in `pop`.
        Some(self.block(unsafe { self.cache.accept(self.class, ptr) }?))
    }

    /// Frees a block if [`accept`](Self::accept) would and the cache has room. Returns whether it
    /// did.
    ///
    /// # Safety
    /// `ptr` is a live block of the set, and is not used again if this returns true.
    #[inline(always)]
    pub(super) unsafe fn push(self, ptr: NonNull<u8>) -> bool {
        // SAFETY: the caller's contract, and as in `pop`.
        let is_freed = unsafe { self.cache.push(self.class, ptr) };
        if is_freed {
            // SAFETY: this thread has a cache of the heap.
            unsafe { counters::count_own::<S>(BlockKind::HeapClass(self.class), Change::Freed) };
        }
        is_freed
    }
}
