//! A set's declaration, with the tables that are computed from it.

use super::declaration::{Declaration, PartKind};
use super::failure::{Cause, Failure, HeapState};
use super::plan::Plan;
use crate::Error;
use crate::layout::heap::HeapLookup;
use crate::layout::lookup::Lookup;
use crate::layout::placement::Placement;
use crate::layout::{Class, block_align, saturate};
use core::alloc::Layout;

/// All that is constant about a set.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    /// The entries.
    pub declaration: Declaration<'static>,
    /// Where everything lies in the set's memory.
    pub plan: Plan,
    /// Leads from a request to its class.
    pub lookup: Lookup<'static>,
    /// Leads from a class to its place in an arena, and back.
    pub placement: Placement<'static>,
    /// Arranges for the calling thread to give back what it holds of the set when it exits.
    /// Returns whether that worked.
    pub register_exit_hook: fn() -> bool,
    /// Puts the set on the list of those that a `fork` and an unloading see to.
    pub enlist: fn(),
}

impl Spec {
    #[inline(always)]
    pub(crate) const fn classes(&self) -> &'static [Class] {
        self.lookup.classes()
    }

    pub(crate) const fn total_bytes(&self) -> usize {
        saturate(self.plan.total_bytes())
    }

    #[inline(always)]
    pub(crate) const fn has_heap(&self) -> bool {
        self.declaration.heap.is_some()
    }

    /// Leads from a request to its block in the heap, if there is one.
    #[inline(always)]
    pub(crate) const fn heap_lookup(&self) -> Option<HeapLookup> {
        match &self.declaration.heap {
            Some(heap) => Some(heap.lookup()),
            None => None,
        }
    }

    /// The length of the block that the set chooses first for `layout`.
    #[inline(always)]
    pub(crate) const fn stride_for(&self, layout: Layout) -> Option<usize> {
        match (self.lookup.class_for(layout), self.heap_lookup()) {
            (Some(class), _) => Some(self.classes()[class].stride),
            (None, Some(heap)) => heap.block_len(layout),
            (None, None) => None,
        }
    }

    /// The error for a layout that has no class.
    pub(crate) fn why_no_class(&self, layout: Layout) -> Error {
        let largest = self.classes().last().map_or(0, |class| class.stride);
        if layout.size() > largest { Error::TooLarge } else { Error::UnsupportedAlignment }
    }

    /// Works out which entries are to blame for a request that the set refused. This and the other
    /// failures are `None` if there is no way to tell of them.
    #[inline]
    pub(crate) fn failure(
        &'static self,
        layout: Layout,
        error: Error,
        heap_state: Option<HeapState>,
    ) -> Option<Failure> {
        let cause = match error {
            _ if self.declaration.overflow.is_system() => Cause::SystemRefused,
            Error::MemoryUnavailable => Cause::NotMapped { bytes: self.total_bytes() },
            _ => self.arena_or_heap(layout, heap_state),
        };
        self.blame(cause, layout, error)
    }

    /// The same for a request that a private arena refused.
    pub(crate) fn private_failure(&'static self, layout: Layout, error: Error) -> Option<Failure> {
        let failure = self.blame(self.arena_or_heap(layout, None), layout, error)?;
        Some(Failure { is_private: true, ..failure })
    }

    /// The same for a request that the region at `index` among the parts refused.
    pub(crate) fn region_failure(
        &'static self,
        index: usize,
        layout: Layout,
        error: Error,
    ) -> Option<Failure> {
        let part = self.declaration.parts.get(index)?;
        let (PartKind::Region { engine, size }, block_size) = (part.kind, part.block_size) else {
            return None;
        };
        let block = saturate(block_size);
        let exceeds_block = layout.size() > block || layout.align() > block_align(block);
        let cause = match error == Error::UnsupportedAlignment || engine == "pool" && exceeds_block
        {
            true => Cause::NoBlockFits { index },
            false => Cause::RegionFull { index, engine, size, block_size },
        };
        self.blame(cause, layout, error)
    }

    #[inline]
    fn arena_or_heap(&'static self, layout: Layout, state: Option<HeapState>) -> Cause {
        let Declaration { defs, heap, .. } = &self.declaration;
        match (heap, self.lookup.class_for(layout)) {
            (Some(entry), _) => Cause::HeapFull { entry, state },
            (None, Some(class)) => {
                Cause::ClassUsedUp { class: self.classes()[class], defs, sharing: 0 }
            }
            (None, None) => Cause::NoClass,
        }
    }

    #[inline]
    fn blame(&'static self, cause: Cause, layout: Layout, error: Error) -> Option<Failure> {
        let Declaration { name, overflow, on_failure, .. } = &self.declaration;
        let spelling = on_failure.as_ref()?.spelling;
        Some(Failure { set: name, layout, error, cause, spelling, overflow, is_private: false })
    }
}
