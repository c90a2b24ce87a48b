//! A constructor for each kind of memory that can hold the node table.
#![forbid(unsafe_code)]

use super::table::Table;
use super::{OffsetHeap, OffsetWidth};
use crate::Error;
use crate::memory::{Borrowed, Parent, Region};
use allocator_api2::alloc::Allocator;
use core::alloc::Layout;
use core::mem::MaybeUninit;

impl<W: OffsetWidth> OffsetHeap<W> {
    /// A heap of `size` units for at most `max_allocations` live ranges. The node table is a new
    /// [`Region`], touched only as nodes are first used.
    ///
    /// # Errors
    /// [`Error::TooLarge`] for more than 2<sup>28</sup> allocations, and
    /// [`Error::MemoryUnavailable`] if the system refuses the memory.
    pub fn new(size: W, max_allocations: usize) -> Result<Self, Error> {
        let region = Region::new(Self::region_layout(max_allocations)?)?;
        Self::from_memory(region, size, max_allocations)
    }

    /// The memory that the node table needs for `max_allocations` live ranges.
    ///
    /// # Errors
    /// [`Error::TooLarge`] for more than 2<sup>28</sup>, or more than the target can address.
    pub const fn region_layout(max_allocations: usize) -> Result<Layout, Error> {
        Table::<W>::layout(max_allocations)
    }
}

impl<W: OffsetWidth, A: Allocator> OffsetHeap<W, Parent<A>> {
    /// A heap whose node table is one block of `parent`.
    ///
    /// # Errors
    /// As [`new`](OffsetHeap::new).
    pub fn new_in(size: W, max_allocations: usize, parent: A) -> Result<Self, Error> {
        let block = Parent::new(Table::<W>::layout(max_allocations)?, parent)?;
        Self::from_memory(block, size, max_allocations)
    }
}

impl<'a, W: OffsetWidth> OffsetHeap<W, Borrowed<'a>> {
    /// A heap whose node table is in `slice`. A slice that may start off alignment needs up to
    /// 7 bytes more than [`region_layout`](OffsetHeap::region_layout).
    ///
    /// # Errors
    /// As [`from_memory`](OffsetHeap::from_memory).
    pub fn from_slice(
        slice: &'a mut [MaybeUninit<u8>],
        size: W,
        max_allocations: usize,
    ) -> Result<Self, Error> {
        Self::from_memory(Borrowed::new(slice), size, max_allocations)
    }
}
