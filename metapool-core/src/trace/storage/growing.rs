//! Storage with `std`: tables from the system, which are allocated when first used.

use super::Zeroable;
use crate::memory::os::TableAllocator;
use allocator_api2::{boxed::Box, vec::Vec};
use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};

/// The slots of a hash table. It starts with none: `N` matters only without `std`.
pub(in crate::trace) struct SlotArray<T, const N: usize>(Vec<T, TableAllocator>);

impl<T: Copy, const N: usize> SlotArray<T, N> {
    pub(in crate::trace) const fn new(_empty: T) -> Self {
        Self(Vec::new_in(TableAllocator))
    }

    /// Switches to twice as many empty slots, and returns the old ones. If there is no memory for
    /// that, nothing changes.
    pub(in crate::trace) fn replace_with_more(
        &mut self,
        empty: T,
    ) -> Option<Vec<T, TableAllocator>> {
        let count = u32::try_from((2 * self.0.len()).max(1024)).ok()? as usize;
        let mut slots = Vec::new_in(TableAllocator);
        slots.try_reserve_exact(count).ok()?;
        slots.resize(count, empty);
        Some(core::mem::replace(&mut self.0, slots))
    }
}

impl<T, const N: usize> Deref for SlotArray<T, N> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T, const N: usize> DerefMut for SlotArray<T, N> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

/// A value that starts as all zeros.
pub(in crate::trace) struct Zeroed<T>(Option<Box<T, TableAllocator>>);

impl<T: Zeroable> Zeroed<T> {
    pub(in crate::trace) const fn new() -> Self {
        Self(None)
    }

    /// The value. The first call allocates it, and aborts if that fails.
    pub(in crate::trace) fn get(&mut self) -> &mut T {
        self.0.get_or_insert_with(|| {
            zeroed_box().unwrap_or_else(|| {
                crate::report::abort(format_args!("the system has no memory for the tracer"))
            })
        })
    }
}

/// Allocates a zeroed `T`. The pages of a large one stay untouched until they are used.
pub(in crate::trace) fn zeroed_box<T: Zeroable>() -> Option<Box<T, TableAllocator>> {
    let zeros = Box::try_new_zeroed_in(TableAllocator).ok()?;
    // SAFETY: `T` is `Zeroable`.
    Some(unsafe { Box::<MaybeUninit<T>, _>::assume_init(zeros) })
}
