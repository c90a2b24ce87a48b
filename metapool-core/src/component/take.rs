//! The components of a set: the memory that each needs, and how to build it there.

use super::Components;
use crate::Error;
use crate::layout::{MAX_ALIGN, saturate};
use crate::set::{Backing, take_part};
use core::alloc::Layout;

/// The memory of `component(name: T, capacity)`.
pub const fn layout<T>(capacity: u64) -> Result<Layout, Error> {
    if align_of::<T>() > MAX_ALIGN {
        return Err(Error::UnsupportedAlignment);
    }
    Components::<T>::region_layout(saturate(capacity))
}

/// The pool, unless an earlier one is alive.
///
/// # Safety
/// Every call with one `S` and `index` has the same `T` and `capacity`.
pub unsafe fn take<S: Backing, T>(index: usize, capacity: u64) -> Option<Components<T>> {
    // The user's tokens are expanded once for the declaration and once for this call, and a macro
    // among them might not give the same twice.
    if S::DECLARATION.parts.get(index)?.layout.ok()? != layout::<T>(capacity).ok()? {
        return None;
    }
    // SAFETY: the part has the layout that the pool needs, and only such pools have used it.
    unsafe {
        let (region, is_first) = take_part::<S>(index)?;
        Some(Components::from_region(region, saturate(capacity), is_first))
    }
}
