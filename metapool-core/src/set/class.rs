//! One class of one arena: what lies behind its free list.

use super::Slot;
#[cfg(feature = "std")]
use super::order::Order;
#[cfg(feature = "std")]
use super::threads::Arrivals;
use crate::layout::Class;
use crate::memory::debug::{self, tools};
use crate::memory::{in_band, os};
use crate::sync::Cell;
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use core::ptr::{self, NonNull};

/// Where memory has to be committed, this much is at a time.
const COMMIT_STEP: usize = 64 << 10;

/// Debugging tools are told that this much beyond the carved blocks is free. Marking a whole class
/// at once would cost AddressSanitizer an eighth of its size.
const HIDDEN_AHEAD: usize = 256;

/// A number that the arena's owner changes and any thread reads.
pub(super) struct Counter(AtomicUsize);

impl Counter {
    #[inline]
    pub(super) fn get(&self) -> usize {
        self.0.load(Relaxed)
    }

    #[inline]
    pub(super) fn set(&self, value: usize) {
        self.0.store(value, Relaxed);
    }
}

/// What the slow paths keep of one class. Only the arena's owner touches the cells and calls the
/// methods, and the slot that it passes is this class's.
#[repr(C)]
pub(super) struct ClassState {
    /// The first block, with the provenance of the whole set.
    pub(super) start: NonNull<u8>,
    pub(super) stride: usize,
    /// The bytes handed out since the last reset. The blocks after them are free and in no list,
    /// so that memory is touched only when it is first used.
    pub(super) carved: Cell<usize>,
    /// Whether the class is out of `available`. Its slot is then closed, so the next free tells.
    pub(super) used_up: Cell<bool>,
    /// Whether the bytes from `high_water` on have to be committed before use.
    lazy: bool,
    #[cfg(feature = "std")]
    pub(super) order: Order,
    #[cfg(feature = "std")]
    pub(super) arrivals: Arrivals,
    pub(super) bytes: usize,
    /// The highest `carved` ever. The bytes from there on have never been written.
    pub(super) high_water: Counter,
    /// Requests for this class that a larger one served.
    pub(super) fallbacks: Counter,
}

impl ClassState {
    /// A class that is used up, until it is [`reset`](Self::reset) and opened.
    pub(super) fn new(shape: Class, start: NonNull<u8>, lazy: bool) -> Self {
        Self {
            start,
            stride: shape.stride,
            carved: Cell::new(0),
            used_up: Cell::new(true),
            lazy,
            #[cfg(feature = "std")]
            order: Order::without_map(shape.stride),
            #[cfg(feature = "std")]
            arrivals: Arrivals::without_inbox(),
            bytes: shape.stride * shape.blocks,
            high_water: Counter(AtomicUsize::new(0)),
            fallbacks: Counter(AtomicUsize::new(0)),
        }
    }

    /// Makes every block free.
    pub(super) fn reset(&self, slot: &Slot) {
        slot.head.set(ptr::null_mut());
        tools::hide(self.start, self.bytes.min(self.carved.replace(0) + HIDDEN_AHEAD));
        #[cfg(feature = "std")]
        {
            self.order.reset();
            self.arrivals.discard();
        }
        self.open(slot, 0);
    }

    /// Lets the slot accept frees: of the whole class, or of a window that suits work at `offset`.
    #[inline]
    pub(super) fn open(&self, slot: &Slot, offset: usize) {
        #[cfg(feature = "std")]
        let window = self.window(offset);
        #[cfg(not(feature = "std"))]
        let (window, _) = (0..self.bytes, offset);
        // SAFETY: a window lies in the class.
        unsafe { slot.open(self.start.add(window.start), window.len()) };
    }

    /// A free block, and whether it has never been written. Freed blocks come before fresh ones,
    /// so the high-water mark rises only when it must.
    #[inline(always)]
    pub(super) fn take(&self, slot: &Slot) -> Option<(NonNull<u8>, bool)> {
        #[cfg(feature = "std")]
        if slot.head.get().is_null() {
            if self.order.has_blocks() {
                self.refill(slot);
            } else if self.arrivals.are_waiting() {
                // SAFETY: the slot and the stride are this class's.
                unsafe { self.arrivals.unpack(slot, self.stride) };
            }
        }
        let (block, untouched) = match slot.pop() {
            Some(block) => (block, false),
            None => self.carve(slot)?,
        };
        // SAFETY: the block has just left the free ones.
        unsafe { debug::mark_allocated(block, self.stride) };
        Some((block, untouched))
    }

    #[inline(always)]
    fn carve(&self, slot: &Slot) -> Option<(NonNull<u8>, bool)> {
        let offset = self.carved.get();
        if offset == self.bytes {
            return None;
        }
        let (end, untouched) = (offset + self.stride, offset == self.high_water.get());
        if untouched {
            self.commit(end)?;
            self.high_water.set(end);
            // SAFETY: `end` lies in the class or just past it.
            tools::hide(unsafe { self.start.add(end) }, HIDDEN_AHEAD.min(self.bytes - end));
        }
        self.carved.set(end);
        #[cfg(feature = "std")]
        self.note_carved(slot, offset);
        let _ = slot;
        // SAFETY: the offset lies in the class.
        Some((unsafe { self.start.add(offset) }, untouched))
    }

    /// Makes the bytes from the high-water mark to `end` usable.
    #[inline(always)]
    fn commit(&self, end: usize) -> Option<()> {
        if os::NEEDS_COMMIT && self.lazy {
            let from = self.high_water.get().next_multiple_of(COMMIT_STEP);
            let to = end.next_multiple_of(COMMIT_STEP).min(self.bytes);
            if from < to {
                // SAFETY: `from` lies in the class.
                os::commit(unsafe { self.start.add(from) }, to - from).ok()?;
            }
        }
        Some(())
    }

    /// Touches the pages of the blocks that were never handed out; only those are safe to write.
    pub(super) fn touch_fresh_pages(&self) {
        let from = self.high_water.get();
        if from != self.bytes && self.commit(self.bytes).is_some() {
            for offset in (from..self.bytes).step_by(4096).chain([self.bytes - 1]) {
                // SAFETY: the byte lies in a committed block that nobody has; zero keeps it zeroed.
                unsafe { in_band::write(self.start.add(offset), 0) };
            }
        }
    }

    /// The offset of `ptr`, if it lies in a block of this class that has been handed out.
    #[inline(always)]
    pub(super) fn offset_of(&self, ptr: NonNull<u8>) -> Option<usize> {
        let offset = ptr.addr().get().wrapping_sub(self.start.addr().get());
        (offset < self.carved.get()).then_some(offset)
    }

    /// Takes back a block that the slot did not accept.
    ///
    /// # Safety
    /// The block at `offset` is live and given up, and the class does not count as used up.
    #[inline(always)]
    pub(super) unsafe fn put(&self, slot: &Slot, offset: usize) {
        #[cfg(feature = "std")]
        if self.put_in_map(slot, offset) {
            return;
        }
        // SAFETY: the caller's contract.
        unsafe { slot.push(self.start.add(offset)) };
    }

    /// Verifies the free list, and returns the number of blocks that are live or on their way back.
    pub(super) fn check(&self, slot: &Slot) -> Result<usize, &'static str> {
        let mut live = self.carved.get() / self.stride;
        #[cfg(feature = "std")]
        {
            live = live.checked_sub(self.blocks_in_map()).ok_or("a free map has too many bits")?;
        }
        let walker = slot.walker();
        while let Some(block) = NonNull::new(walker.head.get()) {
            if self.offset_of(block).is_none_or(|offset| !offset.is_multiple_of(self.stride)) {
                return Err("a free list holds something that is no block of its class");
            }
            live = live.checked_sub(1).ok_or("a free list has a cycle")?;
            walker.pop();
        }
        if self.used_up.get() && live * self.stride != self.bytes {
            return Err("a class with a free block counts as used up");
        }
        Ok(live)
    }
}
