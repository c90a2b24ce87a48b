//! One of a pool's arrays while it is being overwritten.

use super::Components;
use core::mem::{self, MaybeUninit};
use core::ptr::{self, NonNull};

/// A vector of a fixed capacity in borrowed memory. It drops its items unless told to `keep` them,
/// so an error or a panic half-way leaks none.
pub(super) struct Buffer<'a, T> {
    memory: &'a mut [MaybeUninit<T>],
    /// This many items are initialised.
    len: usize,
}

impl<T> Buffer<'_, T> {
    /// # Safety
    /// `room` items from `start` are this buffer's alone while it lives. It owns the first `len`,
    /// which are initialised.
    #[inline]
    pub(super) unsafe fn new(start: NonNull<T>, room: usize, len: usize) -> Self {
        // SAFETY: the caller's contract.
        Self { memory: unsafe { NonNull::slice_from_raw_parts(start.cast(), room).as_mut() }, len }
    }

    #[inline]
    pub(super) fn items(&mut self) -> &mut [T] {
        // SAFETY: that many are initialised.
        unsafe { self.memory[..self.len].assume_init_mut() }
    }

    /// Adds an item, and returns whether there was room.
    #[cfg(feature = "serde")]
    #[inline]
    pub(super) fn try_push(&mut self, item: T) -> bool {
        let Some(place) = self.memory.get_mut(self.len) else { return false };
        place.write(item);
        self.len += 1;
        true
    }

    /// Makes the items clones of `source`, for which there must be room. Those that are there
    /// already get the chance to reuse what they own.
    #[inline]
    pub(super) fn clone_from_slice(&mut self, source: &[T])
    where
        T: Clone,
    {
        let (common, extra) = source.split_at(self.len.min(source.len()));
        self.truncate(common.len());
        self.items().clone_from_slice(common);
        self.memory[common.len()..source.len()].write_clone_of_slice(extra);
        self.len = source.len();
    }

    /// Leaves the items in the memory.
    #[inline]
    pub(super) fn keep(self) {
        mem::forget(self);
    }

    #[inline]
    fn truncate(&mut self, len: usize) {
        let old_len = mem::replace(&mut self.len, len);
        // SAFETY: these items are initialised, and no longer counted.
        unsafe { ptr::drop_in_place(self.memory[len..old_len].assume_init_mut()) };
    }
}

impl<T> Drop for Buffer<'_, T> {
    fn drop(&mut self) {
        self.truncate(0);
    }
}

impl<T> Components<T> {
    /// Empties the pool as if it were taken anew, and hands over its values where they are.
    ///
    /// # Safety
    /// While the buffer lives, the pool does too, and nothing else reaches its values.
    #[inline]
    pub(super) unsafe fn restart<'a>(&mut self) -> Buffer<'a, T> {
        let len = self.len();
        self.slots.restart();
        // SAFETY: the pool no longer counts the values, and the caller keeps it from their memory.
        unsafe { Buffer::new(self.values, self.slots.room(), len) }
    }
}
