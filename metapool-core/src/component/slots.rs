//! The map between keys and dense positions. It knows nothing of the values.
//!
//! Keys and slots are 64-bit words of one shape. The low field is only as wide as the capacity
//! needs, and the generation has all the other bits:
//!
//! | word | top bit | middle | low field |
//! | --- | --- | --- | --- |
//! | key | 1 | generation | its slot |
//! | live slot | 1 | generation | the position of its value |
//! | vacant slot | 0 | the next generation | the next vacant slot |
//!
//! XOR of a slot with the upper part of a key gives the position if both agree, and a number
//! beyond every position if not. One comparison thus checks the generation and the bounds.

use crate::serial::Serial;
use core::num::NonZero;
use core::ptr::NonNull;

const LIVE: u64 = 1 << 63;

/// Positions and slot numbers are stored in 32 bits.
pub(super) const MAX_CAPACITY: usize = u32::MAX as usize;

/// Its `LIVE` bit is always set, so no key of any pool matches a vacant slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub(super) struct Key(NonZero<u64>);

impl Key {
    #[inline(always)]
    fn new(bits: u64) -> Self {
        Self(NonZero::new(LIVE).unwrap() | bits)
    }
}

impl core::fmt::LowerHex for Key {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        self.0.fmt(f)
    }
}

/// What one pool leaves to the next in the same memory, besides the slots.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Ledger {
    /// The generation that a slot starts with, in place.
    origin: u64,
    /// The slots below this are initialised.
    touched: u32,
    /// The slot that was vacated last, or the mask if none is vacant.
    vacant: u32,
    /// Slots that have used up their generations. They hold zero, and are never used again.
    retired: u32,
}

/// The memory holds a [`Ledger`], then `capacity` slots, then `capacity` owners.
pub(super) struct Slots {
    slots: NonNull<u64>,
    /// For each position below `len`, the live slot that holds that position.
    owners: NonNull<u32>,
    /// Covers the low field. It is at least `capacity`, so it is itself no slot number.
    mask: u64,
    /// The number of live slots.
    len: usize,
    capacity: u32,
    ledger: Ledger,
}

// SAFETY: its tables change only through `&mut self`.
unsafe impl Sync for Slots {}

impl Slots {
    pub(super) const ALIGN: usize = align_of::<Ledger>();

    pub(super) const fn bytes(capacity: usize) -> Option<usize> {
        match capacity.checked_mul(size_of::<u64>() + size_of::<u32>()) {
            Some(tables) => tables.checked_add(size_of::<Ledger>()),
            None => None,
        }
    }

    /// # Safety
    /// `start` is aligned to `ALIGN`, and `bytes(capacity)` from there are this value's alone.
    /// `capacity` is at most `MAX_CAPACITY`. Unless `fresh`, the memory is as `close` left it for
    /// the same capacity.
    pub(super) unsafe fn open(start: NonNull<u8>, capacity: usize, fresh: bool) -> Self {
        let mask = (capacity as u64 + 1).next_power_of_two() - 1;
        let saved = start.cast::<Ledger>();
        let ledger = if fresh {
            Ledger { origin: new_origin() & !mask, touched: 0, vacant: mask as u32, retired: 0 }
        } else {
            // SAFETY: `close` wrote it.
            unsafe { saved.read() }
        };
        // SAFETY: both tables lie within the memory.
        let (slots, owners) = unsafe {
            let slots = saved.add(1).cast::<u64>();
            (slots, slots.add(capacity).cast())
        };
        Self { slots, owners, mask, len: 0, capacity: capacity as u32, ledger }
    }

    /// Makes every key stale, and leaves the memory ready for `open`.
    pub(super) fn close(&mut self) {
        self.clear();
        // SAFETY: the ledger's place is just before the slots.
        unsafe { self.slots.cast::<Ledger>().sub(1).write(self.ledger) };
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        (self.capacity - self.ledger.retired) as usize
    }

    /// A key for the position `len`, which is then below the capacity.
    #[inline(always)]
    pub(super) fn push(&mut self) -> Option<Key> {
        let Ledger { origin, touched, vacant, .. } = self.ledger;
        let (slot, upper) = if vacant < touched {
            // SAFETY: touched slots are initialised.
            let word = unsafe { self.slot(vacant).read() };
            self.ledger.vacant = (word & self.mask) as u32;
            (vacant, word & !self.mask | LIVE)
        } else if touched < self.capacity {
            self.ledger.touched += 1;
            (touched, origin | LIVE)
        } else {
            return None;
        };
        let position = self.len;
        self.len += 1;
        // SAFETY: the slot is below the capacity. It was not live, so fewer than that many were.
        unsafe {
            self.slot(slot).write(upper | position as u64);
            self.owners.add(position).write(slot);
        }
        Some(Key::new(upper | u64::from(slot)))
    }

    /// The position of a live key. It is below `len`.
    #[inline(always)]
    pub(super) fn position(&self, key: Key) -> Option<usize> {
        let slot = key.0.get() & self.mask;
        if slot >= u64::from(self.ledger.touched) {
            return None;
        }
        // SAFETY: touched slots are initialised.
        let position = unsafe { self.slot(slot as u32).read() } ^ (key.0.get() ^ slot);
        (position < self.len as u64).then_some(position as usize)
    }

    /// # Safety
    /// `position` is below `len`.
    #[inline(always)]
    pub(super) unsafe fn key_at(&self, position: usize) -> Key {
        // SAFETY: the position has an owner, which is a live slot.
        unsafe {
            let slot = self.owners.add(position).read();
            Key::new(self.slot(slot).read() & !self.mask | u64::from(slot))
        }
    }

    /// Makes `key` stale, and gives its position to the key of the last position.
    ///
    /// # Safety
    /// `key` is live at `position`.
    #[inline(always)]
    pub(super) unsafe fn swap_remove(&mut self, key: Key, position: usize) {
        let (last, mask) = (self.len - 1, self.mask);
        self.len = last;
        // SAFETY: both positions were below `len`, so their owners are live slots.
        unsafe {
            let moved = self.owners.add(last).read();
            self.owners.add(position).write(moved);
            *self.slot(moved) ^= (last ^ position) as u64;
            self.vacate(key, mask);
        }
    }

    /// Makes every key stale.
    pub(super) fn clear(&mut self) {
        for position in (0..self.len).rev() {
            // SAFETY: the position is below `len`, and each live slot owns one position.
            unsafe { self.vacate(self.key_at(position), self.mask) };
        }
        self.len = 0;
    }

    /// # Safety
    /// The slot of `key` is live with that generation, and the caller takes its position away.
    #[inline(always)]
    unsafe fn vacate(&mut self, key: Key, mask: u64) {
        let slot = (key.0.get() & mask) as u32;
        let word = match (key.0.get() | mask).checked_add(1) {
            Some(next) => {
                next ^ LIVE | u64::from(core::mem::replace(&mut self.ledger.vacant, slot))
            }
            None => {
                core::hint::cold_path();
                self.ledger.retired += 1;
                0
            }
        };
        // SAFETY: a live slot is below the capacity.
        unsafe { self.slot(slot).write(word) };
    }

    /// # Safety
    /// `slot` is below the capacity.
    #[inline(always)]
    unsafe fn slot(&self, slot: u32) -> *mut u64 {
        debug_assert!(slot < self.capacity);
        // SAFETY: the table has `capacity` slots.
        unsafe { self.slots.as_ptr().add(slot as usize) }
    }

    /// Lets slots that are not yet touched serve only `count` values each.
    #[cfg(all(test, not(loom)))]
    pub(super) fn leave_generations(&mut self, count: u64) {
        self.ledger.origin = LIVE - count * (self.mask + 1);
    }
}

/// A starting point in the lower half of the generations. Multiples of the golden ratio keep
/// those of all pools far apart, so that one pool does not take another's keys for its own.
fn new_origin() -> u64 {
    static POOLS: Serial = Serial::new();
    POOLS.reserve(1).unwrap_or(0).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 2
}
