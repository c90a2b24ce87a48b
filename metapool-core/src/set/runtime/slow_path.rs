//! The slow paths: everything that allocate, free and resize do beyond a thread's own free list.
//!
//! `cache` is always the calling thread's cache of this set, or `None` if it has none.

use super::debug_hooks::{DebugHooks, LiveRecord};
use super::failures::Failures;
use super::memory::{Place, SHARED, SetMemory, Starts};
use super::overflow::OverflowState;
use super::threads::{ThreadCache, Threads, remote_free};
use crate::Error;
use crate::memory::stand_in;
use crate::set::arena::{ArenaRef, Owner};
use crate::set::parts::remote::Patience;
use crate::set::parts::{Block, BlockKind, BlockResult, Resized, fits, is_worth_moving};
use crate::set::spec::Spec;
use crate::sync::{Lock, const_unless_loom};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Overflow is tried before a stride of more than this many times the first choice.
pub(super) const FALLBACK_FACTOR: usize = 4;

/// All that changes about a set: one static of zeros, apart from the memory that it manages.
///
/// Only these locks are taken while another of the set's is held: those of `live_record`, of an
/// outbox and of a lease. No further one is taken under them. The heap has its own order of locks,
/// and none of the set's is taken under those.
#[repr(C)]
pub struct SetState {
    starts: Starts,
    /// Its holder owns the shared arena.
    shared_arena: Lock<()>,
    threads: Threads,
    overflow: OverflowState,
    failures: Failures,
    live_record: LiveRecord,
    #[cfg(forks)]
    entry: super::roster::Entry,
}

impl SetState {
    const_unless_loom! {
        /// The state of a set that has not been used.
        pub fn unused() -> Self {
            Self {
                starts: Starts::new(),
                shared_arena: Lock::new(()),
                threads: Threads::new(),
                overflow: OverflowState::new(),
                failures: Failures::new(),
                live_record: LiveRecord::new(),
                #[cfg(forks)]
                entry: super::roster::Entry::new(),
            }
        }
    }
}

/// A running set. It is a constant that leads to the set's tables and its [`SetState`], so wherever
/// a method is inlined into the set's own code, the set's numbers fold.
pub struct Set {
    pub(crate) memory: SetMemory,
    pub(super) shared_arena: &'static Lock<()>,
    pub(crate) threads: &'static Threads,
    pub(crate) overflow: &'static OverflowState,
    pub(crate) failures: &'static Failures,
    live_record: &'static LiveRecord,
    #[cfg(forks)]
    pub(super) entry: &'static super::roster::Entry,
}

impl Set {
    /// # Safety
    /// `storage` points to `spec.plan.static_bytes()` bytes, aligned to `static_align()`. They are
    /// zeroed unless the declaration is `placed`. Only this set uses them and `state`, for ever.
    pub const unsafe fn new(
        spec: &'static Spec,
        storage: *mut u8,
        state: &'static SetState,
    ) -> Self {
        let SetState { starts, shared_arena, threads, overflow, failures, live_record, .. } = state;
        // SAFETY: the caller's contract.
        let memory = unsafe { SetMemory::new(spec, storage, starts) };
        Self {
            memory,
            shared_arena,
            threads,
            overflow,
            failures,
            live_record,
            #[cfg(forks)]
            entry: &state.entry,
        }
    }

    #[inline(always)]
    pub(crate) fn debug(&self) -> DebugHooks<'_> {
        DebugHooks { memory: &self.memory, record: self.live_record }
    }

    /// Allocates a block of non-zero size. With `zeroed`, the bytes requested are zero.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn allocate(
        &self,
        cache: Option<&ThreadCache>,
        layout: Layout,
        zeroed: bool,
    ) -> BlockResult {
        let block = self.find(cache, layout, zeroed).inspect_err(|_| self.failures.add())?;
        // SAFETY: the block is new, and at least this long.
        Ok(unsafe { block.zeroed_if(zeroed, layout.size()) })
    }

    /// [`allocate`](Self::allocate) for a set that has nothing but its shared arena. A `limit` on the
    /// stride, below `usize::MAX`, is for a block that shrinks: finding none is then no failure.
    #[inline(always)]
    pub(crate) fn allocate_plain(&self, layout: Layout, zeroed: bool, limit: usize) -> BlockResult {
        let spec = self.memory.spec;
        let block = match spec.lookup.class_for(layout) {
            Some(class) if spec.classes().get(class).is_some_and(|own| own.stride <= limit) => {
                self.take_up_to(None, class, layout.align(), limit)
            }
            _ => Err(spec.why_no_class(layout)),
        };
        if block.is_err() && limit == usize::MAX {
            self.failures.add();
        }
        // SAFETY: the block is new, and at least this long.
        Ok(unsafe { block?.zeroed_if(zeroed, layout.size()) })
    }

    /// Tries the request's class, slightly larger ones, overflow, and then any larger class.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn find(
        &self,
        cache: Option<&ThreadCache>,
        layout: Layout,
        zeroed: bool,
    ) -> Result<Block, Error> {
        let spec = self.memory.spec;
        let class = spec.lookup.class_for(layout);
        if spec.declaration.overflow.is_none() {
            let class = class.ok_or_else(|| spec.why_no_class(layout))?;
            let block = self.take_up_to(cache, class, layout.align(), usize::MAX);
            return match block.is_err() && self.wait_for_flushes() {
                true => self.take_any(cache, class, layout.align()),
                false => block,
            };
        }
        if let Some(class) = class
            && let Ok(block) = self.take_up_to(cache, class, layout.align(), self.near(class))
        {
            return Ok(block);
        }
        let overflowed = self.overflow.allocate(&self.memory, layout, zeroed);
        match (overflowed, class) {
            (Err(_), Some(class)) => self.take_any(cache, class, layout.align()).or_else(|error| {
                self.wait_for_flushes().then_some(()).ok_or(error)?;
                self.take_any(cache, class, layout.align())
            }),
            _ => overflowed,
        }
    }

    /// The largest stride that a request for `class` gets before overflow is tried.
    #[inline(always)]
    pub(super) fn near(&self, class: usize) -> usize {
        let spec = self.memory.spec;
        match spec.declaration.overflow.is_none() {
            true => usize::MAX,
            false => spec.classes()[class].stride.saturating_mul(FALLBACK_FACTOR),
        }
    }

    /// Flushes the outboxes that no other thread is flushing. Returns whether blocks may have arrived.
    #[inline(always)]
    pub(super) fn flush(&self) -> bool {
        remote_free::flush_all(&self.memory, self.threads, Patience::Skip)
    }

    /// As [`flush`](Self::flush), but it waits for those too. Only a request that would be refused
    /// does that.
    #[inline(always)]
    pub(super) fn wait_for_flushes(&self) -> bool {
        remote_free::flush_all(&self.memory, self.threads, Patience::Wait)
    }

    #[cold]
    fn take_any(
        &self,
        cache: Option<&ThreadCache>,
        class: usize,
        align: usize,
    ) -> Result<Block, Error> {
        self.take_up_to(cache, class, align, usize::MAX)
    }

    /// A block of `class`, or else of a larger one whose stride is at most `limit`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_up_to(
        &self,
        cache: Option<&ThreadCache>,
        class: usize,
        align: usize,
        limit: usize,
    ) -> Result<Block, Error> {
        // Freed blocks of the class may still wait with the threads that freed them.
        let flush = || self.flush();
        let block = self.with_arena(
            cache,
            #[cfg_attr(not(debug_assertions), inline(always))]
            |owner| owner.take_or_fall_back(class, align, limit, flush),
        );
        block?.ok_or(Error::OutOfMemory)
    }

    /// Frees a block by its address alone.
    ///
    /// # Safety
    /// `ptr` is a live block of this set, or an empty one at an address that
    /// [`SetMemory::can_dangle_at`] accepts.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn free(&self, cache: Option<&ThreadCache>, ptr: NonNull<u8>) {
        // SAFETY: the block is live, so the memory that holds it is set up and its arena formatted.
        unsafe {
            match self.memory.locate(ptr) {
                // A thread with an arena of its own does not wait for those that share one.
                Place::Class { arena: SHARED, class, block }
                    if cache.is_some_and(|cache| cache.arena() != SHARED) =>
                {
                    remote_free::send_at_once(&self.memory, SHARED, class, block);
                }
                Place::Class { arena: SHARED, class, block } => self.with_shared_arena(
                    self.memory.base().unwrap_unchecked(),
                    #[inline(always)]
                    |owner| owner.give(class, block),
                ),
                Place::Class { arena, class, block } => {
                    remote_free::free(&self.memory, self.threads, cache, arena, class, block);
                }
                place => self.overflow.free(&self.memory, place, ptr),
            }
        }
    }

    /// A block at its whole length, and with the provenance of all of it. An empty one has length 0.
    ///
    /// # Safety
    /// As for [`free`](Self::free), and the block is not the heap's.
    #[inline(always)]
    pub(crate) unsafe fn block_at(&self, ptr: NonNull<u8>) -> NonNull<[u8]> {
        match self.memory.locate(ptr) {
            Place::Class { class, block, .. } => {
                NonNull::slice_from_raw_parts(block, self.memory.spec.classes()[class].stride)
            }
            // SAFETY: the caller's contract.
            place => unsafe { self.overflow.block_at(&self.memory, place, ptr) }
                .unwrap_or(NonNull::slice_from_raw_parts(ptr, 0)),
        }
    }

    /// Gives a block a new layout, unless that takes an ordinary allocation.
    ///
    /// # Safety
    /// `ptr` is a live block of this set, `old` fits it, and neither size is zero.
    pub(crate) unsafe fn resize(
        &self,
        cache: Option<&ThreadCache>,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<Resized> {
        let (spec, place) = (self.memory.spec, self.memory.locate(ptr));
        if let Place::Class { class, block, .. } = place {
            return self.resize_in_class(class, block, old, new, |stride| {
                // Overflow is for a request whose first choice is used up.
                spec.stride_for(new).filter(|&first| first < stride)?;
                self.take_smaller(cache, new, stride)
                    .or_else(|| self.overflow.allocate_smaller(&self.memory, new, stride))
                    .map(|block| block.slice())
            });
        }
        // A block that the system gave in its stead is the only other kind.
        if spec.declaration.overflow.is_none() && !stand_in::any() {
            return None;
        }
        // An overflow block that shrinks into a class goes there if there is room.
        if new.size() < old.size()
            && let Some(block) = self.take_smaller(cache, new, old.size())
        {
            return Some(Resized::MoveTo(block.slice()));
        }
        // SAFETY: the caller's contract.
        unsafe { self.overflow.resize(&self.memory, place, ptr, old, new) }
    }

    /// [`resize`](Self::resize) for a set that has nothing but its shared arena. `smaller` allocates
    /// a block for `new` that is shorter than its argument.
    #[inline(always)]
    pub(crate) fn resize_plain(
        &self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
        smaller: impl FnOnce(usize) -> Option<NonNull<[u8]>>,
    ) -> Option<Resized> {
        let Place::Class { class, block, .. } = self.memory.locate(ptr) else { return None };
        self.resize_in_class(class, block, old, new, smaller)
    }

    #[inline(always)]
    fn resize_in_class(
        &self,
        class: usize,
        block: NonNull<u8>,
        old: Layout,
        new: Layout,
        smaller: impl FnOnce(usize) -> Option<NonNull<[u8]>>,
    ) -> Option<Resized> {
        let stride = self.memory.spec.classes().get(class)?.stride;
        let block = fits(block, stride, new).then_some(block)?;
        let moved = is_worth_moving(stride, old, new).then(|| smaller(stride)).flatten();
        let stays = Resized::Done(NonNull::slice_from_raw_parts(block, stride));
        Some(moved.map_or(stays, Resized::MoveTo))
    }

    /// A block of a class for `layout` that is shorter than `len`, for a block that shrinks.
    pub(super) fn take_smaller(
        &self,
        cache: Option<&ThreadCache>,
        layout: Layout,
        len: usize,
    ) -> Option<Block> {
        let spec = self.memory.spec;
        let class =
            spec.lookup.first_fit(layout).filter(|&class| spec.classes()[class].stride < len)?;
        self.take_up_to(cache, class, layout.align(), len - 1).ok()
    }

    /// Makes every block of the arena that this thread has allocated from free, and returns that
    /// arena. It claims none. With the feature `counters`, it tells `forget` how many blocks of each
    /// class were live.
    ///
    /// # Safety
    /// No block of that arena is used or freed afterwards, or is being freed now.
    pub(crate) unsafe fn reset(
        &self,
        cache: Option<&ThreadCache>,
        forget: fn(BlockKind, usize),
    ) -> Option<usize> {
        let plan = &self.memory.spec.plan;
        self.wait_for_flushes();
        // SAFETY: the caller's contract, and the outboxes were just emptied.
        let reset = |owner: Owner<'_>| unsafe {
            if cfg!(feature = "counters") {
                for (class, state) in owner.arena.states().iter().enumerate() {
                    forget(BlockKind::Class(class), state.count_live(&owner.lists[class]));
                }
            }
            let (start, len) = (owner.arena.blocks.addr().get(), plan.arena_bytes);
            self.debug().resetting(|block| block.addr().get().wrapping_sub(start) < len);
            owner.reset();
        };
        if let Some(cache) = cache
            && let Some(owner) = super::threads::owner(&self.memory, cache)
        {
            reset(owner);
            return Some(cache.arena());
        }
        let shares = self.threads.has_no_vacancy(&self.memory)
            || cache.is_some_and(ThreadCache::found_no_arena);
        let base = self.memory.base().filter(|_| shares && plan.has_shared_arena())?;
        // SAFETY: the memory is set up, and the set has a shared arena.
        unsafe { self.with_shared_arena(base, reset) };
        Some(SHARED)
    }

    /// Reports a failure through `GlobalAlloc`, if it is the first. It is `extern "C"` so that a
    /// panic of the user's handler aborts, rather than unwinding out of an allocator.
    #[cold]
    #[allow(improper_ctypes_definitions, reason = "only Rust calls it")]
    pub(crate) extern "C" fn report_failure(&self, layout: Layout, error: Error) {
        let spec = self.memory.spec;
        self.failures.report(spec.declaration.on_failure, || {
            Some(spec.failure(layout, error, None)?.with_threads_sharing(self.threads.sharing()))
        });
    }

    /// Runs `f` as the owner of the arena that this thread allocates from, claiming one if it can.
    #[inline(always)]
    pub(crate) fn with_arena<R>(
        &self,
        cache: Option<&ThreadCache>,
        f: impl FnOnce(Owner<'_>) -> R,
    ) -> Result<R, Error> {
        if let Some(cache) = cache
            && let Some(owner) = self.threads.own_or_claim(&self.memory, cache)
        {
            return Ok(f(owner));
        }
        if !self.memory.spec.plan.has_shared_arena() {
            return Err(Error::OutOfMemory);
        }
        // SAFETY: the memory is set up, and the set has a shared arena.
        Ok(unsafe { self.with_shared_arena(self.memory.base_or_set_up()?, f) })
    }

    /// Runs `f` as the owner of the shared arena.
    ///
    /// # Safety
    /// `base` is the start of this set's memory, and the set has a shared arena.
    #[inline(always)]
    unsafe fn with_shared_arena<R>(&self, base: NonNull<u8>, f: impl FnOnce(Owner<'_>) -> R) -> R {
        self.shared_arena.with(
            #[inline(always)]
            |()| {
                // SAFETY: the lock makes this thread the owner, and these lists never move to a cache.
                f(unsafe {
                    let arena = self.memory.arena(base, SHARED);
                    Owner::new(arena, arena.home_lists())
                })
            },
        )
    }

    /// The arenas that have been formatted, the shared one first.
    pub(crate) fn arenas(&self) -> impl Iterator<Item = ArenaRef> {
        let owned = self.threads.arenas_used();
        let (first, base) = (self.memory.spec.plan.first_arena, self.memory.base());
        // SAFETY: arenas are formatted in order, before they are counted.
        (first..=owned).filter_map(move |index| Some(unsafe { self.memory.arena(base?, index) }))
    }
}
