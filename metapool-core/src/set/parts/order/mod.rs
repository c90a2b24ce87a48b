//! Keeping a large class in address order, when that pays.
//!
//! A free list hands blocks back in the reverse of the order in which they were freed. That is
//! ideal while frees and allocations alternate, or when a batch is freed in order. But after a
//! large batch is freed in random order, every allocation and every later walk misses the cache.
//!
//! The fast path has no time to detect that, but it has a range check. So the list's range covers
//! only a part of the class, and the blocks freed outside it go to a [`FreeMap`], which hands them
//! out again in address order:
//!
//! - Normally the range leaves out only a small *sample* at one end of the class. If much of the
//!   sample is freed in scattered order while the list is long, the class starts *sorting*.
//! - While sorting, the range is a few hundred blocks around the latest refill, so most frees go to
//!   the map. Sorting stops once half the class has been freed in a way that did not need it.

mod free_map;

pub(crate) use free_map::{Word, words as map_words};

use super::class_list::{ClassList, Link};
use super::class_memory::ClassMemory;
use crate::memory::in_band;
use core::cell::Cell;
use core::ops::Range;
use core::ptr::NonNull;
use free_map::FreeMap;

/// While sorting, the range reaches this many blocks to either side of the latest refill.
const REACH: usize = 256;
/// The sample is this fraction of the carved blocks, within these bounds.
const SAMPLE_DIVISOR: usize = 32;
const SAMPLE_BLOCKS: Range<usize> = 32..1024;
/// Two frees at most this many blocks apart count as in order.
const NEAR: usize = 2;
/// A batch of frees is large if it is this fraction of the carved blocks.
const BATCH_DIVISOR: usize = 8;
/// The most links that are followed to learn whether a list is long.
const LONGEST_PROBE: usize = 512;
/// A refill links about this many bytes of blocks, which bounds its latency.
const REFILL_BYTES: usize = 4096;
/// When sorting starts, each free also moves this many blocks from the list to the map.
const MOVED_PER_FREE: usize = 4;

/// The memory of one class, with its free map and the counts that decide the range of its list.
///
/// The `list` that its methods take is always that class's.
#[repr(C)]
pub(crate) struct OrderedMemory {
    pub(super) memory: ClassMemory,
    /// The free map, if the class has one. Its words are written as their blocks are carved.
    map: Option<NonNull<Word>>,
    /// The map's [`FreeMap::top`].
    top: Cell<usize>,
    /// Turns an offset into a block index without dividing: `(offset >> shift) * inverse`.
    inverse: usize,
    shift: u32,
    sorting: Cell<bool>,
    /// The index of the latest block that went to the map.
    last: Cell<usize>,
    /// The blocks that went to the map since the latest refill, each far from the one before.
    scattered: Cell<usize>,
    /// With more scattered blocks than this, the class considers sorting.
    scatter_limit: Cell<usize>,
    /// The blocks that went to the map since the latest large batch and gained nothing from it,
    /// because they were freed in order or in small batches.
    unscattered: Cell<usize>,
}

impl OrderedMemory {
    /// `map` is room for the class's [`map_words`], if it has any.
    pub(crate) fn new(memory: ClassMemory, map: Option<NonNull<Word>>) -> Self {
        let shift = memory.stride.trailing_zeros();
        let odd = memory.stride >> shift;
        // Newton's method finds the inverse of `odd` modulo 2^BITS. `odd` is its own inverse in the
        // lowest three bits, and each step doubles the number of correct bits.
        let inverse = (0..5).fold(odd, |inverse, _| {
            inverse.wrapping_mul(2usize.wrapping_sub(odd.wrapping_mul(inverse)))
        });
        Self {
            memory,
            map,
            top: Cell::new(0),
            inverse,
            shift,
            sorting: Cell::new(false),
            last: Cell::new(0),
            scattered: Cell::new(0),
            scatter_limit: Cell::new(usize::MAX),
            unscattered: Cell::new(0),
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

    #[inline(always)]
    fn carved_blocks(&self) -> usize {
        self.index(self.memory.carved.get())
    }

    /// The map, from its start to the word of the block `index`.
    ///
    /// # Safety
    /// That block is carved.
    #[inline(always)]
    unsafe fn map_to(&self, index: usize) -> Option<FreeMap<'_>> {
        let len = free_map::position(index).1 + 1;
        // SAFETY: `note_carved` has written these words.
        let words = unsafe { NonNull::slice_from_raw_parts(self.map?, len).as_ref() };
        Some(FreeMap { words, top: &self.top })
    }

    fn whole_map(&self) -> Option<FreeMap<'_>> {
        // SAFETY: this is the last carved block.
        unsafe { self.map_to(self.carved_blocks().checked_sub(1)?) }
    }

    pub(super) fn blocks_in_map(&self) -> usize {
        self.whole_map().map_or(0, FreeMap::count)
    }

    /// Gives the list the range that suits allocations near `offset`.
    #[inline(always)]
    pub(super) fn place_range(&self, list: &ClassList, offset: usize) {
        // SAFETY: `choose_range` stays within the class.
        unsafe { self.memory.set_range(list, self.choose_range(offset)) };
    }

    /// The offsets that the list should accept. It also sets `scatter_limit` to suit them.
    #[inline(always)]
    fn choose_range(&self, offset: usize) -> Range<usize> {
        let (carved, blocks) = (self.memory.carved.get(), self.carved_blocks());
        self.scatter_limit.set(usize::MAX);
        if self.map.is_none() || !free_map::is_large(self.memory.stride, blocks as u64) {
            return 0..self.memory.bytes;
        }
        if self.sorting.get() {
            let reach = REACH * self.memory.stride;
            return offset.saturating_sub(reach)..self.memory.bytes.min(offset + reach);
        }
        let sample = (blocks / SAMPLE_DIVISOR).clamp(SAMPLE_BLOCKS.start, SAMPLE_BLOCKS.end);
        self.scatter_limit.set(sample / 4);
        // The sample is at the end far from `offset`, so short-lived blocks stay on the fast path.
        let sample = sample * self.memory.stride;
        if offset < carved / 2 { 0..carved - sample } else { sample..self.memory.bytes }
    }

    /// Extends the map and moves the range, if the block just carved is the first of its word.
    #[inline(always)]
    pub(super) fn note_carved(&self, list: &ClassList, offset: usize) {
        if self.map.is_some() && self.index(offset).is_multiple_of(64) {
            self.extend_map(list, offset);
        }
    }

    #[inline(never)]
    fn extend_map(&self, list: &ClassList, offset: usize) {
        let Some(map) = self.map else { return };
        for word in free_map::words_started_by(self.index(offset)) {
            // SAFETY: the map has words for every block, and these are not in use yet.
            unsafe { map.add(word).write(Word::new(0)) };
        }
        self.place_range(list, offset);
    }

    /// Moves the lowest blocks of the map to the empty list, and the list's range to them.
    #[inline(never)]
    pub(super) fn refill(&self, list: &ClassList) -> Option<()> {
        let most = (REFILL_BYTES >> self.memory.stride.ilog2()).clamp(8, 64);
        let (first, mut bits) = self.whole_map()?.take(most)?;

        let (batch, blocks) = (self.scattered.replace(0), self.carved_blocks());
        if !self.sorting.get() || batch > blocks / BATCH_DIVISOR {
            self.unscattered.set(0);
        } else {
            self.unscattered.set(self.unscattered.get().wrapping_add(batch));
            self.sorting.set(self.unscattered.get() <= blocks / 2);
        }
        self.place_range(list, first * self.memory.stride);

        // SAFETY: the bits are those of free blocks of this class, which have left the map.
        unsafe {
            let lowest = |bits: u64| {
                self.memory.start.add((first + bits.trailing_zeros() as usize) * self.memory.stride)
            };
            let mut block = lowest(bits);
            let rest = list.head.replace(block.as_ptr());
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

    /// Puts the free, carved block at `offset` in the map. Returns false if the class has no map.
    #[inline(always)]
    pub(super) fn put_in_map(&self, list: &ClassList, offset: usize) -> bool {
        let index = self.index(offset);
        // SAFETY: the block is carved.
        let Some(map) = (unsafe { self.map_to(index) }) else { return false };
        map.insert(index);
        let near = index.abs_diff(self.last.replace(index)) <= NEAR;
        self.unscattered.set(self.unscattered.get().wrapping_add(usize::from(near)));
        self.scattered.set(self.scattered.get() + usize::from(!near));
        if self.scattered.get() > self.scatter_limit.get() {
            self.start_sorting(list);
        }
        true
    }

    /// Starts sorting if the list is long. The blocks in that list are scattered already, so this
    /// also moves them to the map, a few at each free, until the list is empty.
    #[inline(never)]
    fn start_sorting(&self, list: &ClassList) {
        if !self.sorting.get() {
            let (walker, long) = (list.walker(), self.carved_blocks() / BATCH_DIVISOR);
            if (0..long.min(LONGEST_PROBE)).any(|_| walker.pop().is_none()) {
                // The list is short, so blocks are reused as fast as they are freed.
                return self.scattered.set(0);
            }
            self.sorting.set(true);
            list.clear_range();
        }
        for _ in 0..MOVED_PER_FREE {
            let (Some(map), Some(block)) = (self.whole_map(), list.pop()) else {
                return self.scatter_limit.set(usize::MAX);
            };
            map.insert(self.index(block.addr().get() - self.memory.start.addr().get()));
        }
    }
}
