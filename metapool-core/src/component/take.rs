//! The components of a set: the memory that each needs, and how to build it there.

use super::pool::Origin;
use super::{Components, seed};
use crate::Error;
use crate::layout::{MAX_ALIGN, saturate};
use crate::memory::Memory;
use crate::set::Backing;
use crate::set::expansion::{take_part, trace};
use crate::set::spec::PartKind;
use core::alloc::Layout;

/// The layout of the memory that `component(name: T, capacity)` needs.
pub const fn layout<T>(capacity: u64) -> Result<Layout, Error> {
    if align_of::<T>() > MAX_ALIGN {
        return Err(Error::UnsupportedAlignment);
    }
    Components::<T>::region_layout(saturate(capacity))
}

/// The number from which the set's part `index` derives its handles. It depends only on names and
/// the capacity, so every process has the same.
pub const fn seed<S: Backing>(module_path: &str, index: usize) -> u64 {
    let part = &S::DECLARATION.parts[index];
    let PartKind::Component { capacity, .. } = part.kind else { panic!("not a component") };
    seed::declared(module_path, S::DECLARATION.name, part.name, capacity)
}

/// Builds the pool of the set's part `index`, unless an earlier one is still alive.
///
/// # Safety
/// Every call with one `S` and `index` has the same `T` and `capacity`.
pub unsafe fn take<S: Backing, T>(index: usize, capacity: u64, seed: u64) -> Option<Components<T>> {
    // The user's type and capacity are expanded twice, for the declaration and for this call. A
    // macro among those tokens might give different results, so the layouts are compared.
    if S::DECLARATION.parts.get(index)?.layout.ok()? != layout::<T>(capacity).ok()? {
        return None;
    }
    // SAFETY: the part has the layout that the pool needs, and only such pools have used it.
    unsafe {
        let (region, is_first) = take_part::<S>(index)?;
        trace::taken::<S>(index, region.bytes(), capacity);
        Some(Components::from_region(
            region,
            saturate(capacity),
            Origin::Declared { seed, is_first },
        ))
    }
}
