//! The *misfits* of a `Slab`: blocks that shrank when there was no room in their new class, and so
//! stayed where they were. A misfit is an object of a larger class, or a [`Stray`].
//!
//! Its length is the stride of its new class, so every layout that fits it leads to that class.

use super::algorithm::SlabAlgorithm;
use super::cache::slab_of;
use super::class::{STRIDES, class_of};
use super::strays::{RECORD_BYTES, Stray};
use crate::engine::{Engine, resize_in_place};
use crate::memory::{debug, in_band};
use core::alloc::Layout;
use core::ptr::NonNull;

impl<P: Engine> SlabAlgorithm<P> {
    /// The layout that the parent knows a large block by. It has room for the record of a stray.
    #[inline]
    pub(super) fn padded(&self, layout: Layout) -> Layout {
        let least = if self.largest == 0 { 0 } else { self.largest + RECORD_BYTES };
        // SAFETY: a size of a few hundred bytes is valid at every alignment that a size of 1 is.
        unsafe { Layout::from_size_align_unchecked(layout.size().max(least), layout.align()) }
    }

    fn count_misfits(&mut self, change: isize) {
        self.free_limit = match self.free_limit.min(0) - change {
            0 => self.largest.cast_signed(),
            negated_count => negated_count,
        };
    }

    /// The class of the slab that holds an object.
    ///
    /// # Safety
    /// `object` is a live object, and has the engine's provenance.
    unsafe fn home_of(&self, object: NonNull<u8>) -> Option<usize> {
        // SAFETY: an object's slab has a header.
        let header = unsafe { in_band::read(slab_of(object, self.slab_size())?) };
        Some(class_of(header.stride as usize - 1))
    }

    /// # Safety
    /// `ptr` is a live block with the engine's provenance, and its layout leads to `class`.
    pub(super) unsafe fn is_misfit(&self, ptr: NonNull<u8>, class: usize) -> bool {
        self.free_limit < 0
            // SAFETY: such a block is a stray or an object.
            && (self.strays.find(ptr).is_some() || unsafe { self.home_of(ptr) } != Some(class))
    }

    /// Frees a block that may be a misfit.
    ///
    /// # Safety
    /// As for [`is_misfit`](Self::is_misfit), and the block is not used again.
    #[cold]
    pub(super) unsafe fn free_by_address(&mut self, ptr: NonNull<u8>, class: usize) {
        // SAFETY: the caller's contract. A block that is no stray is an object.
        unsafe {
            if !self.free_stray(ptr)
                && let Some(home) = self.home_of(ptr)
            {
                self.count_misfits(-isize::from(home != class));
                self.free_object(home, ptr);
            }
        }
    }

    /// Gives the block at `ptr` back to the parent if it is a stray, and tells whether it was.
    ///
    /// # Safety
    /// It is not used again.
    pub(super) unsafe fn free_stray(&mut self, ptr: NonNull<u8>) -> bool {
        let Some(Stray { start, in_parent, .. }) = self.strays.remove(ptr) else { return false };
        self.count_misfits(-1);
        debug::stop_guarding(NonNull::slice_from_raw_parts(start, in_parent.size()));
        // SAFETY: the caller's contract, and the record has the parent's layout.
        self.call_parent(|parent| unsafe { parent.deallocate(start, in_parent) });
        true
    }

    /// Lets a block whose layout leads to the class `from` stay where it is with one that leads to
    /// `to`, and tells whether it has the room.
    ///
    /// # Safety
    /// As for [`is_misfit`](Self::is_misfit).
    pub(super) unsafe fn change_class(&mut self, ptr: NonNull<u8>, from: usize, to: usize) -> bool {
        if let Some(stray) = self.strays.find(ptr) {
            return STRIDES[to] <= stray.room;
        }
        // SAFETY: the caller's contract, and the block is no stray.
        let Some(home) = unsafe { self.home_of(ptr) }.filter(|&home| to <= home) else {
            return false;
        };
        self.count_misfits(isize::from(to != home) - isize::from(from != home));
        true
    }

    /// Makes a large block a stray of `class`, and gives the parent the rest if it takes it.
    ///
    /// # Safety
    /// `start` is a live large block with the engine's provenance, and `old` fits it. Its bytes
    /// beyond the stride are not used again.
    pub(super) unsafe fn make_stray(&mut self, start: NonNull<u8>, old: Layout, class: usize) {
        let (room, whole) = (STRIDES[class], self.padded(old));
        let len = usize::from(room);
        // SAFETY: the caller's contract, and a padded block holds any stride and a record.
        unsafe {
            let least = Layout::from_size_align_unchecked(len + RECORD_BYTES, old.align());
            let shrunk = self.call_parent(|parent| resize_in_place(parent, start, whole, least));
            let in_parent = if shrunk.is_ok() { least } else { whole };
            let rest = NonNull::slice_from_raw_parts(start.add(len), in_parent.size() - len);
            debug::start_guarding(rest);
            self.strays.insert(Stray { start, room, in_parent });
        }
        self.count_misfits(1);
    }
}
