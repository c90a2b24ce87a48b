//! Taking the memory of a component or region.

use crate::memory::Region;
use crate::set::api::Backing;

/// The memory of a component or region, unless it is taken or the set cannot be mapped, and
/// whether this is the first time. After that it holds what the previous owner left.
///
/// # Safety
/// Every call with one index uses the memory for the same thing.
pub unsafe fn take_part<S: Backing>(index: usize) -> Option<(Region, bool)> {
    let parts = S::SPEC.declaration.parts;
    let len = parts.get(index)?.memory().size();
    // SAFETY: the plan sets these bytes aside for this part.
    unsafe { S::set().memory.take_region(index, S::SPEC.plan.part_offset(parts, index), len) }
}
