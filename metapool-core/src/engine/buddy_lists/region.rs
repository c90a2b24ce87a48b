//! How a region is divided between blocks and their tags.

use super::GRANULE;
use crate::Error;
use crate::engine::space::{self, Space};
use crate::memory::{Region, os};
use core::alloc::Layout;
use core::ptr::NonNull;

const PAGE: usize = 4096;

/// The largest alignment of a new mapping. Aligning costs up to that much address space, but no
/// memory.
const MAPPING_ALIGN: usize = if usize::BITS < 64 { 1 << 22 } else { 1 << 30 };

/// The largest power of two that is at most `bytes` and `limit`, but at least a granule.
const fn power_within(bytes: usize, limit: usize) -> usize {
    let power = 1 << (bytes | GRANULE).ilog2();
    if power < limit { power } else { limit }
}

/// The alignment of the anchor in a region of `capacity` bytes. Every block up to this size is
/// aligned to its own size.
pub(in crate::engine) const fn natural_align(capacity: usize) -> usize {
    power_within(capacity / 8, PAGE)
}

/// The layout of `capacity` bytes of blocks and their tags.
pub(in crate::engine) const fn layout(capacity: usize) -> Result<Layout, Error> {
    space::region_layout(
        capacity,
        GRANULE,
        capacity.div_ceil(GRANULE),
        power_within(capacity, PAGE),
    )
}

/// Creates a region for `capacity` bytes of blocks. Where memory can be mapped, it is aligned to
/// its largest block.
pub(in crate::engine) fn map_aligned(layout: Layout, capacity: usize) -> Result<Region, Error> {
    let align = if os::CAN_MAP { power_within(capacity, MAPPING_ALIGN) } else { 1 };
    Region::new(layout.align_to(align).or(Err(Error::TooLarge))?)
}

/// Divides `bytes` into the space for blocks and, after it, the table with one tag for each
/// granule.
pub(super) fn divide(bytes: NonNull<[u8]>) -> Result<(Space, NonNull<u8>), Error> {
    let mut space = Space::new(bytes, GRANULE, 0, GRANULE + 1)?;
    space.len -= space.len / (GRANULE + 1);
    // SAFETY: the space was just shortened.
    Ok((space, unsafe { space.bytes().cast::<u8>().add(space.len) }))
}
