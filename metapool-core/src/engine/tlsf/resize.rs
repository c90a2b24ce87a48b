//! Resizing a block of a `Tlsf` with the free bytes next to it.

use super::{AFTER_HOLE, FLAGS, LIVE, MIN_BLOCK, TlsfAlgorithm, UNIT, WORD, block_size};
use core::alloc::Layout;
use core::ptr::NonNull;

impl TlsfAlgorithm {
    /// Returns the block's new length.
    ///
    /// # Safety
    /// `ptr` is a live block, whose bytes beyond `new` are not used again.
    #[inline(always)]
    pub(super) unsafe fn resize_in_place(
        &mut self,
        ptr: NonNull<u8>,
        new: Layout,
    ) -> Option<usize> {
        let (block, size) = (self.space.offset_of(ptr) - WORD, block_size(new));
        // SAFETY: the block is live, and takes or gives only the free bytes after it.
        unsafe {
            let tag = self.space.read(block);
            let end = block + (tag & !FLAGS);
            if block + size <= end {
                self.trim(block, size);
            } else {
                let new_end = if end == self.tail {
                    self.tail = Some(block + size).filter(|&tail| tail <= self.space.len)?;
                    self.tail
                } else {
                    let room = self.space.read(end);
                    (room & LIVE == 0 && block + size <= end + room)
                        .then(|| self.lists.unlink(end))?;
                    self.leave_rest(block + size, end + room)
                };
                self.space.write(block, tag + (new_end - end));
                self.used += new_end - end;
                self.peak = self.peak.max(self.used);
            }
            Some((self.space.read(block) & !FLAGS) - WORD)
        }
    }

    /// Gives up the end of a live block, if that leaves room for a hole.
    ///
    /// # Safety
    /// A live block starts at `block`, has `size` bytes or more, and the others are not used again.
    unsafe fn trim(&mut self, block: usize, size: usize) {
        // SAFETY: the caller's contract.
        unsafe {
            let tag = self.space.read(block);
            let spare = (tag & !FLAGS) - size;
            if spare >= MIN_BLOCK {
                self.space.write(block, tag - spare);
                self.used -= spare;
                self.release(block + size, block + size + spare);
            }
        }
    }

    /// Returns a block for `new` that contains the one at `ptr`, and starts in the hole before it.
    ///
    /// # Safety
    /// `ptr` is a live block.
    pub(super) unsafe fn grow_into_hole_before(
        &mut self,
        ptr: NonNull<u8>,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        let (block, size) = (self.space.offset_of(ptr) - WORD, block_size(new));
        // SAFETY: the flag says that a footer lies before the tag, and a tag or the tail follows the
        // block. The new block is cut from it and its free neighbours.
        unsafe {
            let tag = self.space.read(block);
            let end = block + (tag & !FLAGS);
            let hole = block - (tag & AFTER_HOLE != 0).then(|| self.space.read(block - WORD))?;
            let free_end = match (end != self.tail).then(|| self.space.read(end)) {
                None => self.space.len,
                Some(next) if next & LIVE == 0 => end + next,
                Some(_) => end,
            };
            let mut start =
                self.space.earlier_start(block..end, hole..free_end, size, [WORD, new.align()])?;
            let mut new_end = start + size;
            if start - hole == UNIT {
                // That is too little for a hole.
                start = (new.align() <= UNIT).then_some(hole)?;
            }
            self.lists.unlink(hole);
            if end == self.tail {
                self.tail = new_end;
            } else if end != free_end {
                self.lists.unlink(end);
                new_end = self.leave_rest(new_end, free_end);
            }
            if start != hole {
                self.make_hole(hole, start - hole);
            }
            self.used -= end - block;
            let grown = self.make_live(start..new_end, if start == hole { 0 } else { AFTER_HOLE });
            self.peak = self.peak.max(self.used);
            Some(grown)
        }
    }
}
