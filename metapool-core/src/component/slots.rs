//! The map from a handle's key to the position of its value in the dense array, and back. It knows
//! nothing of the values.
//!
//! A key names a *slot*, and the slot holds the position. A slot's *generation* rises each time
//! that its value is removed, which makes older keys stale.
//!
//! Keys and slots are 64-bit words with the same three fields. The low field is only as wide as the
//! capacity needs, and the generation gets all the other bits:
//!
//! | word | top bit | middle | low field |
//! | --- | --- | --- | --- |
//! | key | 1 | generation | its slot |
//! | live slot | 1 | generation | the position of its value |
//! | vacant slot | 0 | the next generation | the next vacant slot |
//!
//! A look-up XORs the slot with the key's two upper fields. If they match, what is left is the
//! position; if not, it is larger than any position. So one comparison checks both the generation
//! and the bounds.

use crate::memory::meter;
use crate::serial::Serial;
use core::num::NonZero;
use core::ptr::NonNull;

const LIVE: u64 = 1 << 63;

/// Positions and slot numbers are stored in 32 bits.
pub(super) const MAX_CAPACITY: usize = u32::MAX as usize;

/// The bits of a handle. Its `LIVE` bit is always set, so no key of any pool matches a vacant slot.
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

/// The state that a pool leaves in memory, along with the slots, for the next pool there. That one
/// continues the generations, so old handles stay stale.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct SlotsHeader {
    /// The generation that each slot starts with, already shifted to its field.
    first_generation: u64,
    /// The slots below this are initialised.
    touched: u32,
    /// The head of the list of vacant slots, or the mask if there is none.
    vacant: u32,
    /// The number of slots that have used up their generations. They hold zero, and are never used
    /// again.
    exhausted: u32,
}

/// The memory holds a [`SlotsHeader`], then `capacity` slots, then `capacity` owners.
pub(super) struct Slots {
    slots: NonNull<u64>,
    /// For each position below `len`, the live slot that holds that position.
    owners: NonNull<u32>,
    /// The mask of the low field. It is at least `capacity`, so it is never a slot number and can
    /// stand for "none".
    mask: u64,
    /// The number of live slots.
    len: usize,
    capacity: u32,
    header: SlotsHeader,
}

// SAFETY: its tables change only through `&mut self`.
unsafe impl Sync for Slots {}

impl Slots {
    pub(super) const ALIGN: usize = align_of::<SlotsHeader>();

    pub(super) const fn bytes(capacity: usize) -> Option<usize> {
        match capacity.checked_mul(size_of::<u64>() + size_of::<u32>()) {
            Some(tables) => tables.checked_add(size_of::<SlotsHeader>()),
            None => None,
        }
    }

    /// Sets up empty slots in the memory at `start`. Unless `fresh`, they continue from the state
    /// that is saved there.
    ///
    /// # Safety
    /// `start` is aligned to `ALIGN`, and `bytes(capacity)` from there are this value's alone.
    /// `capacity` is at most `MAX_CAPACITY`. Unless `fresh`, the memory is as `detach` left it for
    /// the same capacity.
    pub(super) unsafe fn attach(start: NonNull<u8>, capacity: usize, fresh: bool) -> Self {
        let mask = (capacity as u64 + 1).next_power_of_two() - 1;
        let saved = start.cast::<SlotsHeader>();
        let header = if fresh {
            SlotsHeader {
                first_generation: new_first_generation() & !mask,
                touched: 0,
                vacant: mask as u32,
                exhausted: 0,
            }
        } else {
            // SAFETY: `detach` wrote it.
            unsafe { saved.read() }
        };
        // SAFETY: both tables lie within the memory.
        let (slots, owners) = unsafe {
            let slots = saved.add(1).cast::<u64>();
            (slots, slots.add(capacity).cast())
        };
        Self { slots, owners, mask, len: 0, capacity: capacity as u32, header }
    }

    /// Makes every key stale, and saves the header in the memory for the next `attach`.
    pub(super) fn detach(&mut self) {
        self.clear();
        // SAFETY: the header's place is just before the slots.
        unsafe { self.slots.cast::<SlotsHeader>().sub(1).write(self.header) };
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        (self.capacity - self.header.exhausted) as usize
    }

    /// Makes a key for a new last position, which is below the capacity. Returns `None` if no slot
    /// is available.
    #[inline(always)]
    pub(super) fn push(&mut self) -> Option<Key> {
        let SlotsHeader { first_generation, touched, vacant, .. } = self.header;
        let (slot, upper) = if vacant < touched {
            // SAFETY: touched slots are initialised.
            let word = unsafe { self.slot(vacant).read() };
            self.header.vacant = (word & self.mask) as u32;
            (vacant, word & !self.mask | LIVE)
        } else if touched < self.capacity {
            self.header.touched += 1;
            meter::note(self.slots.addr().get(), self.capacity.into(), u64::from(touched) + 1);
            (touched, first_generation | LIVE)
        } else {
            return None;
        };
        let position = self.len;
        self.len += 1;
        // SAFETY: the slot is below the capacity. It was not live, so fewer slots than the capacity
        // were, and the position is below the capacity too.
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
        if slot >= u64::from(self.header.touched) {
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

    /// Advances the generation of the key's slot and adds it to the vacant list, unless it has no
    /// generation left.
    ///
    /// # Safety
    /// The slot of `key` is live with that generation, and the caller takes its position away.
    #[inline(always)]
    unsafe fn vacate(&mut self, key: Key, mask: u64) {
        let slot = (key.0.get() & mask) as u32;
        let word = match (key.0.get() | mask).checked_add(1) {
            Some(next) => {
                next ^ LIVE | u64::from(core::mem::replace(&mut self.header.vacant, slot))
            }
            None => {
                core::hint::cold_path();
                self.header.exhausted += 1;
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

    /// Leaves only `count` generations to each slot that has not been used yet.
    #[cfg(all(test, not(loom)))]
    pub(super) fn leave_generations(&mut self, count: u64) {
        self.header.first_generation = LIVE - count * (self.mask + 1);
    }
}

/// Picks the generation that a new pool's slots start with, in the lower half of the range.
/// Successive multiples of the golden ratio keep the pools far apart, so that one does not mistake
/// another's keys for its own.
fn new_first_generation() -> u64 {
    static POOLS: Serial = Serial::new();
    POOLS.reserve(1).unwrap_or(0).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 2
}
