//! Routing requests between the caches and the parent.

use super::cache::{Cache, SlabPtr};
use super::class::{STRIDES, class_of};
use crate::Error;
use crate::engine::buddy_lists::region::natural_align;
use crate::engine::space::ensure;
use crate::engine::{Algorithm, Engine, Usage};
use crate::memory::debug;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Below this size, a slab would be mostly header.
const SMALLEST_SLAB: usize = 256;

type BlockResult = Result<NonNull<[u8]>, Error>;

pub(super) struct SlabAlgorithm<P: Engine> {
    pub(super) parent: P,
    pub(super) slab: Layout,
    /// The largest stride that slabs serve: a power of two up to 512, or zero if there are no
    /// slabs.
    largest: usize,
    caches: [Cache; STRIDES.len()],
    /// The bytes of the live objects, plus `large_used`.
    used: usize,
    /// The bytes that large blocks, which bypass the slabs, take in the parent.
    large_used: usize,
    peak: usize,
}

fn new_caches(slab: Layout, capacity: usize) -> [Cache; STRIDES.len()] {
    STRIDES.map(|stride| Cache::new(stride, slab.size(), capacity))
}

impl<P: Engine> SlabAlgorithm<P> {
    pub(super) fn new(parent: P) -> Self {
        // The slab size: small enough that every class can have a slab at once.
        let size = natural_align(parent.capacity() / 4);
        // SAFETY: the size is a power of two of at most a page.
        let slab = unsafe { Layout::from_size_align_unchecked(size, size) };
        let largest = if size < SMALLEST_SLAB { 0 } else { size / 8 };
        let caches = new_caches(slab, parent.capacity());
        Self { parent, slab, largest, caches, used: 0, large_used: 0, peak: 0 }
    }

    /// The class that serves `layout`, or `None` if the parent does.
    #[inline(always)]
    fn class_for(&self, layout: Layout) -> Option<usize> {
        let last = layout.size().wrapping_sub(1) | (layout.align() - 1);
        let class = (last < self.largest).then(|| class_of(last))?;
        // SAFETY: `class_of` returns an index of `STRIDES`.
        unsafe { core::hint::assert_unchecked(class < STRIDES.len()) };
        Some(class)
    }

    #[inline(always)]
    fn set_used(&mut self, used: usize) {
        self.used = used;
        if used > self.peak {
            core::hint::cold_path();
            self.peak = used;
        }
    }

    /// Runs an operation on a large block in the parent, and adds the change in the parent's use to
    /// this engine's.
    #[inline(always)]
    fn call_parent<R>(&mut self, operation: impl FnOnce(&mut P) -> R) -> R {
        let before = self.parent.usage().used;
        let result = operation(&mut self.parent);
        let after = self.parent.usage().used;
        let objects = self.used - self.large_used;
        self.large_used = self.large_used.saturating_add(after).saturating_sub(before).min(after);
        self.set_used(objects.saturating_add(self.large_used));
        result
    }

    #[inline(never)]
    fn allocate_large(&mut self, layout: Layout) -> BlockResult {
        let allocate = |parent: &mut P| parent.allocate(layout);
        match self.call_parent(allocate) {
            Err(_) if layout.size() <= self.capacity() && self.trim() => self.call_parent(allocate),
            result => result,
        }
    }

    /// # Safety
    /// `ptr` is a live large block, and `layout` fits it.
    #[inline(never)]
    unsafe fn deallocate_large(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        self.call_parent(|parent| unsafe { parent.deallocate(ptr, layout) });
    }

    /// Takes an object when the class's ready list is empty: from one of its slabs, or else from a
    /// new slab.
    #[inline(never)]
    fn refill(&mut self, class: usize) -> Result<NonNull<u8>, Error> {
        if let Some(object) = self.caches[class].refill() {
            return Ok(object);
        }
        let block = match self.parent.allocate(self.slab) {
            Err(_) if self.trim() => self.parent.allocate(self.slab),
            result => result,
        };
        let block = block?.cast::<u8>();

        debug::start_guarding(NonNull::slice_from_raw_parts(block, self.slab.size()));
        // SAFETY: the block is new, and has the layout of a slab.
        unsafe { self.caches[class].add_slab(block, self.slab.size()) };
        self.caches[class].refill().ok_or(Error::OutOfMemory)
    }

    /// Frees an object when the ready list is full. If it was the last live one of its class, the
    /// ready list is emptied too, so that the slabs can go back to the parent.
    ///
    /// # Safety
    /// `object` is an unused object of `class`, on no list.
    #[inline(never)]
    unsafe fn spill(&mut self, class: usize, object: NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { self.put_back(class, object) };
        if self.caches[class].is_idle() {
            self.flush(class);
        }
    }

    /// # Safety
    /// As for [`spill`](Self::spill).
    #[inline]
    unsafe fn put_back(&mut self, class: usize, object: NonNull<u8>) {
        // SAFETY: the caller's contract; the cache has let go of a slab that it returns.
        unsafe {
            if let Some(slab) = self.caches[class].put_back(object, self.slab.size()) {
                self.give_back(slab);
            }
        }
    }

    /// # Safety
    /// `slab` has left its cache, and its objects are no longer used.
    unsafe fn give_back(&mut self, slab: SlabPtr) {
        debug::stop_guarding(NonNull::slice_from_raw_parts(slab.cast(), self.slab.size()));
        // SAFETY: the parent allocated it with this layout.
        unsafe { self.parent.deallocate(slab.cast(), self.slab) };
        // A parent such as a stack may only now reclaim large blocks that were freed earlier.
        let reclaimed = self.large_used.saturating_sub(self.parent.usage().used);
        (self.large_used, self.used) = (self.large_used - reclaimed, self.used - reclaimed);
    }

    /// Gives every slab back to the parent, even those with live objects.
    fn give_all_back(&mut self) {
        for class in 0..STRIDES.len() {
            while let Some(slab) = self.caches[class].abandon_slab() {
                // SAFETY: the slab has left its cache, and the engine is being cleared or dropped.
                unsafe { self.give_back(slab) };
            }
        }
    }

    /// Puts the ready objects of `class` back in their slabs.
    #[cold]
    fn flush(&mut self, class: usize) {
        while let Some(object) = self.caches[class].pop() {
            // SAFETY: the object was free, and just left its list.
            unsafe { self.put_back(class, object) };
        }
    }

    /// Gives back every slab without a live object, and tells whether there was one.
    #[cold]
    pub(super) fn trim(&mut self) -> bool {
        let mut any = false;
        for class in 0..STRIDES.len() {
            self.flush(class);
            if let Some(slab) = self.caches[class].take_empty() {
                // SAFETY: the slab is empty, and just left its cache.
                unsafe { self.give_back(slab) };
                any = true;
            }
        }
        any
    }
}

impl<P: Engine> Drop for SlabAlgorithm<P> {
    fn drop(&mut self) {
        self.give_all_back();
    }
}

// SAFETY: a live object is on no list, its slab stays allocated in the parent, and every layout
// that fits a block leads to the same class, or to the parent.
unsafe impl<P: Engine> Algorithm for SlabAlgorithm<P> {
    const NAME: &'static str = "Slab";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> BlockResult {
        let Some(class) = self.class_for(layout) else { return self.allocate_large(layout) };
        let object = match self.caches[class].pop() {
            Some(object) => object,
            None => self.refill(class)?,
        };
        let stride = usize::from(self.caches[class].stride);
        self.set_used(self.used + stride);
        Ok(NonNull::slice_from_raw_parts(object, stride))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let ptr = self.rebase(ptr);
        // SAFETY: the caller gives up the block, which is where its layout leads.
        unsafe {
            let Some(class) = self.class_for(layout) else {
                return self.deallocate_large(ptr, layout);
            };
            self.used -= usize::from(self.caches[class].stride);
            if !self.caches[class].push(ptr) {
                self.spill(class, ptr);
            }
        }
    }

    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        match (self.class_for(old), self.class_for(new)) {
            (None, None) => {}
            (Some(from), Some(to)) if from == to => return Some(STRIDES[to].into()),
            _ => return None,
        }
        let resize = |parent: &mut P| {
            // SAFETY: the caller's contract; the block is the parent's, and the sizes are compared.
            unsafe {
                match new.size() > old.size() {
                    true => parent.grow_in_place(ptr, old, new),
                    false => parent.shrink_in_place(ptr, old, new),
                }
            }
        };
        // There may be no room to move a large block to, so it is worth giving up the cached slabs
        // to make room.
        let is_large = (self.capacity() / 16..=self.capacity()).contains(&new.size());
        let block = match self.call_parent(resize) {
            Err(_) if is_large && self.trim() => self.call_parent(resize),
            result => result,
        };
        Some(block.ok()?.len())
    }

    fn clear(&mut self) {
        if debug::is_on() {
            self.give_all_back();
        }
        self.parent.clear();
        (self.caches, self.used, self.large_used) = (new_caches(self.slab, self.capacity()), 0, 0);
    }

    #[inline]
    fn capacity(&self) -> usize {
        self.parent.capacity()
    }

    #[inline]
    fn owns(&self, ptr: NonNull<u8>) -> bool {
        self.parent.owns(ptr)
    }

    #[inline]
    fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        self.parent.rebase(ptr)
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.capacity(), self.used, self.peak)
    }

    fn check(&self) -> Result<(), &'static str> {
        let mut used = self.large_used;
        for cache in &self.caches {
            used += cache.check(self.slab.size(), &|ptr| self.owns(ptr))?;
        }
        ensure(used == self.used, "the used bytes differ from the objects")?;
        self.parent.check()
    }

    #[inline]
    fn is_from_parent(&self, layout: Layout) -> bool {
        self.class_for(layout).is_none()
    }

    fn payload(&self) -> Option<NonNull<[u8]>> {
        None
    }
}
