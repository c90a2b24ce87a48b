//! How a region is divided between blocks and their tags.

use super::GRANULE;
use crate::Error;
use crate::engine::span::{self, Span};
use crate::memory::{Region, os};
use core::alloc::Layout;
use core::ptr::NonNull;

const PAGE: usize = 4096;

/// The most that a new mapping is aligned to. It costs as much address space, and no memory.
const MAPPING_ALIGN: usize = if usize::BITS < 64 { 1 << 22 } else { 1 << 30 };

/// The largest power of two that is at most `bytes` and `limit`, but at least a granule.
const fn power_within(bytes: usize, limit: usize) -> usize {
    let power = 1 << (bytes | GRANULE).ilog2();
    if power < limit { power } else { limit }
}

/// Up to this size, every block of a heap of `capacity` bytes is aligned to its size.
pub(in crate::engine) const fn natural_align(capacity: usize) -> usize {
    power_within(capacity / 8, PAGE)
}

/// The layout of `capacity` bytes of blocks and their tags.
pub(in crate::engine) const fn layout(capacity: usize) -> Result<Layout, Error> {
    span::region_layout(capacity, GRANULE, capacity.div_ceil(GRANULE), power_within(capacity, PAGE))
}

/// A new region for `capacity` bytes, aligned to its largest block where address space is free.
pub(in crate::engine) fn map(layout: Layout, capacity: usize) -> Result<Region, Error> {
    let align = if os::CAN_MAP { power_within(capacity, MAPPING_ALIGN) } else { 1 };
    Region::new(layout.align_to(align).or(Err(Error::TooLarge))?)
}

/// The blocks of `bytes`, and after them one tag for each granule.
pub(super) fn divide(bytes: NonNull<[u8]>) -> Result<(Span, NonNull<u8>), Error> {
    let mut span = Span::new(bytes, GRANULE, 0, GRANULE + 1)?;
    span.len -= span.len / (GRANULE + 1);
    // SAFETY: the span was just shortened.
    Ok((span, unsafe { span.bytes().cast::<u8>().add(span.len) }))
}

/// Gives an engine over [`Halves`](super::Halves) `region_layout` and the convenience constructors.
/// The three types are the engine over a `Region`, a `Parent<A>` and a `Borrowed<'_>`.
macro_rules! constructors {
    ($mapped:ty, $nested:ty, $borrowed:ty) => {
        const _: () = {
            use core::{alloc::Layout, mem::MaybeUninit};
            use $crate::Error;
            use $crate::engine::halves::region;
            use $crate::memory::{Borrowed, Parent};

            impl $mapped {
                /// The layout of a region that holds `capacity` bytes of blocks and the bookkeeping.
                ///
                /// # Errors
                /// If `capacity` is zero or too large.
                pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
                    region::layout(capacity)
                }

                /// An engine with room for `bytes` of blocks, over a new
                /// [`Region`](crate::memory::Region). Mapped memory is aligned to the largest block,
                /// up to 1 GiB (4 MiB on 32 bits).
                ///
                /// # Errors
                /// If `bytes` is zero or too large, or the system refuses the memory.
                pub fn with_capacity(bytes: usize) -> Result<Self, Error> {
                    Self::new(region::map(region::layout(bytes)?, bytes)?)
                }
            }

            impl<A: allocator_api2::alloc::Allocator> $nested {
                /// An engine with room for `bytes` of blocks, over one block of `parent`.
                ///
                /// # Errors
                /// If `bytes` is zero or too large, or the parent refuses the memory.
                pub fn with_capacity_in(bytes: usize, parent: A) -> Result<Self, Error> {
                    Self::new(Parent::new(region::layout(bytes)?, parent)?)
                }
            }

            impl<'a> $borrowed {
                /// An engine over `slice`, which also holds its bookkeeping.
                ///
                /// # Errors
                /// [`Error::RegionTooSmall`] if no block would fit.
                pub fn from_slice(slice: &'a mut [MaybeUninit<u8>]) -> Result<Self, Error> {
                    Self::new(Borrowed::new(slice))
                }
            }
        };
    };
}
pub(in crate::engine) use constructors;
