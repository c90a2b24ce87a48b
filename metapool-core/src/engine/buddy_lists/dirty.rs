//! Which free pieces still hold the zeros that the region started with.
//!
//! Pieces are not used in the order of their addresses, so the record is the range from the first
//! to the last byte that has been freed.

use super::{BuddyLists, GRANULE, WORD};
use crate::engine::dirty::IS_TRACKED;

/// The offsets at which the dirty bytes start and end.
#[derive(Clone, Copy)]
pub(super) struct DirtyRange([(usize, usize); IS_TRACKED as usize]);

impl DirtyRange {
    pub(super) fn new(is_zeroed: bool) -> Self {
        Self([if is_zeroed { (usize::MAX, 0) } else { (0, usize::MAX) }; _])
    }
}

impl BuddyLists {
    /// Notes that the piece of `order` at `offset` has been used, before it goes to the lists.
    #[inline(always)]
    pub(in crate::engine) fn note_dirty(&mut self, offset: usize, order: usize) {
        let Some((start, end)) = self.dirty.0.first_mut() else { return };
        if offset < *start {
            core::hint::cold_path();
            *start = offset;
        }
        if offset + (1 << order) > *end {
            core::hint::cold_path();
            *end = offset + (1 << order);
        }
    }

    /// Returns how many first bytes of a block are dirty, and zeroes the links in the others.
    ///
    /// # Safety
    /// The block of `order` at `offset` has just left the lists, and is not handed out yet.
    pub(in crate::engine) unsafe fn dirty_len(&mut self, offset: usize, order: usize) -> usize {
        let (true, Some(&(start, end))) = (self.is_piece(offset, order), self.dirty.0.first())
        else {
            return usize::MAX;
        };
        if end <= offset || offset + (1 << order) <= start {
            return GRANULE;
        }
        // A piece that has merged with a dirty buddy before it leaves its links behind.
        let dirty = (end - offset).min(1 << order);
        for merged in (0..order).map(|half| dirty.next_multiple_of(1 << half)) {
            if merged < 1 << order {
                // SAFETY: the words lie in the block, at a multiple of a granule.
                unsafe {
                    self.space.write(offset + merged, 0);
                    self.space.write(offset + merged + WORD, 0);
                }
            }
        }
        dirty
    }
}
