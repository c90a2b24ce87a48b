//! The slow paths: everything that allocate, free and resize do beyond a thread's own free list.
//!
//! `cache` is always the calling thread's cache of this set, or `None` if it has none.

use super::debug_hooks::{DebugHooks, LiveRecord};
use super::failures::Failures;
use super::memory::{Place, SHARED, SetMemory};
use super::overflow::OverflowState;
use super::threads::{ThreadCache, Threads, remote_free};
use crate::Error;
use crate::layout::MAX_ALIGN;
use crate::set::arena::{ArenaRef, Owner};
use crate::set::parts::{Block, BlockKind, BlockResult, fits};
use crate::set::spec::Spec;
use crate::sync::{Lock, const_unless_loom};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Overflow is tried before a stride of more than this many times the first choice.
pub(super) const FALLBACK_FACTOR: usize = 4;

/// The run-time state of a set: one static, apart from the memory that it manages.
///
/// Only these locks are taken while another of the set's is held: those of `memory`, of
/// `live_record`, of an outbox and of a lease. No further one is taken under them. The heap has its
/// own order of locks, and none of the set's is taken under those.
#[repr(C)]
pub struct Set {
    pub(crate) memory: SetMemory,
    /// Its holder owns the shared arena.
    shared_arena: Lock<()>,
    pub(crate) threads: Threads,
    pub(crate) overflow: OverflowState,
    pub(crate) failures: Failures,
    live_record: LiveRecord,
}

/// What became of a block that [`Set::resize`] was given.
pub(crate) enum Resized {
    /// This block replaces it, and has its contents.
    Done(NonNull<[u8]>),
    /// This block is new. The caller copies the contents and frees the old one.
    MoveTo(NonNull<[u8]>),
    /// This block replaces it and has its contents, but starts before it.
    Slid(NonNull<[u8]>),
}

impl Set {
    const_unless_loom! {
        /// A set that has not been used.
        ///
        /// # Safety
        /// `storage` points to `spec.plan.static_bytes()` bytes, aligned to `static_align()`, that
        /// only this set uses, for ever. They are zeroed unless the declaration is `placed`.
        pub unsafe fn new(spec: &'static Spec, storage: *mut u8) -> Self {
            Self {
                // SAFETY: the caller's contract.
                memory: unsafe { SetMemory::new(spec, storage) },
                shared_arena: Lock::new(()),
                threads: Threads::new(),
                overflow: OverflowState::new(),
                failures: Failures::new(),
                live_record: LiveRecord::new(),
            }
        }
    }

    #[inline(always)]
    pub(crate) fn debug(&self) -> DebugHooks<'_> {
        DebugHooks { memory: &self.memory, record: &self.live_record }
    }

    /// Allocates a block of non-zero size. With `zeroed`, the bytes requested are zero.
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

    /// Tries the request's class, slightly larger ones, overflow, and then any larger class.
    #[inline]
    fn find(
        &self,
        cache: Option<&ThreadCache>,
        layout: Layout,
        zeroed: bool,
    ) -> Result<Block, Error> {
        let spec = self.memory.spec;
        let has_overflow = !spec.declaration.overflow.is_none();
        let Some(class) = spec.lookup.class_for(layout) else {
            return match has_overflow {
                true => self.overflow.allocate(&self.memory, layout, zeroed),
                false => Err(spec.why_no_class(layout)),
            };
        };
        let up_to_stride = |limit| {
            let take = |owner: Owner<'_>| {
                owner
                    .take(class)
                    .or_else(|| self.take_when_used_up(owner, class, layout.align(), limit))
            };
            self.with_arena(cache, take)?.ok_or(Error::OutOfMemory)
        };
        if !has_overflow {
            return up_to_stride(usize::MAX);
        }
        up_to_stride(spec.classes()[class].stride.saturating_mul(FALLBACK_FACTOR))
            .or_else(|_| self.overflow.allocate(&self.memory, layout, zeroed))
            .or_else(|_| up_to_stride(usize::MAX))
    }

    #[inline(never)]
    fn take_when_used_up(
        &self,
        owner: Owner<'_>,
        class: usize,
        align: usize,
        limit: usize,
    ) -> Option<Block> {
        // Freed blocks of the class may still wait with the threads that freed them.
        if remote_free::flush_all(&self.memory, &self.threads)
            && let Some(block) = owner.take(class)
        {
            return Some(block);
        }
        owner.fall_back(class, align, limit)
    }

    /// Frees a block by its address alone.
    ///
    /// # Safety
    /// `ptr` is a live block of this set, or an empty one at an address that
    /// [`SetMemory::can_dangle_at`] accepts.
    pub(crate) unsafe fn free(&self, cache: Option<&ThreadCache>, ptr: NonNull<u8>) {
        // SAFETY: the block is live, so the memory that holds it is set up and its arena formatted.
        unsafe {
            match self.memory.locate(ptr) {
                Place::Class { arena: SHARED, class, block } => {
                    let base = self.memory.base().unwrap_unchecked();
                    self.with_shared_arena(base, |owner| owner.give(class, block));
                }
                Place::Class { arena, class, block } => {
                    remote_free::free(&self.memory, &self.threads, cache, arena, class, block);
                }
                Place::Outside if ptr.addr().get() <= MAX_ALIGN => {}
                place => self.overflow.free(&self.memory, place, ptr),
            }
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
            let stride = spec.classes()[class].stride;
            let block = fits(block, stride, new).then_some(block)?;
            return Some(Resized::Done(NonNull::slice_from_raw_parts(block, stride)));
        }
        // An overflow block that shrinks into a class goes there if there is room.
        if new.size() < old.size()
            && let Some(class) = spec.lookup.class_for(new)
            && let Ok(Some(block)) = self.with_arena(cache, |owner| owner.take(class))
        {
            return Some(Resized::MoveTo(block.slice()));
        }
        // SAFETY: the caller's contract.
        unsafe { self.overflow.resize(&self.memory, place, ptr, old, new) }.map(Resized::Done)
    }

    /// Makes every block of this thread's arena free. With the feature `counters`, it tells `forget`
    /// how many of each class were live.
    ///
    /// # Safety
    /// No block of that arena is used or freed afterwards, or is being freed now.
    pub(crate) unsafe fn reset(&self, cache: Option<&ThreadCache>, forget: fn(BlockKind, usize)) {
        remote_free::flush_all(&self.memory, &self.threads);
        // SAFETY: the caller's contract, and the outboxes were just emptied.
        let _ = self.with_arena(cache, |owner| unsafe {
            if cfg!(feature = "counters") {
                for (class, state) in owner.arena.states().iter().enumerate() {
                    forget(BlockKind::Class(class), state.count_live(&owner.lists[class]));
                }
            }
            let (start, len) = (owner.arena.blocks.addr().get(), self.memory.spec.plan.arena_bytes);
            self.debug().resetting(|block| block.addr().get().wrapping_sub(start) < len);
            owner.reset();
        });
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
    #[inline]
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
    #[inline]
    unsafe fn with_shared_arena<R>(&self, base: NonNull<u8>, f: impl FnOnce(Owner<'_>) -> R) -> R {
        self.shared_arena.with(|()| {
            // SAFETY: the lock makes this thread the owner, and these lists never move to a cache.
            f(unsafe {
                let arena = self.memory.arena(base, SHARED);
                Owner::new(arena, arena.home_lists())
            })
        })
    }

    /// The arenas that have been formatted, the shared one first.
    pub(crate) fn arenas(&self) -> impl Iterator<Item = ArenaRef> {
        let owned = self.threads.arenas_used();
        let (first, base) = (self.memory.spec.plan.first_arena, self.memory.base());
        // SAFETY: arenas are formatted in order, before they are counted.
        (first..=owned).filter_map(move |index| Some(unsafe { self.memory.arena(base?, index) }))
    }
}
