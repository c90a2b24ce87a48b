//! What a `metaset!` call says, as data.

use super::failure::OnFailure;
use super::heap::HeapEntry;
use super::overflow::Overflow;
use crate::Error;
use crate::layout::Def;
use core::alloc::Layout;

/// Whether the `std` feature is on, which thread-owned arenas and `overflow(system)` need.
pub const HAS_STD: bool = cfg!(feature = "std");

/// The most thread-owned arenas that a set may have.
pub const MAX_THREADS: u64 = crate::layout::rules::MAX_THREADS;

/// The entries of one set.
#[derive(Clone, Copy, Debug)]
pub struct Declaration<'a> {
    /// The name of the set's type.
    pub name: &'a str,
    /// Valid defs, ascending, that do not overlap.
    pub defs: &'a [Def<'a>],
    /// The number of thread-owned arenas.
    pub threads: u64,
    /// The heap, if there is one.
    pub heap: Option<HeapEntry<'a>>,
    /// What serves the requests that the classes and the heap cannot.
    pub overflow: Overflow,
    /// The components and regions.
    pub parts: &'a [Part<'a>],
    /// Whether the user names the static's section. Such memory may start with any contents.
    pub placed: bool,
    /// How the set tells of its first failure, if it can.
    pub on_failure: Option<OnFailure>,
}

impl Declaration<'_> {
    /// The least alignment of the heap's blocks, if there is a heap.
    pub const fn heap_align(&self) -> Option<usize> {
        match self.heap {
            Some(heap) => Some(heap.align),
            None => None,
        }
    }
}

/// A `component(..)` or `region(..)` entry.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    /// The name that follows `take_`.
    pub name: &'a str,
    /// Whether it is a component or a region.
    pub kind: PartKind<'a>,
    /// The block size of a region whose engine takes one, and else 0.
    pub block_size: u64,
    /// The memory that it needs. The macro refuses a set with an error here.
    pub layout: Result<Layout, Error>,
}

/// What a [`Part`] is, for reports.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum PartKind<'a> {
    Component { type_name: &'a str, capacity: u64 },
    Region { engine: &'a str, size: u64 },
    Offset { size: u64, max_allocations: u64 },
}

impl Part<'_> {
    pub(crate) const fn memory(&self) -> Layout {
        match self.layout {
            Ok(layout) => layout,
            Err(_) => Layout::new::<()>(),
        }
    }
}

/// A type that `metaset!` declared.
///
/// # Safety
/// The declaration obeys the layout rules, or the program does not compile.
pub unsafe trait Declared {
    /// The entries.
    const DECLARATION: Declaration<'static>;
}
