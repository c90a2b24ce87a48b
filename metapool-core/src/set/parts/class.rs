//! One class of one arena: where a block comes from when its free list is empty.

use super::class_list::{ClassList, END};
use super::class_memory::ClassMemory;
use super::order::{self, OrderedMemory};
use super::remote::Arrivals;
use crate::layout::Class;
use crate::memory::debug::{self, tools};
use crate::memory::{in_band, os};
use crate::sync::Cell;
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use core::ptr::NonNull;

/// Where memory has to be committed before use, this much is committed at a time.
const COMMIT_STEP: usize = 64 << 10;

/// Debugging tools are told that this much beyond the carved blocks is free. Marking a whole class
/// at once would cost AddressSanitizer an eighth of its size.
const HIDDEN_AHEAD: usize = 256;

/// A number that the arena's owner changes, and that any thread may read for statistics.
pub(crate) struct Counter(AtomicUsize);

impl Counter {
    #[inline]
    pub(crate) fn get(&self) -> usize {
        self.0.load(Relaxed)
    }

    #[inline]
    pub(crate) fn set(&self, value: usize) {
        self.0.store(value, Relaxed);
    }
}

/// What the slow paths keep of one class.
///
/// Only the arena's owner touches the cells and calls the methods, and the list that it passes is
/// always this class's.
#[repr(C)]
pub(crate) struct ClassState {
    ordered: OrderedMemory,
    /// Whether fallback has found the class empty and taken it out of the arena's index. Its list
    /// then has no range, so that the next free takes the slow path and puts it back.
    pub(crate) used_up: Cell<bool>,
    /// Whether the bytes from `high_water` on have to be committed before use.
    lazy: bool,
    arrivals: Arrivals,
    /// The most bytes that were ever carved. The bytes from there on have never been written.
    pub(crate) high_water: Counter,
    /// Requests for this class that a larger one served.
    pub(crate) fallbacks: Counter,
}

impl ClassState {
    /// A class that counts as used up until its owner resets it. `map` is room for its free map, if
    /// it has one.
    pub(crate) fn new(
        shape: Class,
        start: NonNull<u8>,
        lazy: bool,
        map: Option<NonNull<order::Word>>,
        arrivals: Arrivals,
    ) -> Self {
        let Class { stride, blocks } = shape;
        let memory = ClassMemory { start, stride, carved: Cell::new(0), bytes: stride * blocks };
        Self {
            ordered: OrderedMemory::new(memory, map),
            used_up: Cell::new(true),
            lazy,
            arrivals,
            high_water: Counter(AtomicUsize::new(0)),
            fallbacks: Counter(AtomicUsize::new(0)),
        }
    }

    #[inline(always)]
    pub(crate) fn memory(&self) -> &ClassMemory {
        &self.ordered.memory
    }

    /// Makes every block free.
    pub(crate) fn reset(&self, list: &ClassList) {
        let memory = self.memory();
        list.head.set(END);
        tools::hide(memory.start, memory.bytes.min(memory.carved.replace(0) + HIDDEN_AHEAD));
        self.ordered.reset();
        self.arrivals.discard();
        self.restore_range(list);
    }

    /// Lets the list accept frees again.
    #[inline(never)]
    pub(crate) fn restore_range(&self, list: &ClassList) {
        self.ordered.place_range(list, 0);
    }

    /// A free block, and whether it has never been written. Freed blocks come before fresh ones,
    /// so the high-water mark rises only when it must.
    #[inline(always)]
    pub(crate) fn take(&self, list: &ClassList) -> Option<(NonNull<u8>, bool)> {
        if list.first().is_none() {
            if self.ordered.has_blocks() {
                self.ordered.refill(list);
            } else if self.arrivals.are_waiting() {
                // SAFETY: the list and the stride are this class's.
                unsafe { self.arrivals.unpack(list, self.memory().stride) };
            }
        }
        let (block, untouched) = match list.pop() {
            Some(block) => (block, false),
            None => self.carve(list)?,
        };
        // SAFETY: the block was free until now, so no other thread has it.
        unsafe { debug::mark_allocated(block, self.memory().stride) };
        Some((block, untouched))
    }

    /// The next fresh block, and whether it has never been written.
    #[inline(always)]
    fn carve(&self, list: &ClassList) -> Option<(NonNull<u8>, bool)> {
        let (memory, offset) = (self.memory(), self.memory().carved.get());
        if offset == memory.bytes {
            return None;
        }
        let (end, untouched) = (offset + memory.stride, offset == self.high_water.get());
        if untouched {
            self.commit(end)?;
            self.high_water.set(end);
            // SAFETY: `end` lies in the class or just past it.
            tools::hide(unsafe { memory.start.add(end) }, HIDDEN_AHEAD.min(memory.bytes - end));
        }
        memory.carved.set(end);
        self.ordered.note_carved(list, offset);
        // SAFETY: the offset lies in the class.
        Some((unsafe { memory.start.add(offset) }, untouched))
    }

    /// Makes the bytes from the high-water mark to `end` usable.
    #[inline(always)]
    fn commit(&self, end: usize) -> Option<()> {
        if os::NEEDS_COMMIT && self.lazy {
            let from = self.high_water.get().next_multiple_of(COMMIT_STEP);
            let to = end.next_multiple_of(COMMIT_STEP).min(self.memory().bytes);
            if from < to {
                // SAFETY: `from` lies in the class.
                os::commit(unsafe { self.memory().start.add(from) }, to - from).ok()?;
            }
        }
        Some(())
    }

    /// Writes to each page of the blocks that were never handed out. The others may be in use.
    pub(crate) fn touch_fresh_pages(&self) {
        let (from, bytes) = (self.high_water.get(), self.memory().bytes);
        if from != bytes && self.commit(bytes).is_some() {
            for offset in (from..bytes).step_by(4096).chain([bytes - 1]) {
                // SAFETY: the byte lies in a committed block that nobody has. Writing zero keeps
                // the block known to be zeroed.
                unsafe { in_band::write(self.memory().start.add(offset), 0) };
            }
        }
    }

    /// Takes back a block that lies outside the list's range.
    ///
    /// # Safety
    /// The block at `offset` is live and not used again, and the class does not count as used up.
    #[inline(always)]
    pub(crate) unsafe fn put(&self, list: &ClassList, offset: usize) {
        if !self.ordered.put_in_map(list, offset) {
            // SAFETY: the caller's contract.
            unsafe { list.push(self.memory().start.add(offset)) };
        }
    }

    /// The number of blocks that are live, or wait in an outbox. It walks the free list.
    pub(crate) fn count_live(&self, list: &ClassList) -> usize {
        let memory = self.memory();
        while self.arrivals.are_waiting() {
            // SAFETY: the list and the stride are this class's.
            unsafe { self.arrivals.unpack(list, memory.stride) };
        }
        let walker = list.walker();
        let listed = core::iter::from_fn(|| walker.pop()).count();
        memory.carved.get() / memory.stride - self.ordered.blocks_in_map() - listed
    }

    /// Verifies the free list, and returns the number of blocks that are live, or were freed by
    /// another thread and have not arrived yet.
    pub(crate) fn check(&self, list: &ClassList) -> Result<usize, &'static str> {
        let (memory, stride) = (self.memory(), self.memory().stride);
        let mut live = (memory.carved.get() / stride)
            .checked_sub(self.ordered.blocks_in_map())
            .ok_or("a free map has too many bits")?;
        let walker = list.walker();
        while let Some(block) = walker.first() {
            if memory.offset_of(block).is_none_or(|offset| !offset.is_multiple_of(stride)) {
                return Err("a free list holds something that is no block of its class");
            }
            live = live.checked_sub(1).ok_or("a free list has a cycle")?;
            walker.pop();
        }
        if self.used_up.get() && live * stride != memory.bytes {
            return Err("a class with a free block counts as used up");
        }
        Ok(live)
    }
}
