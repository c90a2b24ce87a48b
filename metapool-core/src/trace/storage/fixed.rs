//! Storage without `std`: tables of a fixed size, inside the recorder's static.

use super::Zeroable;
use core::ops::{Deref, DerefMut};

/// The `N` slots of a hash table.
pub(in crate::trace) struct SlotArray<T, const N: usize>([T; N]);

impl<T: Copy, const N: usize> SlotArray<T, N> {
    pub(in crate::trace) const fn new(empty: T) -> Self {
        Self([empty; N])
    }

    /// Always `None`, because an array cannot grow.
    pub(in crate::trace) fn replace_with_more(&mut self, _empty: T) -> Option<[T; 0]> {
        None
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
pub(in crate::trace) struct Zeroed<T>(T);

impl<T: Zeroable> Zeroed<T> {
    pub(in crate::trace) const fn new() -> Self {
        // SAFETY: `T` is `Zeroable`.
        Self(unsafe { core::mem::zeroed() })
    }

    pub(in crate::trace) fn get(&mut self) -> &mut T {
        &mut self.0
    }
}
