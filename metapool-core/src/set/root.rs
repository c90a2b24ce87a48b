//! The state of one set, and its memory.

use super::arena::ArenaRef;
use super::overflow::OverflowState;
use super::owner::Owner;
use super::{Cache, Spec};
use crate::Error;
use crate::layout::MAX_ALIGN;
use crate::memory::debug::tools;
use crate::memory::{Lease, Region, os};
use crate::sync::atomic::{AtomicPtr, Ordering};
use crate::sync::{Lock, const_unless_loom};
use core::alloc::Layout;
use core::ptr::{self, NonNull};

/// The index of the arena that threads share behind a lock.
pub(super) const SHARED: usize = 0;

/// The run-time state of a set: one static, apart from the memory that it manages.
///
/// Under one of its locks, only `events`, `live_blocks` or a lease is ever taken.
pub struct Set {
    pub(super) spec: &'static Spec,
    /// The static that holds the memory, unless it is mapped.
    storage: *mut u8,
    /// The memory, once it is open: the shared arena and the leases are then formatted.
    base: AtomicPtr<u8>,
    pub(super) events: Lock<Events>,
    /// Its holder owns the shared arena.
    shared: Lock<()>,
    pub(super) overflow: OverflowState,
    #[cfg(feature = "checked")]
    pub(super) live_blocks: Lock<crate::memory::debug::LiveBlocks>,
    #[cfg(feature = "std")]
    pub(super) threads: super::threads::Threads,
}

// SAFETY: `storage` is never written, and the memory is reached only by an arena's owner, through
// atomics, or under a lock or lease.
unsafe impl Sync for Set {}

/// Rare events.
pub(super) struct Events {
    pub(super) failures: usize,
    pub(super) failure_reported: bool,
    /// The mapping failed and the system allocator serves everything, so it is not tried again.
    given_up: bool,
}

/// Where a pointer lies.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// In an arena. `block` is the pointer with the set's provenance.
    Class {
        arena: usize,
        class: usize,
        block: NonNull<u8>,
    },
    /// Elsewhere in the set's memory: of the blocks, only overflow lies there.
    Region,
    Outside,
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
                spec,
                storage,
                base: AtomicPtr::new(ptr::null_mut()),
                events: Lock::new(Events { failures: 0, failure_reported: false, given_up: false }),
                shared: Lock::new(()),
                overflow: OverflowState::new(),
                #[cfg(feature = "checked")]
                live_blocks: Lock::new(crate::memory::debug::LiveBlocks::new()),
                #[cfg(feature = "std")]
                threads: super::threads::Threads::new(),
            }
        }
    }

    /// The memory, if it is open.
    #[inline]
    pub(super) fn base(&self) -> Option<NonNull<u8>> {
        NonNull::new(self.base.load(Ordering::Acquire))
    }

    /// The memory, opened on first use.
    #[inline]
    pub(super) fn open(&self) -> Result<NonNull<u8>, Error> {
        match self.base() {
            Some(base) => Ok(base),
            None => self.open_once(),
        }
    }

    #[cold]
    fn open_once(&self) -> Result<NonNull<u8>, Error> {
        self.events.with(|events| {
            if let Some(base) = self.base() {
                return Ok(base);
            }
            if events.given_up {
                return Err(Error::MemoryUnavailable);
            }
            let memory = self.obtain();
            events.given_up = memory.is_err() && self.spec.declaration.overflow.is_system();
            let base = memory?;
            // The first block of each class would make a whole huge page resident.
            os::use_huge_pages(base, self.spec.total_bytes(), false);
            tools::hide_vast(base, self.spec.plan.arenas_bytes);
            // SAFETY: the memory is as planned, and no other thread has seen it.
            unsafe {
                for index in 0..=self.spec.declaration.parts.len() {
                    base.add(self.spec.plan.leases).cast::<Lease>().add(index).write(Lease::new());
                }
                if !self.spec.classes().is_empty() {
                    self.arena(base, SHARED).format();
                }
            }
            self.base.store(base.as_ptr(), Ordering::Release);
            Ok(base)
        })
    }

    /// The static, or a new mapping with its bookkeeping committed.
    fn obtain(&self) -> Result<NonNull<u8>, Error> {
        let plan = &self.spec.plan;
        if !(os::CAN_MAP && plan.mapped) {
            return NonNull::new(self.storage).ok_or(Error::MemoryUnavailable);
        }
        let total = self.spec.total_bytes();
        let layout = Layout::from_size_align(total, plan.align).or(Err(Error::TooLarge))?;
        let mapping = os::Mapping::reserve(layout)?;
        let base = mapping.start();
        // SAFETY: the offset lies in the mapping.
        os::commit(unsafe { base.add(plan.controls) }, total - plan.controls)?;
        // Blocks may be leaked and used until the process ends.
        core::mem::forget(mapping);
        Ok(base)
    }

    /// # Safety
    /// `base` is the set's memory and `index` one of its arenas, which is used as
    /// [`ArenaRef::new`] asks.
    #[inline]
    pub(super) unsafe fn arena(&self, base: NonNull<u8>, index: usize) -> ArenaRef {
        let plan = &self.spec.plan;
        // SAFETY: the plan has this arena and its control block at these offsets.
        unsafe {
            let control = base.add(plan.controls + index * plan.control.bytes);
            ArenaRef::new(self.spec, base.add(index * plan.arena_bytes), control, plan.mapped)
        }
    }

    /// The arenas that have been formatted, the shared one first.
    pub(super) fn arenas(&self) -> impl Iterator<Item = ArenaRef> {
        #[cfg(feature = "std")]
        let owned = self.threads.arenas_used();
        #[cfg(not(feature = "std"))]
        let owned = 0;
        let base = self.base().filter(|_| !self.spec.classes().is_empty());
        (SHARED..=owned).filter_map(move |index| {
            // SAFETY: arenas are formatted in order, before they are counted.
            Some(unsafe { self.arena(base?, index) })
        })
    }

    /// Runs `f` as the owner of the shared arena.
    ///
    /// # Safety
    /// `base` is the open memory of this set, which has classes.
    #[inline]
    pub(super) unsafe fn with_shared<R>(
        &self,
        base: NonNull<u8>,
        f: impl FnOnce(Owner<'_>) -> R,
    ) -> R {
        self.shared.with(|()| {
            // SAFETY: the lock makes this thread the owner, and these slots never move.
            f(unsafe {
                let arena = self.arena(base, SHARED);
                Owner::new(arena, arena.parked_slots())
            })
        })
    }

    /// Runs `f` as the owner of the arena that this thread allocates from, claiming one if it can.
    #[inline]
    pub(super) fn with_arena<R>(
        &self,
        cache: Option<&Cache>,
        f: impl FnOnce(Owner<'_>) -> R,
    ) -> Result<R, Error> {
        #[cfg(feature = "std")]
        if let Some(cache) = cache
            && let Some(owner) = self.own_or_claim(cache)
        {
            return Ok(f(owner));
        }
        let _ = cache;
        if self.spec.classes().is_empty() {
            return Err(Error::TooLarge);
        }
        // SAFETY: the memory is open, and the set has classes.
        Ok(unsafe { self.with_shared(self.open()?, f) })
    }

    /// Tells from its address alone where a pointer lies.
    #[inline]
    pub(super) fn locate(&self, ptr: NonNull<u8>) -> Place {
        let Some(base) = self.base() else { return Place::Outside };
        let (plan, offset) = (&self.spec.plan, ptr.addr().get().wrapping_sub(base.addr().get()));
        if offset >= plan.arenas_bytes {
            return if offset < self.spec.total_bytes() { Place::Region } else { Place::Outside };
        }
        let (arena, offset) = (offset / plan.arena_bytes, offset % plan.arena_bytes);
        if offset >= self.spec.placement.bytes() {
            return Place::Outside;
        }
        Place::Class {
            arena,
            class: self.spec.placement.class_at(offset),
            block: base.with_addr(ptr.addr()),
        }
    }

    /// Whether `free` would recognise a dangling pointer at `address` as an empty block. On a
    /// microcontroller the set's memory may lie among the lowest addresses.
    #[inline]
    pub(super) fn can_dangle_at(&self, address: usize) -> bool {
        address <= MAX_ALIGN
            && address.wrapping_sub(self.storage.addr()) >= self.spec.plan.static_bytes()
    }

    /// The lease of a part; the one after the last part's is the overflow region's.
    pub(super) fn lease(&self, index: usize) -> Option<&'static Lease> {
        let base = self.base().filter(|_| index <= self.spec.declaration.parts.len())?;
        // SAFETY: opening wrote this lease, in memory that is never released.
        Some(unsafe { base.add(self.spec.plan.leases).cast::<Lease>().add(index).as_ref() })
    }

    /// The `len` bytes at `offset`, unless they are taken, and whether this is the first time.
    ///
    /// # Safety
    /// They are what the plan sets aside for the lease `index`.
    pub(super) unsafe fn take_region(
        &self,
        index: usize,
        offset: usize,
        len: usize,
    ) -> Option<(Region, bool)> {
        // SAFETY: the caller's contract.
        let start = unsafe { self.open().ok()?.add(offset) };
        if self.spec.plan.mapped {
            os::commit(start, len).ok()?;
        }
        let lease = self.lease(index)?;
        let first = lease.take()?;
        // SAFETY: the memory is never released, and its lease was just taken.
        Some((unsafe { Region::leased(NonNull::slice_from_raw_parts(start, len), lease) }, first))
    }
}
