//! The slow paths of a set that has a heap. They are apart from the others, so that a program whose
//! sets have none links no code of the heap.
//!
//! `cache` is always the calling thread's cache of this set, or `None` if it has none.

use super::memory::Place;
use super::slow_path::{FALLBACK_FACTOR, Set};
use super::threads::ThreadCache;
use crate::Error;
use crate::engine::Usage;
use crate::memory::debug::{self, tools};
use crate::set::heap::{Heap, HeapCache};
use crate::set::parts::{Block, BlockKind, BlockResult, Resized, fits, is_worth_moving};
use crate::set::spec::HeapState;
use core::alloc::Layout;
use core::ptr::NonNull;

/// A set that declares a heap.
#[derive(Clone, Copy)]
pub(crate) struct WithHeap<'a>(pub(crate) &'a Set);

impl<'a> WithHeap<'a> {
    /// The heap, and this thread's cache of it. Both are set up on first use.
    #[inline(always)]
    pub(crate) fn heap(
        self,
        cache: Option<&'a ThreadCache>,
    ) -> Result<(&'a Heap, Option<&'a HeapCache>), Error> {
        let heap = self.0.memory.heap_or_set_up()?;
        Ok((
            heap,
            cache.and_then(|cache| cache.heap().or_else(|| cache.attach(self.0.memory.spec, heap))),
        ))
    }

    /// As [`heap`](Self::heap), but a thread gets no cache for a request that has no use for one.
    #[inline(always)]
    fn heap_for(
        self,
        cache: Option<&'a ThreadCache>,
        layout: Layout,
    ) -> Result<(&'a Heap, Option<&'a HeapCache>), Error> {
        let heap = self.0.memory.heap_or_set_up()?;
        if self.spares_at_reset(layout.size()) {
            // It must not crowd small blocks out, for a reset could not free those in overflow.
            let is_welcome = heap.stays_nearly_empty_with(layout.size());
            return if is_welcome { Ok((heap, None)) } else { Err(Error::TooLarge) };
        }
        self.heap(cache.filter(|cache| cache.heap().is_some() || heap.wants_cache(layout)))
    }

    #[inline]
    fn spares_at_reset(self, size: usize) -> bool {
        self.0
            .memory
            .spec
            .declaration
            .heap
            .as_ref()
            .is_some_and(|entry| entry.spares_at_reset(size))
    }

    /// `cache`, if the set has thread-owned arenas. Otherwise a thread has a cache for the heap
    /// only.
    #[inline]
    fn for_arena(self, cache: Option<&ThreadCache>) -> Option<&ThreadCache> {
        cache.filter(|_| self.0.memory.spec.plan.threads != 0)
    }

    /// Allocates a block of non-zero size. With `zeroed`, the bytes requested are zero.
    pub(crate) fn allocate(
        self,
        cache: Option<&'a ThreadCache>,
        layout: Layout,
        zeroed: bool,
    ) -> BlockResult {
        let block = match self.take_at_hand(cache, layout, zeroed) {
            Ok(block) => block,
            Err(error) => self
                .find_elsewhere(cache, layout, zeroed, error)
                .inspect_err(|_| self.0.failures.add())?,
        };
        // SAFETY: the block is new, and at least this long.
        Ok(unsafe { block.zeroed_if(zeroed, layout.size()) })
    }

    /// A block of the request's declared class, or else of the heap as it is now.
    #[inline]
    fn take_at_hand(
        self,
        cache: Option<&'a ThreadCache>,
        layout: Layout,
        zeroed: bool,
    ) -> Result<Block, Error> {
        if !self.0.memory.spec.classes().is_empty()
            && let Some(block) = self.take_from_class(cache, layout)
        {
            return Ok(block);
        }
        let (heap, heap_cache) = self.heap_for(cache, layout)?;
        // SAFETY: the cache is this thread's.
        unsafe { heap.allocate(heap_cache, layout, zeroed) }.map(marked)
    }

    #[inline(never)]
    fn take_from_class(self, cache: Option<&ThreadCache>, layout: Layout) -> Option<Block> {
        let (set, class) = (self.0, self.0.memory.spec.lookup.class_for(layout)?);
        let block = set.with_arena(self.for_arena(cache), |owner| {
            // Freed blocks of the class may still wait with the threads that freed them.
            owner.take(class).or_else(|| set.flush().then(|| owner.take(class))?)
        });
        block.ok()?
    }

    /// After the class and the heap have failed with `error`: the heap again once the threads'
    /// caches are emptied, slightly larger classes, overflow, any larger class, and the heap's last
    /// resort.
    #[cold]
    fn find_elsewhere(
        self,
        cache: Option<&'a ThreadCache>,
        layout: Layout,
        zeroed: bool,
        error: Error,
    ) -> Result<Block, Error> {
        let (set, spec) = (self.0, self.0.memory.spec);
        let full_heap = self.heap_for(cache, layout).ok().filter(|_| error == Error::OutOfMemory);
        if let Some(block) = full_heap.and_then(|heap| after_making_room(heap, layout, zeroed)) {
            return Ok(block);
        }

        let first = spec.lookup.first_fit(layout);
        let fall_back = |limit| {
            let (first, cache) = (first?, self.for_arena(cache));
            set.with_arena(cache, |owner| owner.take_from_any(first, layout.align(), limit)).ok()?
        };
        let mut error = if first.is_some() && error != Error::MemoryUnavailable {
            Error::OutOfMemory
        } else if full_heap.is_some_and(|(heap, _)| !heap.has_place_for(layout)) {
            Error::TooLarge
        } else {
            error
        };
        if !spec.declaration.overflow.is_none() {
            let near = spec.stride_for(layout).unwrap_or(0).saturating_mul(FALLBACK_FACTOR);
            match fall_back(near)
                .map_or_else(|| set.overflow.allocate(&set.memory, layout, zeroed), Ok)
            {
                Ok(block) => return Ok(block),
                Err(refused)
                    if error != Error::OutOfMemory || spec.declaration.overflow.is_system() =>
                {
                    error = refused;
                }
                Err(_) => {}
            }
        }
        let cache = cache.filter(|_| !self.spares_at_reset(layout.size()));
        fall_back(usize::MAX)
            .or_else(|| set.wait_for_flushes().then(|| fall_back(usize::MAX))?)
            .or_else(|| last_resort(full_heap?.0, cache, layout, zeroed))
            .ok_or(error)
    }

    /// Frees a block by its address alone.
    ///
    /// # Safety
    /// As for [`Set::free`].
    pub(crate) unsafe fn free(self, cache: Option<&'a ThreadCache>, ptr: NonNull<u8>) {
        // SAFETY: the caller's contract, and the cache is this thread's.
        unsafe {
            match self.0.memory.heap_holding(ptr) {
                Some(heap) => {
                    let attach = |cache: &'a ThreadCache| {
                        heap.is_small(ptr).then(|| cache.attach(self.0.memory.spec, heap))?
                    };
                    heap.free(cache.and_then(|cache| cache.heap().or_else(|| attach(cache))), ptr);
                }
                None => self.0.free(self.for_arena(cache), ptr),
            }
        }
    }

    /// Gives a block a new layout, unless that takes an ordinary allocation.
    ///
    /// # Safety
    /// As for [`Set::resize`].
    pub(crate) unsafe fn resize(
        self,
        cache: Option<&'a ThreadCache>,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<Resized> {
        let memory = &self.0.memory;
        let move_below =
            |len| Some(Resized::MoveTo(self.take_smaller(cache, old, new, len)?.slice()));
        let Some(heap) = memory.heap_holding(ptr) else {
            let moved = match memory.locate(ptr) {
                Place::Class { class, .. } => {
                    Some(memory.spec.classes()[class].stride).filter(|&stride| {
                        is_worth_moving(stride, old, new)
                            && memory.spec.stride_for(new) < Some(stride)
                    })
                }
                // An overflow block that shrinks comes back into the budget if there is room.
                _ => (new.size() < old.size()).then_some(usize::MAX),
            };
            // SAFETY: the caller's contract.
            return moved
                .and_then(move_below)
                .or_else(|| unsafe { self.0.resize(self.for_arena(cache), ptr, old, new) });
        };
        // SAFETY: the caller's contract.
        let block = unsafe { heap.block_at(ptr) };
        if !fits(ptr, block.len(), new) {
            let extend = || {
                let (_, heap_cache) = self.heap_for(cache, new).ok()?;
                // SAFETY: the caller's contract.
                unsafe { grow(heap, heap_cache, block, old, new) }
            };
            let elsewhere = || {
                let at_hand = self.take_at_hand(cache, new, false);
                let block = at_hand.or_else(|error| self.find_elsewhere(cache, new, false, error));
                Some(Resized::MoveTo(block.ok()?.slice()))
            };
            // Looking elsewhere empties the caches, which may free the block's neighbours.
            return extend().or_else(elsewhere).or_else(extend);
        }
        // SAFETY: the block is live and whole, and holds the new size.
        let len = unsafe { heap.shrunk_len(block, new.size()) };
        let changes_shard = self.spares_at_reset(block.len()) && !self.spares_at_reset(len);
        if let Some(moved) = move_below(if changes_shard { usize::MAX } else { len }) {
            return Some(moved);
        }
        // SAFETY: the caller gives up the bytes beyond the new size.
        unsafe {
            debug::mark_freed(block.cast::<u8>().add(len), block.len() - len);
            heap.shrink(block, len);
        }
        Some(Resized::Done(NonNull::slice_from_raw_parts(block.cast(), len)))
    }

    /// A block for `new` of a class or of the heap, if one shorter than `len` is to be had. For a
    /// block that shrinks to half, it also looks in the threads' caches and at larger classes.
    fn take_smaller(
        self,
        cache: Option<&'a ThreadCache>,
        old: Layout,
        new: Layout,
        len: usize,
    ) -> Option<Block> {
        let (set, spec) = (self.0, self.0.memory.spec);
        let class = spec.lookup.class_for(new).filter(|&class| spec.classes()[class].stride < len);
        if let Some(block) =
            class.filter(|_| new.size() < old.size()).and_then(|_| self.take_from_class(cache, new))
        {
            return Some(block);
        }
        let is_shorter = spec.heap_lookup()?.block_len(new).is_some_and(|best| best < len);
        let heap = is_shorter.then(|| self.heap_for(cache, new).ok()).flatten();
        // SAFETY: the cache is this thread's.
        let at_hand =
            heap.and_then(|(heap, cache)| unsafe { heap.allocate(cache, new, false) }.ok());
        let len = if len == usize::MAX { old.size() } else { len };
        if at_hand.is_some() || !is_worth_moving(len, old, new) {
            return at_hand.map(marked);
        }
        heap.and_then(|heap| after_making_room(heap, new, false))
            .or_else(|| set.take_smaller(self.for_arena(cache), new, len))
    }

    /// Claims this thread's arena and its cache of the heap. With `prefault` it also makes the
    /// arena and the heap resident.
    pub(crate) fn init(self, cache: Option<&'a ThreadCache>, prefault: bool) {
        let _ =
            self.0.with_arena(self.for_arena(cache), |owner| prefault.then(|| owner.prefault()));
        if let Ok((heap, heap_cache)) = self.heap(cache) {
            heap.shard_of(heap_cache);
            if prefault {
                heap.prefault();
            }
        }
    }

    /// Makes every block of this thread's arena free. `DefaultSet` has no arenas, and frees the
    /// blocks of this thread's shard of the heap instead. Returns the arena or the shard.
    ///
    /// # Safety
    /// As for [`Set::reset`].
    pub(crate) unsafe fn reset(
        self,
        cache: Option<&ThreadCache>,
        forget: fn(BlockKind, usize),
    ) -> Option<usize> {
        // SAFETY: the caller's contract, and the cache is this thread's.
        unsafe {
            if !self.0.memory.spec.classes().is_empty() {
                return self.0.reset(self.for_arena(cache), forget);
            }
            let (heap, cache) = (self.0.memory.heap()?, cache?.heap()?);
            let Some(shard) = heap.private_shard(cache) else {
                heap.try_for_private_shard(cache);
                return None;
            };
            self.0.debug().resetting(|block| {
                heap.owns(block) && heap.clearable_shard_at(block) == Some(shard)
            });
            heap.clear(Some(cache), forget);
            Some(shard.into())
        }
    }

    /// Gives the heap's free pages to the system, and returns their bytes.
    pub(crate) fn trim(self, cache: Option<&ThreadCache>) -> usize {
        // SAFETY: the cache is this thread's.
        self.0
            .memory
            .heap()
            .map_or(0, |heap| unsafe { heap.trim(cache.and_then(ThreadCache::heap)) })
    }

    pub(crate) fn usage(self) -> Usage {
        let capacity = self.0.memory.spec.plan.heap.map_or(0, |plan| plan.capacity());
        self.0.memory.heap().map_or(Usage::new(capacity, 0, 0), Heap::usage)
    }

    /// As [`Set::report_failure`].
    #[cold]
    #[allow(improper_ctypes_definitions, reason = "only Rust calls it")]
    pub(crate) extern "C" fn report_failure(self, layout: Layout, error: Error) {
        let memory = &self.0.memory;
        self.0.failures.report(memory.spec.declaration.on_failure, || {
            let state = |heap: &Heap| HeapState {
                in_caches: heap.bytes_in_caches(),
                largest_free: heap.largest_free(),
                usage: heap.usage(),
            };
            memory.spec.failure(layout, error, memory.heap().map(state))
        });
    }
}

/// A block of a full heap, once the threads' caches are emptied.
fn after_making_room(
    (heap, cache): (&Heap, Option<&HeapCache>),
    layout: Layout,
    zeroed: bool,
) -> Option<Block> {
    // SAFETY: the cache is this thread's.
    unsafe {
        heap.make_room(cache, layout);
        heap.allocate(cache, layout, zeroed).ok().map(marked)
    }
}

/// Tries all that the heap can do for a request, and then gives up this thread's cache for it.
fn last_resort(
    heap: &Heap,
    cache: Option<&ThreadCache>,
    layout: Layout,
    zeroed: bool,
) -> Option<Block> {
    let heap_cache = cache.and_then(ThreadCache::heap);
    // SAFETY: the cache is this thread's.
    let block =
        unsafe { heap.allocate_at_any_cost(heap_cache, layout, zeroed) }.ok().or_else(|| {
            heap_cache.filter(|cache| heap.gains_from_detach(cache))?;
            cache?.detach(heap);
            // SAFETY: no cache is passed.
            unsafe { heap.allocate_at_any_cost(None, layout, zeroed) }.ok()
        });
    block.map(marked)
}

/// Tells the debugging tools of a block that the heap has just given out.
#[inline(always)]
fn marked(block: Block) -> Block {
    // SAFETY: the block was free until now, so no other thread has it.
    unsafe { debug::mark_allocated(block.start, block.len) };
    block
}

/// Extends a block with the free pages around it.
///
/// # Safety
/// `block` is a live, whole block of the heap that `old` fits, and that does not fit `new`.
unsafe fn grow(
    heap: &Heap,
    cache: Option<&HeapCache>,
    block: NonNull<[u8]>,
    old: Layout,
    new: Layout,
) -> Option<Resized> {
    let start = block.cast::<u8>();
    // SAFETY: the caller's contract. The grown block contains the old one, and the bytes before and
    // after that have just left the free pages.
    unsafe {
        let grown = heap.grow(cache, start, new, true)?;
        let before = start.offset_from_unsigned(grown.cast());
        debug::mark_allocated(grown.cast(), before);
        debug::mark_allocated(start.add(block.len()), grown.len() - before - block.len());
        if before == 0 {
            return Some(Resized::Done(grown));
        }
        tools::show(start.add(old.size()), block.len() - old.size());
        grown.cast().copy_from(start, old.size());
        Some(Resized::Slid(grown))
    }
}
