//! Routing requests between the caches and the parent.

use super::cache::{Cache, SlabPtr};
use super::class::{STRIDES, class_of};
use super::strays::Strays;
use crate::Error;
use crate::engine::buddy_lists::region::natural_align;
use crate::engine::space::ensure;
use crate::engine::{Algorithm, Engine, Usage, resize_in_place};
use crate::memory::debug;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Below this size, a slab would be mostly header.
const SMALLEST_SLAB: usize = 256;

/// The most objects that one free takes off the ready list.
const SHED_PER_FREE: usize = 4;

type BlockResult = Result<NonNull<[u8]>, Error>;

pub(super) struct SlabAlgorithm<P: Engine> {
    pub(super) parent: P,
    /// The largest stride that slabs serve: a power of two up to 512, or zero if there are no
    /// slabs.
    pub(super) largest: usize,
    /// A block below this size is freed to the class that its layout leads to. It is `largest`, or
    /// while there are misfits, their number negated: so the one comparison also tests for those.
    pub(super) free_limit: isize,
    pub(super) strays: Strays,
    caches: [Cache; STRIDES.len()],
    /// The bytes of the live objects, plus `large_used`.
    used: usize,
    /// The bytes that large blocks, which bypass the slabs, take in the parent.
    large_used: usize,
    peak: usize,
}

/// A slab holds this many of the largest stride, if its header is not counted.
const LARGEST_PER_SLAB: usize = 8;

fn new_caches(largest: usize, capacity: usize) -> [Cache; STRIDES.len()] {
    STRIDES.map(|stride| Cache::new(stride, largest * LARGEST_PER_SLAB, capacity))
}

/// The size of `layout`, rounded up to its alignment, minus one.
#[inline(always)]
fn last_byte(layout: Layout) -> usize {
    layout.size().wrapping_sub(1) | (layout.align() - 1)
}

/// As [`class_of`], in a way that spares the bounds checks.
#[inline(always)]
fn class_index(last: usize) -> usize {
    let class = class_of(last);
    // SAFETY: `class_of` returns an index of `STRIDES`.
    unsafe { core::hint::assert_unchecked(class < STRIDES.len()) };
    class
}

impl<P: Engine> SlabAlgorithm<P> {
    pub(super) fn new(parent: P) -> Self {
        // The slab size: small enough that every class can have a slab at once.
        let size = natural_align(parent.capacity() / 4);
        let largest = if size < SMALLEST_SLAB { 0 } else { size / LARGEST_PER_SLAB };
        let (caches, free_limit) = (new_caches(largest, parent.capacity()), largest.cast_signed());
        let strays = Strays::EMPTY;
        Self { parent, largest, free_limit, strays, caches, used: 0, large_used: 0, peak: 0 }
    }

    /// The size and alignment of a slab, or zero if there are no slabs.
    #[inline(always)]
    pub(super) fn slab_size(&self) -> usize {
        self.largest * LARGEST_PER_SLAB
    }

    #[inline(always)]
    fn slab(&self) -> Layout {
        let size = self.slab_size().max(1);
        // SAFETY: the size is a power of two of at most a page.
        unsafe { Layout::from_size_align_unchecked(size, size) }
    }

    /// The class that serves `layout`, or `None` if the parent does.
    #[inline(always)]
    fn class_for(&self, layout: Layout) -> Option<usize> {
        (last_byte(layout) < self.largest).then(|| class_index(last_byte(layout)))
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
    pub(super) fn call_parent<R>(&mut self, operation: impl FnOnce(&mut P) -> R) -> R {
        let before = self.parent.usage().used;
        let result = operation(&mut self.parent);
        let after = self.parent.usage().used;
        let objects = self.used - self.large_used;
        self.large_used = self.large_used.saturating_add(after).saturating_sub(before).min(after);
        self.set_used(objects.saturating_add(self.large_used));
        result
    }

    /// Has the parent allocate a large block, with the cached slabs given up if need be.
    #[inline(never)]
    fn allocate_large<R>(
        &mut self,
        layout: Layout,
        allocate: impl Fn(&mut P, Layout) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let layout = self.padded(layout);
        let allocate = |parent: &mut P| allocate(parent, layout);
        match self.call_parent(allocate) {
            Err(_) if layout.size() <= self.capacity() && self.trim() => self.call_parent(allocate),
            result => result,
        }
    }

    /// Frees a large block, or any block while there are misfits.
    ///
    /// # Safety
    /// `ptr` is a live block with the engine's provenance, and `layout` fits it.
    #[inline(never)]
    unsafe fn deallocate_slowly(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe {
            if let Some(class) = self.class_for(layout) {
                return self.free_by_address(ptr, class);
            }
            let layout = self.padded(layout);
            self.call_parent(|parent| parent.deallocate(ptr, layout));
        }
    }

    /// # Safety
    /// `object` is a live object of `class` with the engine's provenance, and is not used again.
    #[inline(always)]
    pub(super) unsafe fn free_object(&mut self, class: usize, object: NonNull<u8>) {
        self.used -= usize::from(self.caches[class].stride);
        // SAFETY: the caller's contract.
        unsafe {
            if !self.caches[class].push(object) {
                self.spill(class, object);
            }
        }
    }

    /// Takes an object when the class's ready list is empty: from one of its slabs, or else from a
    /// new slab.
    #[inline(never)]
    fn refill(&mut self, class: usize) -> Result<NonNull<u8>, Error> {
        let capacity = self.capacity();
        self.caches[class].reset_limit(capacity);
        if let Some(object) = self.caches[class].refill() {
            return Ok(object);
        }
        let block = match self.parent.allocate(self.slab()) {
            Err(_) if self.trim() => self.parent.allocate(self.slab()),
            result => result,
        };
        let block = block?.cast::<u8>();

        debug::start_guarding(NonNull::slice_from_raw_parts(block, self.slab_size()));
        // SAFETY: the block is new, and has the layout of a slab.
        unsafe { self.caches[class].add_slab(block, self.slab_size()) };
        self.caches[class].refill().ok_or(Error::OutOfMemory)
    }

    /// Frees an object when the ready list is full. While that list has more objects than are live,
    /// it also gives up a few, so that it is empty by the time that the last one is freed.
    ///
    /// # Safety
    /// `object` is an unused object of `class`, on no list.
    #[inline(never)]
    unsafe fn spill(&mut self, class: usize, object: NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { self.put_back(class, object) };
        for _ in 0..SHED_PER_FREE {
            let Some(object) = self.caches[class].shed() else { break };
            // SAFETY: the object was free, and just left its list.
            unsafe { self.put_back(class, object) };
        }
    }

    /// # Safety
    /// As for [`spill`](Self::spill).
    #[inline]
    unsafe fn put_back(&mut self, class: usize, object: NonNull<u8>) {
        // SAFETY: the caller's contract; the cache has let go of a slab that it returns.
        unsafe {
            if let Some(slab) = self.caches[class].put_back(object, self.slab_size()) {
                self.give_back(slab);
            }
        }
    }

    /// # Safety
    /// `slab` has left its cache, and its objects are no longer used.
    unsafe fn give_back(&mut self, slab: SlabPtr) {
        debug::stop_guarding(NonNull::slice_from_raw_parts(slab.cast(), self.slab_size()));
        // SAFETY: the parent allocated it with this layout.
        unsafe { self.parent.deallocate(slab.cast(), self.slab()) };
        // A parent such as a stack may only now reclaim large blocks that were freed earlier.
        let reclaimed = self.large_used.saturating_sub(self.parent.usage().used);
        (self.large_used, self.used) = (self.large_used - reclaimed, self.used - reclaimed);
    }

    /// Gives every slab and stray back to the parent, even those that are in use.
    fn give_all_back(&mut self) {
        while let Some(stray) = self.strays.first() {
            // SAFETY: the engine is being cleared or dropped.
            unsafe { self.free_stray(stray.start) };
        }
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
// that fits a block leads to the same class, or to the parent. A block that is not where its layout
// leads is counted as a misfit, and freed by its address.
unsafe impl<P: Engine> Algorithm for SlabAlgorithm<P> {
    const NAME: &'static str = "Slab";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> BlockResult {
        let Some(class) = self.class_for(layout) else {
            return self.allocate_large(layout, P::allocate);
        };
        let object = match self.caches[class].pop() {
            Some(object) => object,
            None => self.refill(class)?,
        };
        let stride = usize::from(self.caches[class].stride);
        self.set_used(self.used + stride);
        Ok(NonNull::slice_from_raw_parts(object, stride))
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        match self.class_for(layout) {
            Some(_) => Ok((self.allocate(layout)?, usize::MAX)),
            None => self.allocate_large(layout, P::allocate_to_zero),
        }
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let (ptr, last) = (self.rebase(ptr), last_byte(layout));
        // SAFETY: the caller gives up the block. Without misfits it is where its layout leads.
        unsafe {
            match last.cast_signed() < self.free_limit {
                true => self.free_object(class_index(last), ptr),
                false => self.deallocate_slowly(ptr, layout),
            }
        }
    }

    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        match (self.class_for(old), self.class_for(new)) {
            (None, None) => {}
            (Some(from), Some(to)) if from == to => return Some(STRIDES[to].into()),
            _ => return None,
        }
        let (old, new) = (self.padded(old), self.padded(new));
        // SAFETY: the caller's contract, and the block is the parent's.
        let resize = |parent: &mut P| unsafe { resize_in_place(parent, ptr, old, new) };
        // There may be no room to move a large block to, so it is worth giving up the cached slabs
        // to make room.
        let is_large = (self.capacity() / 16..=self.capacity()).contains(&new.size());
        let block = match self.call_parent(resize) {
            Err(_) if is_large && self.trim() => self.call_parent(resize),
            result => result,
        };
        Some(block.ok()?.len())
    }

    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        let (ptr, is_aligned) = (self.rebase(ptr), ptr.addr().get() & (new.align() - 1) == 0);
        // SAFETY: the caller's contract, and a block is treated as what its layout says it is.
        unsafe {
            let to = match (self.class_for(old), self.class_for(new)) {
                (None, None) => {
                    let (old, new) = (self.padded(old), self.padded(new));
                    // The refused request may have given back the slabs after this block.
                    let resize = |parent: &mut P| {
                        resize_in_place(parent, ptr, old, new)
                            .or_else(|_| parent.resize_when_full(ptr, old, new))
                    };
                    return self.call_parent(resize).ok();
                }
                (None, Some(to)) if is_aligned => {
                    self.make_stray(ptr, old, to);
                    to
                }
                (Some(from), Some(to)) if is_aligned && self.change_class(ptr, from, to) => to,
                _ => return None,
            };
            Some(NonNull::slice_from_raw_parts(ptr, STRIDES[to].into()))
        }
    }

    unsafe fn allocate_smaller(
        &mut self,
        ptr: NonNull<u8>,
        old_size: usize,
        layout: Layout,
    ) -> Option<NonNull<[u8]>> {
        // SAFETY: the caller's contract.
        unsafe {
            let Some(class) = self.class_for(layout) else {
                let layout = self.padded(layout);
                return self.call_parent(|parent| parent.allocate_smaller(ptr, old_size, layout));
            };
            // What a new stray has just given back may be room for a slab.
            self.is_misfit(self.rebase(ptr), class).then(|| self.allocate(layout).ok())?
        }
    }

    fn clear(&mut self) {
        if debug::is_on() {
            self.give_all_back();
        }
        self.parent.clear();
        self.caches = new_caches(self.largest, self.capacity());
        (self.strays, self.free_limit) = (Strays::EMPTY, self.largest.cast_signed());
        (self.used, self.large_used) = (0, 0);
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
            used += debug::one_at_a_time(|| cache.check(self.slab_size(), &|ptr| self.owns(ptr)))?;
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
