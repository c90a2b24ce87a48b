//! Keeping a large class in address order, when that pays.
//!
//! A free list hands blocks back in the order in which they were freed. That is ideal while frees
//! and allocations alternate, or when a batch is freed in order. But after a large batch is freed
//! in random order, every allocation and every later walk misses the cache.
//!
//! The fast path cannot count, but it has a range check. So a slot accepts only a *window* of its
//! class, and the blocks freed outside it go to a [`FreeMap`], which returns them in address order:
//!
//! - Normally the window leaves out only a small sample at one end. If much of the sample is freed
//!   in scattered order while the list is long, the class starts *sorting*.
//! - While sorting, the window is a few hundred blocks around the latest refill. Sorting stops once
//!   half the class has passed through the map without needing it.

use super::Slot;
use super::class::ClassState;
use super::free_map::{self, FreeMap, Word};
use super::slot::Link;
use crate::memory::in_band;
use core::cell::Cell;
use core::ops::Range;
use core::ptr::NonNull;

/// While sorting, the window reaches this many blocks to either side.
const REACH: usize = 256;
/// The sample is this fraction of the carved blocks, within these bounds.
const SAMPLE_DIVISOR: usize = 32;
const SAMPLE_BLOCKS: Range<usize> = 32..1024;
/// Frees at most this many blocks apart count as in order.
const NEAR: usize = 2;
/// A batch is large if it is this fraction of the carved blocks.
const BATCH_DIVISOR: usize = 8;
/// The most links that are followed to learn whether a list is long.
const LONGEST_PROBE: usize = 512;
/// A refill links about this many bytes of blocks, which bounds its latency.
const REFILL_BYTES: usize = 4096;
/// When sorting starts, each free also moves this many blocks from the list to the map.
const MOVED_PER_FREE: usize = 4;

/// What decides the window of a class.
#[repr(C)]
pub(super) struct Order {
    /// The free map, if the class has one. Its words are written as their blocks are carved.
    pub(super) map: Option<NonNull<Word>>,
    top: Cell<usize>,
    /// With `shift`, it divides a multiple of the stride: the inverse of the stride's odd part.
    inverse: usize,
    shift: u32,
    sorting: Cell<bool>,
    /// The index of the latest block that went to the map.
    last: Cell<usize>,
    /// Blocks that went there since the latest refill, far from the one before.
    scattered: Cell<usize>,
    /// Above this many of them, the list is looked at.
    alarm: Cell<usize>,
    /// Blocks that went there in order, or in small batches, since the latest large batch.
    needless: Cell<usize>,
}

impl Order {
    pub(super) fn without_map(stride: usize) -> Self {
        let shift = stride.trailing_zeros();
        let odd = stride >> shift;
        // Newton's method: each step doubles the number of correct bits, from three.
        let step = |inverse: usize, _: u32| {
            inverse.wrapping_mul(2usize.wrapping_sub(odd.wrapping_mul(inverse)))
        };
        Self {
            map: None,
            top: Cell::new(0),
            inverse: (0..5).fold(odd, step),
            shift,
            sorting: Cell::new(false),
            last: Cell::new(0),
            scattered: Cell::new(0),
            alarm: Cell::new(usize::MAX),
            needless: Cell::new(0),
        }
    }

    pub(super) fn reset(&self) {
        self.top.set(0);
        self.sorting.set(false);
        self.scattered.set(0);
    }

    #[inline(always)]
    pub(super) fn has_blocks(&self) -> bool {
        self.top.get() != 0
    }

    /// The index of the block at `offset`.
    #[inline(always)]
    fn index(&self, offset: usize) -> usize {
        (offset >> self.shift).wrapping_mul(self.inverse)
    }
}

impl ClassState {
    #[inline(always)]
    fn carved_blocks(&self) -> usize {
        self.order.index(self.carved.get())
    }

    /// The map, as far as the word of a block.
    ///
    /// # Safety
    /// The block `index` is carved.
    #[inline(always)]
    unsafe fn map_to(&self, index: usize) -> Option<FreeMap<'_>> {
        let len = free_map::position(index).1 + 1;
        // SAFETY: `note_carved` has written these words.
        let words = unsafe { NonNull::slice_from_raw_parts(self.order.map?, len).as_ref() };
        Some(FreeMap { words, top: &self.order.top })
    }

    fn whole_map(&self) -> Option<FreeMap<'_>> {
        // SAFETY: this is the last carved block.
        unsafe { self.map_to(self.carved_blocks().checked_sub(1)?) }
    }

    pub(super) fn blocks_in_map(&self) -> usize {
        self.whole_map().map_or(0, FreeMap::count)
    }

    /// The offsets that the slot should accept while the work is at `offset`. Sets the alarm.
    pub(super) fn window(&self, offset: usize) -> Range<usize> {
        let (order, carved, blocks) = (&self.order, self.carved.get(), self.carved_blocks());
        order.alarm.set(usize::MAX);
        if order.map.is_none() || !free_map::is_large(self.stride, blocks as u64) {
            return 0..self.bytes;
        }
        if order.sorting.get() {
            let reach = REACH * self.stride;
            return offset.saturating_sub(reach)..self.bytes.min(offset + reach);
        }
        let sample = (blocks / SAMPLE_DIVISOR).clamp(SAMPLE_BLOCKS.start, SAMPLE_BLOCKS.end);
        order.alarm.set(sample / 4);
        // The sample is at the far end, so that short-lived blocks stay on the fast path.
        let sample = sample * self.stride;
        if offset < carved / 2 { 0..carved - sample } else { sample..self.bytes }
    }

    /// Extends the map and moves the window, when the block just carved starts a word.
    #[inline(always)]
    pub(super) fn note_carved(&self, slot: &Slot, offset: usize) {
        if let Some(map) = self.order.map
            && self.order.index(offset).is_multiple_of(64)
        {
            // SAFETY: it is the class's map.
            unsafe { self.extend_map(map, slot, offset) };
        }
    }

    /// # Safety
    /// `map` is the map of this class, and the block at `offset` the first carved one of its word.
    #[inline(never)]
    unsafe fn extend_map(&self, map: NonNull<Word>, slot: &Slot, offset: usize) {
        for word in free_map::words_started_by(self.order.index(offset)) {
            // SAFETY: the map has words for every block, and these are not in use yet.
            unsafe { map.add(word).write(Word::new(0)) };
        }
        self.open(slot, offset);
    }

    /// Moves the lowest blocks of the map to the empty list, and the window to them.
    #[inline(never)]
    pub(super) fn refill(&self, slot: &Slot) -> Option<()> {
        let span = (REFILL_BYTES >> self.stride.ilog2()).clamp(8, 64);
        let (first, mut bits) = self.whole_map()?.take(span)?;

        let (order, blocks) = (&self.order, self.carved_blocks());
        let batch = order.scattered.replace(0);
        if !order.sorting.get() || batch > blocks / BATCH_DIVISOR {
            order.needless.set(0);
        } else {
            order.needless.set(order.needless.get().wrapping_add(batch));
            order.sorting.set(order.needless.get() <= blocks / 2);
        }
        self.open(slot, first * self.stride);

        // SAFETY: the bits are those of free blocks of this class, which have left the map.
        unsafe {
            let lowest =
                |bits: u64| self.start.add((first + bits.trailing_zeros() as usize) * self.stride);
            let mut block = lowest(bits);
            let rest = slot.head.replace(block.as_ptr());
            while !bits.is_power_of_two() {
                bits &= bits - 1;
                let next = lowest(bits);
                in_band::write(block.cast::<Link>(), next.as_ptr());
                block = next;
            }
            in_band::write(block.cast::<Link>(), rest);
        }
        Some(())
    }

    /// Puts the free, carved block at `offset` in the map, and tells whether the class has one.
    #[inline(always)]
    pub(super) fn put_in_map(&self, slot: &Slot, offset: usize) -> bool {
        let (order, index) = (&self.order, self.order.index(offset));
        // SAFETY: the block is carved.
        let Some(map) = (unsafe { self.map_to(index) }) else { return false };
        map.insert(index);
        let near = index.abs_diff(order.last.replace(index)) <= NEAR;
        order.needless.set(order.needless.get().wrapping_add(usize::from(near)));
        order.scattered.set(order.scattered.get() + usize::from(!near));
        if order.scattered.get() > order.alarm.get() {
            self.start_sorting(slot);
        }
        true
    }

    /// Answers the alarm. The list of a class that starts sorting is scattered already, so it moves
    /// to the map too, a few blocks at each free.
    #[inline(never)]
    fn start_sorting(&self, slot: &Slot) {
        let order = &self.order;
        if !order.sorting.get() {
            let (walker, long) = (slot.walker(), self.carved_blocks() / BATCH_DIVISOR);
            if (0..long.min(LONGEST_PROBE)).any(|_| walker.pop().is_none()) {
                // The blocks were reused as they were freed.
                return order.scattered.set(0);
            }
            order.sorting.set(true);
            slot.close();
        }
        for _ in 0..MOVED_PER_FREE {
            let (Some(map), Some(block)) = (self.whole_map(), slot.pop()) else {
                return order.alarm.set(usize::MAX);
            };
            map.insert(order.index(block.addr().get() - self.start.addr().get()));
        }
    }
}
