//! Freed blocks on their way to another thread.
//!
//! Linking them one to the next would make the sender write to every block, and the receiver wait
//! for a cache miss on each in turn. So one block, a *parcel*, lists many others:
//!
//! ```text
//! | link to the next parcel | distance | distance | .. | 0, unless the parcel is full |
//! ```
//!
//! A distance leads from the parcel to another block. It is an `i32`, in units of 8 bytes.

use crate::layout::MIN_ALIGN;
use crate::memory::{in_band, prefetch};
use crate::set::parts::class_list::{ClassList, Link};
use core::ptr::NonNull;

/// A parcel uses at most this much of its block.
const MOST_BYTES: usize = 128;

/// A free block that carries others of its class and arena.
#[derive(Clone, Copy)]
pub(super) struct Parcel {
    block: NonNull<u8>,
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
    fn new(block: NonNull<u8>, stride: usize) -> Self {
        Self { block, len: 0, capacity: capacity(stride) }
    }

    /// Adds a block, and tells whether there was room.
    ///
    /// # Safety
    /// The parcel's block and `other` are free blocks of one class and arena, held by this thread.
    #[inline]
    unsafe fn add(&mut self, other: NonNull<u8>) -> bool {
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
    unsafe fn seal(self) {
        if self.len < self.capacity {
            // SAFETY: the caller's contract, and the test above.
            unsafe { in_band::write(entry(self.block, self.len), 0) };
        }
    }

    /// Puts a parcel's blocks, and its own, on a free list. Returns its link.
    ///
    /// # Safety
    /// `block` is a sealed and linked parcel of the list's class and arena, with the arena's
    /// provenance, and nothing else uses it.
    #[inline]
    pub(super) unsafe fn unpack(block: NonNull<u8>, stride: usize, list: &ClassList) -> Link {
        // SAFETY: the caller's contract; each entry leads to a free block of the class.
        unsafe {
            let next = in_band::read(block.cast::<Link>());
            prefetch(next);
            for index in 0..capacity(stride) {
                match in_band::read(entry(block, index)) {
                    0 => break,
                    distance => list.push(block.offset(distance as isize * MIN_ALIGN as isize)),
                }
            }
            list.push(block);
            next
        }
    }
}

/// Parcels of one class and arena, linked from `first` to `last`. Only `first` is still being
/// filled.
#[derive(Clone, Copy)]
pub(crate) struct Chain {
    first: Parcel,
    last: NonNull<u8>,
}

impl Chain {
    /// A chain of one block.
    #[inline]
    pub(crate) fn new(block: NonNull<u8>, stride: usize) -> Self {
        Self { first: Parcel::new(block, stride), last: block }
    }

    /// # Safety
    /// `block` is a free block of the chain's class and arena, and only this thread uses either.
    #[inline]
    pub(crate) unsafe fn add(&mut self, block: NonNull<u8>, stride: usize) {
        // SAFETY: the caller's contract.
        unsafe {
            if !self.first.add(block) {
                self.first.seal();
                in_band::write(block.cast::<Link>(), self.first.block.as_ptr());
                self.first = Parcel::new(block, stride);
            }
        }
    }

    /// Ends the chain, and returns its first and last parcel. The link of the last is not written.
    ///
    /// # Safety
    /// Its blocks are free, and only this thread uses them.
    #[inline]
    pub(super) unsafe fn seal(self) -> (NonNull<u8>, NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { self.first.seal() };
        (self.first.block, self.last)
    }
}
