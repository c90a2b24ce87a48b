//! The heap of a private arena.

use crate::Error;
use crate::layout::heap::{HeapClass, HeapLookup};
use crate::memory::{debug, os};
use crate::set::heap::{Heap, HeapCache};
use crate::set::spec::Spec;
use core::alloc::Layout;
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::ptr::NonNull;

/// A heap with one user, and that user's cache. The `lookup` that its methods take is the set's,
/// passed as a constant so that it folds.
pub(super) struct PrivateHeap {
    heap: NonNull<Heap>,
    cache: Option<NonNull<HeapCache>>,
    _memory: os::Mapping,
}

// The heap calls no code of the user's, so no panic can leave it half changed.
impl UnwindSafe for PrivateHeap {}
impl RefUnwindSafe for PrivateHeap {}

impl PrivateHeap {
    /// Maps a heap like the set's, if the set has one.
    pub(super) fn new(spec: &Spec) -> Result<Option<Self>, Error> {
        let (Some(entry), Some(plan)) = (spec.declaration.heap, spec.plan.heap) else {
            return Ok(None);
        };
        let (memory, heap) = entry.map_private(plan)?;
        let mut private = Self { heap, cache: None, _memory: memory };
        private.cache = private.heap().may_have_cache().then(|| private.heap().attach()).flatten();
        Ok(Some(private))
    }

    #[inline(always)]
    pub(super) fn heap(&self) -> &Heap {
        // SAFETY: the heap lies in the mapping.
        unsafe { self.heap.as_ref() }
    }

    #[inline(always)]
    fn cache(&self) -> Option<&HeapCache> {
        // SAFETY: the cache lies in the mapping, and is never detached.
        self.cache.map(|cache| unsafe { cache.as_ref() })
    }

    #[inline(always)]
    pub(super) fn allocate(
        &mut self,
        lookup: HeapLookup,
        layout: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        if let (Some(cache), Some(class)) = (self.cache(), lookup.class_for(layout))
            // SAFETY: this value owns the cache, and the look-up gave the index of a class.
            && let Some(start) = unsafe { cache.pop(class) }
        {
            return Ok(NonNull::slice_from_raw_parts(start, HeapClass::ALL[class].stride as usize));
        }
        self.allocate_slowly(layout)
    }

    #[inline(never)]
    fn allocate_slowly(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let (heap, cache) = (self.heap(), self.cache());
        // SAFETY: this value owns the cache.
        let block = unsafe {
            heap.allocate(cache, layout, false)
                .or_else(|_| heap.allocate_at_any_cost(cache, layout, false))
        };
        match block {
            Err(Error::OutOfMemory) if !heap.has_place_for(layout) => Err(Error::TooLarge),
            block => Ok(block?.slice()),
        }
    }

    /// A large block, and how many of its first bytes may be other than zero.
    pub(super) fn allocate_large_to_zero(
        &mut self,
        layout: Layout,
    ) -> Option<(NonNull<[u8]>, usize)> {
        self.heap().allocate_large_to_zero(self.cache(), layout)
    }

    /// Frees a block, and returns its length.
    ///
    /// # Safety
    /// `ptr` is a live block of this heap, and is not used again.
    #[inline(always)]
    pub(super) unsafe fn free(
        &mut self,
        lookup: HeapLookup,
        ptr: NonNull<u8>,
        layout: Layout,
    ) -> usize {
        // SAFETY: the caller's contract, and as in `allocate`.
        unsafe {
            if let (Some(cache), Some(class)) = (self.cache(), lookup.class_for(layout))
                && cache.push(class, ptr)
            {
                return HeapClass::ALL[class].stride as usize;
            }
            self.free_slowly(ptr)
        }
    }

    /// # Safety
    /// As for [`free`](Self::free).
    #[inline(never)]
    unsafe fn free_slowly(&mut self, ptr: NonNull<u8>) -> usize {
        // SAFETY: the caller's contract, and this value owns the cache.
        unsafe {
            let len = self.heap().block_at(ptr).len();
            self.heap().free(self.cache(), ptr);
            len
        }
    }

    /// Resizes a block where it is, and returns its old and its new length.
    ///
    /// # Safety
    /// `ptr` is a live block of this heap, and is aligned for `new`.
    pub(super) unsafe fn resize(
        &mut self,
        ptr: NonNull<u8>,
        new: Layout,
    ) -> Option<(usize, usize)> {
        let heap = self.heap();
        // SAFETY: the caller's contract, and the sizes are compared.
        unsafe {
            let block = heap.block_at(ptr);
            if new.size() > block.len() {
                return Some((block.len(), heap.grow(self.cache(), ptr, new, false)?.len()));
            }
            let len = heap.shrunk_len(block, new.size());
            heap.shrink(block, len);
            Some((block.len(), len))
        }
    }

    /// Extends a block with the free pages on both sides. Returns its old length, and the new block.
    ///
    /// # Safety
    /// `ptr` is a live block of this heap.
    pub(super) unsafe fn grow_either_way(
        &mut self,
        ptr: NonNull<u8>,
        new: Layout,
    ) -> Option<(usize, NonNull<[u8]>)> {
        // SAFETY: the caller's contract, and the sizes are compared.
        unsafe {
            let len = Some(self.heap().block_at(ptr).len()).filter(|&len| len < new.size())?;
            Some((len, self.heap().grow(self.cache(), ptr, new, true)?))
        }
    }

    /// Frees every block.
    ///
    /// # Safety
    /// None is used or freed afterwards.
    pub(super) unsafe fn clear(&mut self) {
        // SAFETY: the caller's contract. Nothing else uses the heap, so all blocks are in one
        // shard.
        unsafe { self.heap().clear(self.cache(), |_, _| ()) }
    }
}

impl Drop for PrivateHeap {
    fn drop(&mut self) {
        debug::stop_guarding(self.heap().committed());
    }
}
