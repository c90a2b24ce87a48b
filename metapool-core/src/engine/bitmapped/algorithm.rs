//! First fit over a bitmap.

use super::bits::{self, BITS};
use crate::Error;
use crate::engine::dirty::DirtyEnd;
use crate::engine::space::{self, Space, WORD, ensure, space_methods};
use crate::engine::{Algorithm, Usage};
use crate::layout::block_align;
use crate::memory::Memory;
use core::alloc::Layout;
use core::ops::Range;
use core::ptr::NonNull;

/// The bytes that `count` blocks of `size` take together with their bitmap, which follows them at
/// the next word boundary. It saturates.
pub(super) const fn footprint(size: usize, count: usize) -> usize {
    let padding = if block_align(size) < WORD { WORD - 1 } else { 0 };
    size.saturating_mul(count).saturating_add(padding + count.div_ceil(BITS) * WORD)
}

pub(super) struct BitmappedAlgorithm<const BLOCK: usize, const MULTI: bool> {
    space: Space,
    /// A set bit for each block in use.
    bitmap: NonNull<[usize]>,
    /// The block size that was given at run time. If `BLOCK` is not zero, the two are equal.
    block_size: usize,
    count: usize,
    /// No block before this one is free.
    start: usize,
    /// No block from this one on has been in use since the last `clear`.
    pub(super) fresh: usize,
    /// The current and the highest use, counted in blocks.
    used: usize,
    peak: usize,
    /// As of the last `clear`. All that has been freed since lies below `fresh`.
    dirty: DirtyEnd,
}

// SAFETY: it only points into its engine's memory. The engine owns that too, so the memory's type
// decides whether the engine is `Send`.
unsafe impl<const BLOCK: usize, const MULTI: bool> Send for BitmappedAlgorithm<BLOCK, MULTI> {}
// SAFETY: as above; a shared engine only reads it.
unsafe impl<const BLOCK: usize, const MULTI: bool> Sync for BitmappedAlgorithm<BLOCK, MULTI> {}

impl<const BLOCK: usize, const MULTI: bool> BitmappedAlgorithm<BLOCK, MULTI> {
    pub(super) fn new(block_size: usize, memory: &impl Memory) -> Result<Self, Error> {
        if block_size == 0 {
            return Err(Error::InvalidBlockSize);
        }
        let dirty = DirtyEnd::new(memory.holds_only_zeros());
        let mut space = Space::new(memory.bytes(), block_align(block_size), 0, 1)?;
        // Binary search for the largest number of blocks that fit together with their bitmap.
        let count = (0..BITS - 1).rev().fold(0, |count, bit| {
            let more = count | 1 << bit;
            if footprint(block_size, more) <= space.len { more } else { count }
        });
        if count == 0 {
            return Err(Error::RegionTooSmall);
        }
        space.len = count * block_size;
        let words = count.div_ceil(BITS);
        // SAFETY: the footprint includes the padding and the words.
        let bitmap = unsafe {
            let first =
                space.block(0, 0).cast::<u8>().add(space.len + space.padding(space.len, WORD));
            first.write_bytes(0, words * WORD);
            NonNull::slice_from_raw_parts(first.cast(), words)
        };
        Ok(Self { space, bitmap, block_size, count, start: 0, fresh: 0, used: 0, peak: 0, dirty })
    }

    #[inline(always)]
    pub(super) fn block_size(&self) -> usize {
        if BLOCK == 0 { self.block_size } else { BLOCK }
    }

    #[inline(always)]
    fn words(&self) -> &[usize] {
        // SAFETY: the bitmap is initialised, and only this engine reaches it.
        unsafe { self.bitmap.as_ref() }
    }

    #[inline(always)]
    fn words_mut(&mut self) -> &mut [usize] {
        // SAFETY: as in `words`.
        unsafe { self.bitmap.as_mut() }
    }

    /// The block that holds the byte at `offset`.
    #[inline(always)]
    fn index(&self, offset: usize) -> usize {
        let size = self.block_size();
        if size & (size - 1) == 0 { offset >> size.trailing_zeros() } else { offset / size }
    }

    /// The blocks that `size` bytes at `offset` touch. The size is not zero.
    #[inline(always)]
    fn blocks(&self, offset: usize, size: usize) -> Range<usize> {
        self.index(offset)..self.index(offset + (size - 1)) + 1
    }

    #[inline(always)]
    fn mark_used(&mut self, blocks: Range<usize>) {
        self.used += blocks.len();
        self.peak = self.peak.max(self.used);
        self.fresh = self.fresh.max(blocks.end);
        if blocks.start == self.start {
            self.start = blocks.end;
        }
        bits::flip(self.words_mut(), blocks);
    }

    #[inline(always)]
    fn mark_free(&mut self, blocks: Range<usize>) {
        self.used -= blocks.len();
        self.start = self.start.min(blocks.start);
        bits::flip(self.words_mut(), blocks);
    }

    /// Allocates at the first place with room, searching from the block with index `from`.
    #[inline]
    pub(super) fn allocate_from(
        &mut self,
        from: usize,
        layout: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        let size = self.block_size();
        if !MULTI && layout.size() > size {
            return Err(Error::TooLarge);
        }
        let found = if layout.align() > block_align(size) {
            self.find_aligned(from, layout)
        } else if !MULTI || layout.size() <= size {
            bits::find(self.words(), from..self.count, false)
                .map(|first| (first * size, first..first + 1))
        } else {
            let count = self.index(layout.size() - 1) + 1;
            bits::find_clear_run(self.words(), from..self.count, count)
                .map(|first| (first * size, first..first + count))
        };
        let Some((offset, blocks)) = found else { return Err(self.no_room_error(layout)) };
        let len = blocks.end * size - offset;
        self.mark_used(blocks);
        // SAFETY: the blocks lie in the space.
        Ok(unsafe { self.space.block(offset, len) })
    }

    #[cold]
    fn no_room_error(&self, layout: Layout) -> Error {
        if MULTI {
            return self.space.no_room_error(layout.size(), [0, layout.align()]);
        }
        let size = self.block_size();
        let fits = |block| self.space.padding(block * size, layout.align()) <= size - layout.size();
        space::no_room_error((0..self.count).any(fits))
    }

    /// Finds the first aligned offset with room for `layout`, which may lie inside a block. Returns
    /// it with the blocks that the allocation would touch.
    #[inline(never)]
    fn find_aligned(&self, mut from: usize, layout: Layout) -> Option<(usize, Range<usize>)> {
        loop {
            let free = bits::find(self.words(), from..self.count, false)? * self.block_size();
            let offset = free + self.space.padding(free, layout.align());
            if layout.size() > self.space.len.saturating_sub(offset) {
                return None;
            }
            let blocks = self.blocks(offset, layout.size());
            from = match bits::find(self.words(), blocks.clone(), true) {
                Some(taken) => taken + 1,
                None if MULTI || blocks.len() == 1 => return Some((offset, blocks)),
                None => blocks.start + 1,
            };
        }
    }
}

// SAFETY: a block's bit is set for as long as an allocation touches it, and every layout that fits
// an allocation touches the same blocks.
unsafe impl<const BLOCK: usize, const MULTI: bool> Algorithm for BitmappedAlgorithm<BLOCK, MULTI> {
    const NAME: &'static str = "Bitmapped";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        self.start = bits::find(self.words(), self.start..self.count, false).unwrap_or(self.count);
        let (first, size) = (self.start, self.block_size());
        if first < self.count && layout.size() <= size && layout.align() <= block_align(size) {
            self.mark_used(first..first + 1);
            // SAFETY: the block lies in the space.
            return Ok(unsafe { self.space.block(first * size, size) });
        }
        self.allocate_from(first, layout)
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let fresh = self.fresh * self.block_size();
        let block = self.allocate(layout)?;
        Ok((block, self.dirty.count_from(self.space.offset_of(block.cast()), fresh)))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let size = if MULTI { layout.size() } else { 1 };
        self.mark_free(self.blocks(self.space.offset_of(ptr), size));
    }

    #[inline]
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let offset = self.space.offset_of(ptr);
        let (from, to) = (self.blocks(offset, old.size()).end, self.blocks(offset, new.size()).end);
        if to < from {
            self.mark_free(to..from);
        } else if to > from {
            if !MULTI || to > self.count || bits::find(self.words(), from..to, true).is_some() {
                return None;
            }
            self.mark_used(from..to);
        }
        Some(to * self.block_size() - offset)
    }

    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        let (offset, size) = (self.space.offset_of(ptr), self.block_size());
        let had = self.blocks(offset, old.size());
        let len = match new.align() <= block_align(size) {
            true => new.size().checked_next_multiple_of(size)?,
            false => new.size(),
        };
        let reach = self.blocks(offset, len.min(self.space.len - offset)).end;
        let free_end = bits::find(self.words(), had.end..reach, true).unwrap_or(reach.max(had.end));
        let (old, free) = (offset..offset + old.size(), 0..free_end * size);
        let start = self.space.earlier_start(old, free, len, [0, new.align()])?;
        let blocks = self.blocks(start, new.size());
        if !MULTI
            || blocks.end < had.end
            || bits::find(self.words(), blocks.start..had.start, true).is_some()
        {
            return None;
        }
        self.mark_free(had);
        self.mark_used(blocks.clone());
        // SAFETY: the blocks lie in the space.
        Some(unsafe { self.space.block(start, blocks.end * size - start) })
    }

    fn clear(&mut self) {
        self.dirty.raise(self.fresh * self.block_size());
        let touched = self.fresh.div_ceil(BITS);
        self.words_mut()[..touched].fill(0);
        (self.start, self.fresh, self.used) = (0, 0, 0);
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.space.len, self.used * self.block_size(), self.peak * self.block_size())
    }

    fn check(&self) -> Result<(), &'static str> {
        let words = self.words();
        let set: usize = words.iter().map(|word| word.count_ones() as usize).sum();
        ensure(set == self.used, "the used blocks differ from the bitmap")?;
        ensure(self.start.max(self.fresh) <= self.count, "a cursor is past the end")?;
        ensure(bits::find(words, 0..self.start, false).is_none(), "the search skips a free block")?;
        let stale = bits::find(words, self.fresh..words.len() * BITS, true);
        ensure(stale.is_none(), "a fresh block is in use")
    }

    space_methods!();
}
