//! Freed blocks on their way to another thread.
//!
//! Linking them one to the next would make the sender write every block, and the receiver wait for
//! each in turn. So one block carries the addresses of many: after its link come their distances
//! from it, as `i32`s in units of 8 bytes, ended by a zero if there is room for more.

use super::super::Slot;
use super::super::slot::Link;
use crate::layout::MIN_ALIGN;
use crate::memory::{in_band, prefetch};
use core::ptr::NonNull;

/// A parcel uses at most this much of its block.
const MOST_BYTES: usize = 128;

/// A free block that carries others of its class and arena.
#[derive(Clone, Copy)]
pub(super) struct Parcel {
    pub(super) block: NonNull<u8>,
    len: usize,
    capacity: usize,
}

#[inline(always)]
fn capacity(stride: usize) -> usize {
    (stride.min(MOST_BYTES) - size_of::<Link>()) / size_of::<i32>()
}

/// # Safety
/// `index` is below the capacity of the block.
#[inline(always)]
unsafe fn entry(block: NonNull<u8>, index: usize) -> NonNull<i32> {
    // SAFETY: the caller's contract.
    unsafe { block.add(size_of::<Link>()).cast::<i32>().add(index) }
}

impl Parcel {
    /// An empty parcel, which has to be [`seal`](Self::seal)ed.
    #[inline]
    pub(super) fn new(block: NonNull<u8>, stride: usize) -> Self {
        Self { block, len: 0, capacity: capacity(stride) }
    }

    /// Adds a block, and tells whether there was room.
    ///
    /// # Safety
    /// The parcel's block and `other` are free blocks of one class and arena, held by this thread.
    #[inline]
    pub(super) unsafe fn add(&mut self, other: NonNull<u8>) -> bool {
        let distance =
            other.addr().get().wrapping_sub(self.block.addr().get()) as isize / MIN_ALIGN as isize;
        let (Ok(distance), true) = (i32::try_from(distance), self.len < self.capacity) else {
            return false;
        };
        // SAFETY: the caller's contract, and the test above.
        unsafe { in_band::write(entry(self.block, self.len), distance) };
        self.len += 1;
        true
    }

    /// Ends the parcel. Its link is still to be written.
    ///
    /// # Safety
    /// Its block is free, and held by this thread.
    #[inline]
    pub(super) unsafe fn seal(self) {
        if self.len < self.capacity {
            // SAFETY: the caller's contract, and the test above.
            unsafe { in_band::write(entry(self.block, self.len), 0) };
        }
    }

    /// Puts a parcel's blocks, and its own, on a free list. Returns its link.
    ///
    /// # Safety
    /// `block` is a sealed and linked parcel of the slot's class and arena, with the arena's
    /// provenance, and is given up.
    #[inline]
    pub(super) unsafe fn unpack(block: NonNull<u8>, stride: usize, slot: &Slot) -> Link {
        // SAFETY: the caller's contract; each entry leads to a free block of the class.
        unsafe {
            let next = in_band::read(block.cast::<Link>());
            prefetch(next);
            for index in 0..capacity(stride) {
                match in_band::read(entry(block, index)) {
                    0 => break,
                    distance => slot.push(block.offset(distance as isize * MIN_ALIGN as isize)),
                }
            }
            slot.push(block);
            next
        }
    }
}
