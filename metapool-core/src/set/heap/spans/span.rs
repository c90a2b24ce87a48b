//! One span: pages that are cut into the blocks of one class, and a bitmap of the free ones.

use crate::layout::heap::HeapClass;
use crate::memory::debug::{self, tools};
use crate::memory::prefetch_to_write;
use crate::set::heap::table::{PageTable, Run, Tag};
use crate::sync::Cell;
use core::num::NonZero;
use core::ptr::NonNull;

/// A place for a block on its way between a span and a cache.
pub(in crate::set::heap) type BlockCell = Cell<*mut u8>;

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
    pub(super) fn blocks(&self) -> usize {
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

    /// The number of its blocks that are live, or in a thread's cache.
    #[inline(always)]
    pub(super) fn blocks_out(&self) -> &Cell<u16> {
        &self.table.info(self.run.first).blocks_out
    }

    /// Moves free blocks to `entries`, from the last entry down and from the lowest block up.
    /// Returns how many it moved, and whether any is left.
    #[inline(always)]
    pub(super) fn take(&self, entries: &[BlockCell]) -> (usize, bool) {
        let free = self.blocks() - usize::from(self.blocks_out().get());
        let (stride, count) = (self.shape.stride as usize, entries.len().min(free));
        let (mut empty, mut index) = (&entries[entries.len() - count..], 0);
        while !empty.is_empty() {
            // SAFETY: the span has `free` set bits, so there is one in this word or a later one.
            // Each is that of a block, which lies in the span.
            unsafe {
                let (word, first) = (self.word(index), self.start.add(64 * index * stride));
                let mut bits = word.get();
                if bits != 0 && bits.wrapping_add(bits & bits.wrapping_neg()) & bits == 0 {
                    // The free blocks of the word are neighbours, as they are in a new span.
                    let lowest = bits.trailing_zeros() as usize;
                    let len = (bits.ilog2() as usize + 1 - lowest).min(empty.len());
                    let (filled, mut block);
                    ((empty, filled), block) =
                        (empty.split_at(empty.len() - len), first.add(lowest * stride));
                    for entry in filled.iter().rev() {
                        entry.set(block.as_ptr());
                        prefetch_to_write(block);
                        block = block.add(stride);
                    }
                    bits &= u64::MAX.unbounded_shl((lowest + len) as u32);
                }
                while let (Some(set), [others @ .., entry]) = (NonZero::new(bits), empty) {
                    let block = first.add(set.trailing_zeros() as usize * stride);
                    entry.set(block.as_ptr());
                    prefetch_to_write(block);
                    (bits, empty) = (bits & (bits - 1), others);
                }
                word.set(bits);
            }
            index += 1;
        }
        self.blocks_out().set(self.blocks_out().get() + count as u16);
        (count, count < free)
    }

    /// The offset of `block` from the span's start. It wraps.
    #[inline(always)]
    fn offset_of(&self, block: *mut u8) -> usize {
        block.addr().wrapping_sub(self.start.addr().get())
    }

    #[inline(always)]
    pub(super) fn holds(&self, block: *mut u8) -> bool {
        self.offset_of(block) < self.run.bytes()
    }

    /// Takes back one block, and returns whether all the span's blocks are now free.
    ///
    /// # Safety
    /// It is a block of this span that is not used again.
    #[inline(always)]
    pub(super) unsafe fn put_one(&self, block: *mut u8) -> bool {
        let index = self.shape.blocks_in(self.offset_of(block));
        // SAFETY: the word is that of a block.
        let word = unsafe { self.word(index / 64) };
        word.set(word.get() | 1 << (index % 64));
        self.count_returned(1)
    }

    /// Takes back the blocks at the start of `entries` for as long as they lie in this span.
    /// Returns how many it took, and whether all the span's blocks are now free.
    ///
    /// # Safety
    /// They are blocks of the heap that are not used again.
    #[inline(always)]
    pub(super) unsafe fn put_many(&self, entries: &[BlockCell]) -> (usize, bool) {
        let (shape, stride, mut rest) = (*self.shape, self.shape.stride as usize, entries);
        while let Some(next) = rest.first().map(BlockCell::get).filter(|&next| self.holds(next)) {
            // The bits of one word are gathered in a register, so no block waits for the last
            // store.
            let index = shape.blocks_in(self.offset_of(next));
            let row = &rest[..rest.len().min(64 - index % 64)];
            let mut bits = 0;
            if is_row(row, stride) && self.holds(row[row.len() - 1].get()) {
                (bits, rest) = (u64::MAX >> (64 - row.len()) << (index % 64), &rest[row.len()..]);
            }
            let first = index / 64 * 64 * stride;
            let (start, len) =
                (self.start.addr().get() + first, (64 * stride).min(self.run.bytes() - first));
            while let [next, others @ ..] = rest
                && let offset = next.get().addr().wrapping_sub(start)
                && offset < len
            {
                (bits, rest) = (bits | 1u64.wrapping_shl(shape.blocks_in(offset) as u32), others);
            }
            // SAFETY: the word is that of a block.
            let word = unsafe { self.word(index / 64) };
            word.set(word.get() | bits);
        }
        let count = entries.len() - rest.len();
        (count, self.count_returned(count))
    }

    /// Returns whether no block is out any more.
    #[inline(always)]
    fn count_returned(&self, count: usize) -> bool {
        let out = self.blocks_out().get() - count as u16;
        self.blocks_out().set(out);
        out == 0
    }
}

/// Whether each of these blocks follows the one before it in memory. There is at least one.
#[inline(always)]
fn is_row(row: &[BlockCell], stride: usize) -> bool {
    let gap =
        |one: &BlockCell, other: &BlockCell| other.get().addr().wrapping_sub(one.get().addr());
    // The ends turn most other batches away. The rest has no branch, so the compiler vectorises it.
    gap(&row[0], &row[row.len() - 1]) == (row.len() - 1) * stride
        && row.iter().zip(&row[1..]).fold(0, |any, (one, next)| any | gap(one, next) ^ stride) == 0
}

/// The size of the bitmap at the end of a span of 8-byte blocks.
#[inline(always)]
fn tiny_bitmap_bytes(run: Run) -> usize {
    run.bytes() / 8 / 8
}
