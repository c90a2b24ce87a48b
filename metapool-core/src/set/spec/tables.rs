//! A set's declaration, with the tables that are computed from it.

use super::declaration::Declaration;
use super::failure::{Cause, Failure, HeapState};
use super::overflow::Source;
use super::plan::Plan;
use crate::Error;
use crate::layout::heap::HeapLookup;
use crate::layout::lookup::Lookup;
use crate::layout::placement::Placement;
use crate::layout::{Class, saturate};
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

    /// Works out which entries are to blame for a request that was refused.
    #[inline]
    pub(crate) fn failure(
        &'static self,
        layout: Layout,
        error: Error,
        heap_state: Option<HeapState>,
    ) -> Failure {
        let Declaration { name, defs, overflow, heap, .. } = &self.declaration;
        let cause = match self.lookup.class_for(layout) {
            _ if overflow.is_system() => Cause::SystemRefused,
            _ if error == Error::MemoryUnavailable => {
                Cause::NotMapped { bytes: self.total_bytes() }
            }
            _ if let (Some(entry), Some(state)) = (heap, heap_state) => {
                Cause::HeapFull { entry, state }
            }
            Some(class) => Cause::ClassUsedUp { class: self.classes()[class], defs },
            None => Cause::NoClass,
        };
        let overflow_engine = match &overflow.source {
            Source::Engine(engine) => Some(engine),
            _ => None,
        };
        Failure { set: name, layout, error, cause, overflow_engine }
    }
}
