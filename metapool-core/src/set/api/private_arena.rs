//! An arena of a set's classes as an engine.

use super::backing::Backing;
use super::private_heap::PrivateHeap;
use crate::Error;
use crate::adapter::{Local, Origin};
use crate::engine::{Algorithm, Instrumented, Usage, forward_engine};
use crate::layout::heap::HeapLookup;
use crate::memory::{debug, os};
use crate::set::arena::{ArenaRef, Owner};
use crate::set::parts::Block;
use core::alloc::Layout;
use core::marker::PhantomData;
use core::ptr::NonNull;

/// A private arena with the classes of the set `S`, as an [`Engine`](crate::engine::Engine).
/// `S::local()` wraps one.
///
/// It has memory of its own, outside `S::TOTAL_BYTES`, and gives it back on drop. It has a heap if
/// the set does, which keeps its pages whatever `keep(..)` says, and falls back to larger classes
/// as the set does. But it has no overflow, and is absent from the set's statistics.
///
/// ```
/// use metapool::{Arena, Local, engine::Tracking};
///
/// metapool::metaset! { Game = <def(flat, 16, 32; 32, 64)>; }
///
/// let level = Local::new(Tracking::new(Arena::<Game>::new()?));
/// let _door = level.construct([0u8; 40]);
/// assert_eq!((level.usage().used, level.report().live_bytes()), (64, 40));
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Arena<S: Backing> {
    inner: Instrumented<Classes<S>>,
    _memory: os::Mapping,
}

impl<S: Backing> Arena<S> {
    /// Maps an arena. Without `std` it comes from the global allocator.
    ///
    /// # Errors
    /// [`Error::MemoryUnavailable`] if the system refuses.
    pub fn new() -> Result<Self, Error> {
        crate::trace::warn_if_trace_is_wanted();
        let plan = &S::SPEC.plan;
        let layout = Layout::from_size_align(plan.arena_bytes + plan.control.bytes, plan.align);
        let memory = os::Mapping::reserve(layout.or(Err(Error::TooLarge))?)?;
        let heap = if const { S::SPEC.has_heap() } { PrivateHeap::new(S::SPEC)? } else { None };
        let blocks = memory.start();
        os::use_huge_pages(blocks, plan.arena_bytes, false);
        // SAFETY: the control block follows the blocks, whose length keeps it aligned. The mapping
        // outlives `inner`, whose `&mut` methods make it the only owner.
        let arena = unsafe {
            let control = blocks.add(plan.arena_bytes);
            os::commit(control, plan.control.bytes)?;
            let arena = ArenaRef::new(S::SPEC, blocks, control, true);
            Owner::format(arena, false);
            arena
        };
        Ok(Self {
            inner: Instrumented::new(Classes {
                arena,
                heap,
                heap_used: 0,
                used: 0,
                peak: 0,
                set: PhantomData,
            }),
            _memory: memory,
        })
    }

    /// Wraps it so that `construct` reports a failure to the set.
    pub(super) fn into_local(self) -> Local<Self> {
        #[allow(improper_ctypes_definitions, reason = "only Rust calls it")]
        extern "C" fn report_failure<S: Backing>(_: usize, layout: Layout, error: Error) {
            let failure = || S::SPEC.private_failure(layout, error);
            S::set().failures.report(S::DECLARATION.on_failure, failure);
        }
        let origin = Origin { report_failure: report_failure::<S>, index: 0 };
        Local::with_origin(self, const { S::DECLARATION.on_failure.is_some() }.then_some(origin))
    }
}

forward_engine!([S: Backing] Arena<S>, "Arena");

struct Classes<S> {
    arena: ArenaRef,
    heap: Option<PrivateHeap>,
    /// The bytes of the live blocks in the heap.
    heap_used: usize,
    /// The bytes of all live blocks, in the classes and in the heap.
    used: usize,
    peak: usize,
    set: PhantomData<fn() -> S>,
}

// SAFETY: nothing else refers to the arena or the heap, and nothing in them belongs to a thread.
unsafe impl<S> Send for Classes<S> {}

impl<S: Backing> Classes<S> {
    #[inline(always)]
    fn owner(&self) -> Owner<'_> {
        // `arena.spec` is `S::SPEC` already. Storing the constant lets the compiler see that, and
        // fold the tables.
        let mut arena = self.arena;
        arena.spec = S::SPEC;
        // SAFETY: the arena is this value's alone, which is not `Sync`; its lists never move.
        unsafe { Owner::new(arena, arena.home_lists()) }
    }

    /// The heap and its look-up. For a set without a heap, this is `None` at compile time.
    #[inline(always)]
    fn heap(&mut self) -> Option<(&mut PrivateHeap, HeapLookup)> {
        let lookup = const { S::SPEC.heap_lookup() }?;
        Some((self.heap.as_mut()?, lookup))
    }

    #[inline(always)]
    fn heap_holding(&self, ptr: NonNull<u8>) -> Option<&PrivateHeap> {
        self.heap.as_ref().filter(|heap| S::SPEC.has_heap() && heap.heap().owns(ptr))
    }

    /// The request's class, the heap, and then any larger class.
    #[inline(always)]
    fn take_with_heap(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        if let Some(block) = S::SPEC.lookup.class_for(layout).and_then(|class| self.take(class)) {
            return Ok(block.slice());
        }
        let (heap, lookup) = self.heap().ok_or(Error::OutOfMemory)?;
        match heap.allocate(lookup, layout) {
            Ok(block) => {
                self.heap_used += block.len();
                Ok(block)
            }
            Err(error) => {
                let first = S::SPEC.lookup.first_fit(layout).ok_or(error)?;
                Ok(self.refill(first, layout.align()).ok_or(Error::OutOfMemory)?.slice())
            }
        }
    }

    /// Adds a new block to the used bytes.
    #[inline(always)]
    fn count(&mut self, block: NonNull<[u8]>) -> NonNull<[u8]> {
        self.used += block.len();
        self.peak = self.peak.max(self.used);
        block
    }

    /// A block of exactly this class.
    #[inline(always)]
    fn take(&self, class: usize) -> Option<Block> {
        self.pop(class).or_else(|| self.owner().take(class))
    }

    #[inline(always)]
    fn pop(&self, class: usize) -> Option<Block> {
        let start = self.owner().lists[class].pop()?;
        Some(Block { start, len: S::SPEC.classes()[class].stride, zeroed: false })
    }

    #[cold]
    #[inline(never)]
    fn refill(&self, class: usize, align: usize) -> Option<Block> {
        self.owner().take_or_fall_back(class, align, usize::MAX, || false)
    }

    /// # Safety
    /// As for `Owner::give`.
    #[cold]
    #[inline(never)]
    unsafe fn give(&self, class: usize, ptr: NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { self.owner().give(class, ptr) };
    }

    /// The class of a live block.
    #[inline(always)]
    fn class_of(&self, ptr: NonNull<u8>, layout: Layout) -> usize {
        let offset = ptr.addr().get() - self.arena.blocks.addr().get();
        if let Some(class) = S::SPEC.lookup.class_for(layout) {
            let extent = S::SPEC.placement.extent(class);
            if offset.wrapping_sub(extent.offset) < extent.bytes {
                return class;
            }
        }
        S::SPEC.placement.class_at(offset)
    }
}

// SAFETY: `Owner` hands each block out once, and the look-up and fallback keep size and alignment.
unsafe impl<S: Backing> Algorithm for Classes<S> {
    const NAME: &'static str = "Arena";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let block = if const { S::SPEC.has_heap() } {
            self.take_with_heap(layout)?
        } else {
            let Some(class) = S::SPEC.lookup.class_for(layout) else {
                return Err(S::SPEC.why_no_class(layout));
            };
            let block = self.pop(class).or_else(|| self.refill(class, layout.align()));
            block.ok_or(Error::OutOfMemory)?.slice()
        };
        Ok(self.count(block))
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        if let Some(block) = S::SPEC.lookup.class_for(layout).and_then(|class| self.take(class)) {
            return Ok((self.count(block.slice()), if block.zeroed { 0 } else { block.len }));
        }
        if let Some((heap, _)) = self.heap()
            && let Some((block, dirty)) = heap.allocate_large_to_zero(layout)
        {
            self.heap_used += block.len();
            return Ok((self.count(block), dirty));
        }
        Ok((self.allocate(layout)?, usize::MAX))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        if self.heap_holding(ptr).is_some()
            && let Some((heap, lookup)) = self.heap()
        {
            // SAFETY: the block is live, and the heap's.
            let len = unsafe { heap.free(lookup, ptr, layout) };
            (self.used, self.heap_used) = (self.used - len, self.heap_used - len);
            return;
        }
        let class = self.class_of(ptr, layout);
        self.used -= S::SPEC.classes()[class].stride;
        // SAFETY: the block is live, and of this class.
        unsafe {
            let list = &self.owner().lists[class];
            match list.accept(ptr) {
                Some(block) => list.push(block),
                None => self.give(class, ptr),
            }
        }
    }

    #[inline]
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        if self.heap_holding(ptr).is_some() {
            // SAFETY: the caller's contract, and the block is the heap's.
            let (before, after) = unsafe { self.heap()?.0.resize(ptr, new) }?;
            (self.used, self.heap_used) =
                (self.used - before + after, self.heap_used - before + after);
            self.peak = self.peak.max(self.used);
            return Some(after);
        }
        let stride = S::SPEC.classes()[self.class_of(ptr, old)].stride;
        (new.size() <= stride).then_some(stride)
    }

    unsafe fn allocate_smaller(
        &mut self,
        ptr: NonNull<u8>,
        _old_size: usize,
        layout: Layout,
    ) -> Option<NonNull<[u8]>> {
        let len = match self.heap_holding(ptr) {
            // SAFETY: the block is live, and the heap's.
            Some(heap) => unsafe { heap.heap().block_at(ptr) }.len(),
            None => S::SPEC.classes()[self.class_of(ptr, layout)].stride,
        };
        let peak = self.peak;
        let block = (layout.size() <= len / 2).then(|| self.allocate(layout).ok())??;
        if block.len() < len {
            return Some(block);
        }
        // SAFETY: the block was just allocated for this layout.
        unsafe {
            debug::mark_freed(block.cast(), block.len());
            self.deallocate(block.cast(), layout);
        }
        self.peak = peak;
        None
    }

    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        _: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        self.heap_holding(ptr)?;
        // SAFETY: the block is live, and the heap's.
        let (before, block) = unsafe { self.heap()?.0.grow_either_way(ptr, new) }?;
        (self.used, self.heap_used) = (self.used - before, self.heap_used - before + block.len());
        Some(self.count(block))
    }

    fn clear(&mut self) {
        // SAFETY: clearing an engine ends its blocks, and a private arena has no outboxes.
        unsafe {
            self.owner().reset();
            if let Some((heap, _)) = self.heap() {
                heap.clear();
            }
        }
        (self.used, self.heap_used) = (0, 0);
    }

    fn capacity(&self) -> usize {
        let heap = self.heap.as_ref().filter(|_| S::SPEC.has_heap());
        S::SPEC.placement.bytes() + heap.map_or(0, |heap| heap.heap().capacity())
    }

    fn owns(&self, ptr: NonNull<u8>) -> bool {
        ptr.addr().get().wrapping_sub(self.arena.blocks.addr().get()) < S::SPEC.placement.bytes()
            || self.heap_holding(ptr).is_some()
    }

    #[inline]
    fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        self.heap_holding(ptr)
            .map_or(self.arena.blocks.with_addr(ptr.addr()), |heap| heap.heap().rebase(ptr))
    }

    fn usage(&self) -> Usage {
        Usage::new(self.capacity(), self.used, self.peak)
    }

    fn check(&self) -> Result<(), &'static str> {
        if self.owner().check()? + self.heap_used == self.used {
            Ok(())
        } else {
            Err("the used bytes are miscounted")
        }
    }

    fn payload(&self) -> Option<NonNull<[u8]>> {
        Some(NonNull::slice_from_raw_parts(self.arena.blocks, S::SPEC.placement.bytes()))
    }
}
