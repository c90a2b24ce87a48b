//! One span: pages that are cut into the blocks of one class, and a bitmap of the free ones.

use crate::layout::heap::HeapClass;
use crate::memory::debug::{self, tools};
use crate::set::heap::table::{PageTable, Run, Tag};
use crate::sync::Cell;
use core::ptr::NonNull;

/// The class of 8-byte blocks. It has more blocks than the page table has bits for, so its bitmap
/// lies at the end of the span itself, after a gap of one block.
const TINY: usize = 0;

/// A view of a span. Whoever has one holds the lock of the span's shard.
#[derive(Clone, Copy)]
pub(super) struct Span<'a> {
    table: &'a PageTable,
    pub(super) run: Run,
    pub(super) class: usize,
    shape: &'static HeapClass,
    start: NonNull<u8>,
    /// Bit `i` is set if block `i` is free and in no thread's cache.
    bitmap: NonNull<Cell<u64>>,
}

impl<'a> Span<'a> {
    /// # Safety
    /// A span of this class starts at the page `first`, and the caller holds its shard's lock.
    #[inline(always)]
    pub(super) unsafe fn at(table: &'a PageTable, first: usize, class: usize) -> Self {
        let (run, start) = (table.run_at(first), table.address(first));
        // SAFETY: the caller's contract.
        let (shape, bitmap) = unsafe {
            let bitmap = match class {
                TINY => start.add(run.bytes() - tiny_bitmap_bytes(run)).cast(),
                _ => table.bits.add(first).cast(),
            };
            (HeapClass::ALL.get_unchecked(class), bitmap)
        };
        Self { table, run, class, shape, start, bitmap }
    }

    /// # Safety
    /// `page` lies in a span of this class, and the caller holds its shard's lock.
    #[inline(always)]
    pub(super) unsafe fn holding(table: &'a PageTable, page: usize, class: usize) -> Self {
        // SAFETY: the caller's contract.
        unsafe { Self::at(table, page - usize::from(table.info(page).position.get()), class) }
    }

    /// Makes a span whose blocks are all free.
    ///
    /// # Safety
    /// The caller has just taken `run`, which holds a block, and holds the lock of `shard`.
    #[inline]
    pub(super) unsafe fn create(table: &'a PageTable, run: Run, shard: u8, class: usize) -> Self {
        for position in 0..run.len {
            table.set_tag(run.first + position, Tag::span(shard, class));
            table.info(run.first + position).position.set(position as u16);
        }
        table.info(run.first).blocks_out.set(0);
        // SAFETY: the caller's contract, and the span's entries were just written.
        let span = unsafe { Self::at(table, run.first, class) };
        tools::hide(span.start, run.bytes());
        if class == TINY {
            // SAFETY: these bytes are the span's, and no block's.
            unsafe { debug::mark_allocated(span.bitmap.cast(), tiny_bitmap_bytes(run)) };
        }
        let blocks = span.blocks();
        for index in 0..blocks.div_ceil(64) {
            let ones = u64::MAX >> (64 * (index + 1)).saturating_sub(blocks);
            // SAFETY: the bitmap has a bit for each block.
            unsafe { span.bitmap.add(index).write(Cell::new(ones)) };
        }
        span
    }

    /// Ends the span, and returns its pages, untagged.
    ///
    /// # Safety
    /// None of its blocks is used or freed again.
    #[inline]
    pub(super) unsafe fn destroy(self) -> Run {
        if self.class == TINY {
            // SAFETY: `create` marked these bytes as allocated.
            unsafe { debug::mark_freed(self.bitmap.cast(), tiny_bitmap_bytes(self.run)) };
        }
        (self.run.first..self.run.end()).for_each(|page| self.table.set_tag(page, Tag::NONE));
        self.run
    }

    #[inline(always)]
    fn blocks(&self) -> usize {
        let reserved = if self.class == TINY { tiny_bitmap_bytes(self.run) + 8 } else { 0 };
        self.shape.blocks_in(self.run.bytes() - reserved)
    }

    /// # Safety
    /// The span has a block `64 * index`.
    #[inline(always)]
    unsafe fn word(&self, index: usize) -> &Cell<u64> {
        // SAFETY: `create` wrote the word, and the shard's lock is held.
        unsafe { self.bitmap.add(index).as_ref() }
    }

    #[inline(always)]
    fn blocks_out(&self) -> &Cell<u16> {
        &self.table.info(self.run.first).blocks_out
    }

    /// Passes up to `most` free blocks to `out`, the lowest first. Returns how many it passed, and
    /// whether any is left.
    #[inline(always)]
    pub(super) fn take(&self, most: usize, mut out: impl FnMut(NonNull<u8>)) -> (usize, bool) {
        let (stride, free) =
            (self.shape.stride as usize, self.blocks() - usize::from(self.blocks_out().get()));
        let count = most.min(free);
        let (mut wanted, mut index) = (count, 0);
        while wanted != 0 {
            // SAFETY: the span has `free` set bits, so there is one in this word or a later one.
            // Each is that of a block, which lies in the span.
            unsafe {
                let (mut bits, first) =
                    (self.word(index).get(), self.start.add(64 * index * stride));
                while bits != 0 && wanted != 0 {
                    out(first.add(bits.trailing_zeros() as usize * stride));
                    (bits, wanted) = (bits & (bits - 1), wanted - 1);
                }
                self.word(index).set(bits);
            }
            index += 1;
        }
        self.blocks_out().set(self.blocks_out().get() + count as u16);
        (count, count < free)
    }

    /// Takes back blocks from the start of `blocks` for as long as they lie in this span. Returns
    /// how many it took, and whether all the span's blocks are now free.
    ///
    /// # Safety
    /// They are blocks of the heap that are not used again.
    #[inline(always)]
    pub(super) unsafe fn put(&self, blocks: impl Iterator<Item = NonNull<u8>>) -> (usize, bool) {
        let (shape, mut count) = (*self.shape, 0);
        for block in blocks {
            let offset = block.addr().get().wrapping_sub(self.start.addr().get());
            if offset >= self.run.bytes() {
                break;
            }
            let index = shape.blocks_in(offset);
            // SAFETY: the index is that of a block.
            let word = unsafe { self.word(index / 64) };
            word.set(word.get() | 1 << (index % 64));
            count += 1;
        }
        let out = self.blocks_out().get() - count as u16;
        self.blocks_out().set(out);
        (count, out == 0)
    }
}

/// The size of the bitmap at the end of a span of 8-byte blocks.
#[inline(always)]
fn tiny_bitmap_bytes(run: Run) -> usize {
    run.bytes() / 8 / 8
}
