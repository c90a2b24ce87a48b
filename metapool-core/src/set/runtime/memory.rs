//! The memory of a set: getting it on first use, and finding things in it.

use super::once::OncePtr;
use crate::Error;
use crate::layout::MAX_ALIGN;
use crate::memory::debug::tools;
use crate::memory::{Lease, Region, os};
use crate::set::arena::{ArenaRef, Owner};
use crate::set::heap::Heap;
use crate::set::spec::Spec;
use crate::sync::const_unless_loom;
use core::alloc::Layout;
use core::ptr::NonNull;

/// The index of the arena that threads share behind a lock.
pub(crate) const SHARED: usize = 0;

/// Where the memory of a set starts, once that is known.
pub(super) struct Starts {
    /// The start of all but the heap, once the shared arena and the leases are formatted.
    base: OncePtr<u8>,
    heap: OncePtr<Heap>,
    /// The length of the heap's mapping, or 0.
    #[cfg(unloads)]
    heap_mapped: core::sync::atomic::AtomicUsize,
}

impl Starts {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self {
                base: OncePtr::new(),
                heap: OncePtr::new(),
                #[cfg(unloads)]
                heap_mapped: core::sync::atomic::AtomicUsize::new(0),
            }
        }
    }
}

/// The memory of one set, laid out as its `Plan` says.
pub(crate) struct SetMemory {
    pub(crate) spec: &'static Spec,
    /// The static that holds the memory, unless it is mapped.
    storage: *mut u8,
    starts: &'static Starts,
}

// SAFETY: `storage` is never written, and the memory is reached only by an arena's owner, through
// atomics, or under a lock or lease.
unsafe impl Sync for SetMemory {}

/// Where a pointer lies.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    /// In an arena. `block` is the pointer with the set's provenance.
    Class { arena: usize, class: usize, block: NonNull<u8> },
    /// In the set's memory, outside the arenas and the heap. A block of the set that lies there
    /// belongs to the overflow engine.
    OverflowEngine,
    /// In the heap, or not in the set's memory at all.
    Outside,
}

impl SetMemory {
    /// # Safety
    /// As for `Set::new`.
    pub(super) const unsafe fn new(
        spec: &'static Spec,
        storage: *mut u8,
        starts: &'static Starts,
    ) -> Self {
        Self { spec, storage, starts }
    }

    /// The start of the memory, if it has been set up.
    #[inline]
    pub(super) fn base(&self) -> Option<NonNull<u8>> {
        self.starts.base.get()
    }

    /// The start of the memory, which is set up on the first call.
    #[inline]
    pub(super) fn base_or_set_up(&self) -> Result<NonNull<u8>, Error> {
        match self.base() {
            Some(base) => Ok(base),
            None => self.set_up(),
        }
    }

    /// Has the set's locks held during every `fork`. It comes before the first is taken.
    #[inline(always)]
    pub(super) fn enlist(&self) {
        if cfg!(forks) {
            (self.spec.enlist)();
        }
    }

    #[cold]
    fn set_up(&self) -> Result<NonNull<u8>, Error> {
        self.enlist();
        self.starts.base.set_up(self.spec.declaration.overflow.is_system(), || {
            let base = self.static_or_mapping()?;
            // The first block of each class would make a whole huge page resident.
            os::use_huge_pages(base, self.spec.plan.main_bytes, false);
            tools::hide_vast(base, self.spec.plan.arenas_bytes);
            // SAFETY: the memory is as planned, and no other thread has seen it.
            unsafe {
                for index in 0..=self.spec.declaration.parts.len() {
                    base.add(self.spec.plan.leases).cast::<Lease>().add(index).write(Lease::new());
                }
                if self.spec.plan.has_shared_arena() {
                    Owner::format(self.arena(base, SHARED), !self.spec.declaration.placed);
                }
            }
            Ok(base)
        })
    }

    /// The static, or a new mapping with its bookkeeping committed.
    fn static_or_mapping(&self) -> Result<NonNull<u8>, Error> {
        let plan = &self.spec.plan;
        if !(os::CAN_MAP && plan.mapped) {
            return NonNull::new(self.storage.wrapping_add(plan.heap_in_static))
                .ok_or(Error::MemoryUnavailable);
        }
        let total = self.spec.plan.main_bytes;
        let layout = Layout::from_size_align(total, plan.align).or(Err(Error::TooLarge))?;
        let mapping = os::Mapping::reserve(layout)?;
        let base = mapping.start();
        // SAFETY: the offset lies in the mapping.
        os::commit(unsafe { base.add(plan.controls) }, total - plan.controls)?;
        // Blocks may be leaked and used until the process ends.
        core::mem::forget(mapping);
        Ok(base)
    }

    /// The heap, if the set has one and it has been set up.
    #[inline]
    pub(crate) fn heap(&self) -> Option<&Heap> {
        // SAFETY: a heap that has been set up is never released.
        self.starts.heap.get().map(|heap| unsafe { heap.as_ref() })
    }

    /// The heap, if `ptr` points into it.
    #[inline]
    pub(crate) fn heap_holding(&self, ptr: NonNull<u8>) -> Option<&Heap> {
        self.heap().filter(|heap| heap.owns(ptr))
    }

    /// The heap, which is set up on the first call.
    #[inline]
    pub(super) fn heap_or_set_up(&self) -> Result<&Heap, Error> {
        match self.heap() {
            Some(heap) => Ok(heap),
            None => self.set_up_heap(),
        }
    }

    #[cold]
    fn set_up_heap(&self) -> Result<&Heap, Error> {
        let Spec { declaration, plan, .. } = self.spec;
        let (entry, heap_plan) = declaration.heap.zip(plan.heap).ok_or(Error::TooLarge)?;
        let create = || {
            if os::CAN_MAP && plan.heap_in_static == 0 {
                let plan = entry.plan_to_map(heap_plan);
                let (mapping, heap) =
                    plan.map(os::Mapping::reserve_inaccessible, entry.options())?;
                // Blocks may be leaked and used until the process ends.
                core::mem::forget(mapping);
                #[cfg(unloads)]
                self.starts
                    .heap_mapped
                    .store(plan.total as usize, core::sync::atomic::Ordering::Relaxed);
                return Ok(heap);
            }
            let start = NonNull::new(self.storage).ok_or(Error::MemoryUnavailable)?;
            // SAFETY: the plan sets the start of the static aside for the heap, and this runs once.
            Ok(unsafe { heap_plan.in_static(start, declaration.placed, entry.options()) })
        };
        self.enlist();
        let heap = self.starts.heap.set_up(declaration.overflow.is_system(), create)?;
        // SAFETY: a heap that has been set up is never released.
        Ok(unsafe { heap.as_ref() })
    }

    /// Gives the set's mappings back, as the system does with its static. `DefaultSet` stands in for
    /// `malloc`, so it leaves the pages that hold live blocks.
    ///
    /// # Safety
    /// The set is not used again.
    #[cfg(unloads)]
    pub(super) unsafe fn unmap(&self) {
        let Spec { declaration, plan, .. } = self.spec;
        let unmap = |start: NonNull<u8>, len: usize| {
            // SAFETY: the caller's contract. A mapping has all of its last page.
            unsafe {
                os::unmap(
                    start,
                    (start.addr().get() + len).next_multiple_of(os::page_size())
                        - start.addr().get(),
                )
            }
        };
        if let Some(base) = self.base().filter(|_| plan.mapped) {
            unmap(base, plan.main_bytes);
        }
        let len = self.starts.heap_mapped.load(core::sync::atomic::Ordering::Relaxed);
        let Some(heap) = self.heap().filter(|_| len != 0) else { return };
        let start = heap.committed().cast::<u8>();
        let rest = match declaration.heap.is_some_and(|entry| entry.is_default) {
            // SAFETY: the pages are free, and the heap keeps no bookkeeping in them.
            true => heap.for_each_gap(|gap| unsafe { os::unmap(gap.cast(), gap.len()) }),
            false => start,
        };
        unmap(rest, len - (rest.addr().get() - start.addr().get()));
    }

    /// # Safety
    /// `base` is the start of this memory and `index` one of its arenas, which is used as
    /// [`ArenaRef::new`] asks.
    #[inline(always)]
    pub(super) unsafe fn arena(&self, base: NonNull<u8>, index: usize) -> ArenaRef {
        let (plan, index) = (&self.spec.plan, index - self.spec.plan.first_arena);
        // SAFETY: the plan has this arena and its control block at these offsets.
        unsafe {
            let control = base.add(plan.controls + index * plan.control.bytes);
            ArenaRef::new(self.spec, base.add(index * plan.arena_bytes), control, plan.mapped)
        }
    }

    /// Tells from its address alone where a pointer lies.
    #[inline(always)]
    pub(crate) fn locate(&self, ptr: NonNull<u8>) -> Place {
        let spec = self.spec;
        let Some(base) = self.base() else { return Place::Outside };
        let (plan, offset) = (&spec.plan, ptr.addr().get().wrapping_sub(base.addr().get()));
        if offset >= plan.arenas_bytes {
            let is_inside = offset < spec.plan.main_bytes;
            return if is_inside { Place::OverflowEngine } else { Place::Outside };
        }
        let (arena, offset) = (offset / plan.arena_bytes, offset % plan.arena_bytes);
        if offset >= spec.placement.bytes() {
            return Place::Outside;
        }
        Place::Class {
            arena: arena + plan.first_arena,
            class: spec.placement.class_at(offset),
            block: base.with_addr(ptr.addr()),
        }
    }

    /// How far `ptr` lies from the start of the memory, if that is set up. It wraps.
    #[inline(always)]
    pub(crate) fn offset_of(&self, ptr: NonNull<u8>) -> Option<usize> {
        Some(ptr.addr().get().wrapping_sub(self.base()?.addr().get()))
    }

    /// Whether `free` would recognise a dangling pointer at `address` as an empty block. On a
    /// microcontroller the set's memory may lie among the lowest addresses.
    #[inline]
    pub(crate) fn can_dangle_at(&self, address: usize) -> bool {
        address <= MAX_ALIGN
            && address.wrapping_sub(self.storage.addr()) >= self.spec.plan.static_bytes()
            && self
                .spec
                .declaration
                .overflow
                .next_set()
                .is_none_or(|next| (next.can_dangle_at)(address))
    }

    /// Whether a live block lies in this memory, or in that of a set which `overflow(set, ..)` leads to.
    pub(crate) fn holds(&self, ptr: NonNull<u8>) -> bool {
        self.heap().is_some_and(|heap| heap.owns(ptr))
            || !matches!(self.locate(ptr), Place::Outside)
            || self.spec.declaration.overflow.next_set().is_some_and(|next| (next.holds)(ptr))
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
