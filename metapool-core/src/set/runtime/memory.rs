//! The memory of a set: getting it on first use, and finding things in it.

use crate::Error;
use crate::layout::MAX_ALIGN;
use crate::memory::debug::tools;
use crate::memory::{Lease, Region, os};
use crate::set::arena::{ArenaRef, Owner};
use crate::set::spec::Spec;
use crate::sync::atomic::{AtomicPtr, Ordering};
use crate::sync::{Lock, const_unless_loom};
use core::alloc::Layout;
use core::ptr::{self, NonNull};

/// The index of the arena that threads share behind a lock.
pub(crate) const SHARED: usize = 0;

/// The memory of one set, laid out as its `Plan` says.
pub(crate) struct SetMemory {
    pub(crate) spec: &'static Spec,
    /// The static that holds the memory, unless it is mapped.
    storage: *mut u8,
    /// The start of the memory, once the shared arena and the leases are formatted. Null before.
    base: AtomicPtr<u8>,
    /// Held during the set-up. The value says that the mapping failed and is not to be tried
    /// again, because the system allocator serves everything.
    given_up: Lock<bool>,
}

// SAFETY: `storage` is never written, and the memory is reached only by an arena's owner, through
// atomics, or under a lock or lease.
unsafe impl Sync for SetMemory {}

/// Where a pointer lies.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    /// In an arena. `block` is the pointer with the set's provenance.
    Class {
        arena: usize,
        class: usize,
        block: NonNull<u8>,
    },
    /// Elsewhere in the set's memory, where the only blocks are those of the overflow engine.
    OverflowEngine,
    Outside,
}

impl SetMemory {
    const_unless_loom! {
        /// # Safety
        /// As for `Set::new`.
        pub(super) unsafe fn new(spec: &'static Spec, storage: *mut u8) -> Self {
            Self { spec, storage, base: AtomicPtr::new(ptr::null_mut()), given_up: Lock::new(false) }
        }
    }

    /// The start of the memory, if it has been set up.
    #[inline]
    pub(super) fn base(&self) -> Option<NonNull<u8>> {
        NonNull::new(self.base.load(Ordering::Acquire))
    }

    /// The start of the memory, which is set up on the first call.
    #[inline]
    pub(super) fn base_or_set_up(&self) -> Result<NonNull<u8>, Error> {
        match self.base() {
            Some(base) => Ok(base),
            None => self.set_up(),
        }
    }

    #[cold]
    fn set_up(&self) -> Result<NonNull<u8>, Error> {
        self.given_up.with(|given_up| {
            if let Some(base) = self.base() {
                return Ok(base);
            }
            if *given_up {
                return Err(Error::MemoryUnavailable);
            }
            let memory = self.static_or_mapping();
            *given_up = memory.is_err() && self.spec.declaration.overflow.is_system();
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
                    Owner::format(self.arena(base, SHARED));
                }
            }
            self.base.store(base.as_ptr(), Ordering::Release);
            Ok(base)
        })
    }

    /// The static, or a new mapping with its bookkeeping committed.
    fn static_or_mapping(&self) -> Result<NonNull<u8>, Error> {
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
    /// `base` is the start of this memory and `index` one of its arenas, which is used as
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

    /// Tells from its address alone where a pointer lies.
    #[inline(always)]
    pub(crate) fn locate(&self, ptr: NonNull<u8>) -> Place {
        let Some(base) = self.base() else { return Place::Outside };
        let (plan, offset) = (&self.spec.plan, ptr.addr().get().wrapping_sub(base.addr().get()));
        if offset >= plan.arenas_bytes {
            let is_inside = offset < self.spec.total_bytes();
            return if is_inside { Place::OverflowEngine } else { Place::Outside };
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
    pub(crate) fn can_dangle_at(&self, address: usize) -> bool {
        address <= MAX_ALIGN
            && address.wrapping_sub(self.storage.addr()) >= self.spec.plan.static_bytes()
    }

    /// The lease of a part. The one after the last part's is for the overflow engine's memory.
    pub(crate) fn lease(&self, index: usize) -> Option<&'static Lease> {
        let base = self.base().filter(|_| index <= self.spec.declaration.parts.len())?;
        // SAFETY: `set_up` wrote this lease, in memory that is never released.
        Some(unsafe { base.add(self.spec.plan.leases).cast::<Lease>().add(index).as_ref() })
    }

    /// The `len` bytes at `offset`, unless they are taken, and whether this is the first time.
    ///
    /// # Safety
    /// They are what the plan sets aside for the lease `index`.
    pub(crate) unsafe fn take_region(
        &self,
        index: usize,
        offset: usize,
        len: usize,
    ) -> Option<(Region, bool)> {
        // SAFETY: the caller's contract.
        let start = unsafe { self.base_or_set_up().ok()?.add(offset) };
        if self.spec.plan.mapped {
            os::commit(start, len).ok()?;
        }
        let lease = self.lease(index)?;
        let first = lease.take()?;
        // SAFETY: the memory is never released, and its lease was just taken.
        Some((unsafe { Region::leased(NonNull::slice_from_raw_parts(start, len), lease) }, first))
    }
}
