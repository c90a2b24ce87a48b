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
//!
//! Each owner of a declared pool's memory is one *take*. The takes are numbered, and each starts its
//! generations somewhere else, whatever the earlier ones did or were rolled back to.

use super::seed;
use crate::memory::meter;
use core::num::NonZero;
use core::ptr::NonNull;

pub(super) const LIVE: u64 = 1 << 63;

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

    #[inline]
    pub(super) const fn from_bits(bits: u64) -> Option<Self> {
        match NonZero::new(bits) {
            Some(key) if bits & LIVE != 0 => Some(Self(key)),
            _ => None,
        }
    }

    #[inline]
    pub(super) const fn to_bits(self) -> u64 {
        self.0.get()
    }
}

/// The bytes before the slots. The first 8 hold the number of the next take while the pool is not
/// taken. The rest is spare.
const HEADER_BYTES: usize = 24;

/// All that decides the present and future keys, besides the tables. A clone has the same.
#[derive(Clone, Copy)]
pub(super) struct State {
    /// The mask of the low field. It is at least `capacity`, so it is never a slot number and can
    /// stand for "none".
    pub(super) mask: u64,
    /// The generation that each slot starts with, already shifted to its field.
    pub(super) first_generation: u64,
    /// The number of the take in which these generations began.
    pub(super) take: u64,
    /// The number of live slots.
    pub(super) len: usize,
    /// The most slots that may be used.
    pub(super) capacity: u32,
    /// The slots below this are initialised. It is at most `capacity`.
    pub(super) touched: u32,
    /// The head of the list of vacant slots, or the mask if there is none.
    pub(super) vacant: u32,
    /// The number of slots that have used up their generations. They hold zero, and are never used
    /// again.
    pub(super) exhausted: u32,
}

impl State {
    #[inline]
    fn empty(capacity: u32, seed: u64, take: u64) -> Self {
        let mask = (u64::from(capacity) + 1).next_power_of_two() - 1;
        let first_generation = seed::first_generation(seed, take) & !mask;
        let vacant = mask as u32;
        Self { mask, first_generation, take, len: 0, capacity, touched: 0, vacant, exhausted: 0 }
    }
}

/// The memory holds a header, then `room` slots, then `room` owners.
pub(super) struct Slots {
    slots: NonNull<u64>,
    /// For each position below `len`, the live slot that holds that position.
    owners: NonNull<u32>,
    state: State,
    /// The capacity that the memory was made for. The state's is less if it came from a smaller pool.
    room: u32,
    seed: u64,
    /// The highest `take` of any earlier state in this memory.
    last_take: u64,
}

// SAFETY: its tables change only through `&mut self`.
unsafe impl Sync for Slots {}

impl Slots {
    pub(super) const ALIGN: usize = 8;

    pub(super) const fn bytes(capacity: usize) -> Option<usize> {
        match capacity.checked_mul(size_of::<u64>() + size_of::<u32>()) {
            Some(tables) => tables.checked_add(HEADER_BYTES),
            None => None,
        }
    }

    /// Sets up empty slots in the memory at `start`: for the first take if `fresh`, and otherwise for
    /// the one that the header names.
    ///
    /// # Safety
    /// `start` is aligned to `ALIGN`, and `bytes(room)` from there are this value's alone. `room` is
    /// at most `MAX_CAPACITY`. Unless `fresh`, the header is as `detach` left it.
    pub(super) unsafe fn attach(start: NonNull<u8>, room: usize, seed: u64, fresh: bool) -> Self {
        // SAFETY: both tables lie within the memory, and unless `fresh`, `detach` wrote the header.
        let (take, slots, owners) = unsafe {
            let take = if fresh { 0 } else { start.cast::<u64>().read() };
            let slots = start.add(HEADER_BYTES).cast::<u64>();
            (take, slots, slots.add(room).cast())
        };
        let room = room as u32;
        Self { slots, owners, state: State::empty(room, seed, take), room, seed, last_take: take }
    }

    /// Writes the header for the next `attach`.
    pub(super) fn detach(&mut self) {
        let next_take = self.last_take.max(self.state.take).wrapping_add(1);
        // SAFETY: the header's place is just before the slots.
        unsafe { self.slots.byte_sub(HEADER_BYTES).write(next_take) };
    }

    /// Forgets the tables and starts as a new take would, in O(1). If `restore` follows before any
    /// other call of this, that take does not count: peers need not roll back equally often.
    #[inline]
    pub(super) fn restart(&mut self) {
        self.last_take = self.last_take.max(self.state.take);
        self.state = State::empty(self.room, self.seed, self.last_take.wrapping_add(1));
    }

    /// Adopts `state`, with as much of its capacity as there is room for.
    ///
    /// # Safety
    /// The tables hold what `state` describes, and `restart` came before they were written.
    #[inline]
    pub(super) unsafe fn restore(&mut self, state: State) {
        self.state = State { capacity: state.capacity.min(self.room), ..state };
        self.note_peak(state.touched);
    }

    /// Becomes a copy of `source`.
    ///
    /// # Safety
    /// `restart` came just before, and there is room for the touched slots of `source`.
    #[inline]
    pub(super) unsafe fn copy_from(&mut self, source: &Self) {
        // SAFETY: there are no more owners than touched slots, and two pools do not overlap.
        unsafe {
            self.slots.copy_from_nonoverlapping(source.slots, source.state.touched as usize);
            self.owners.copy_from_nonoverlapping(source.owners, source.len());
            self.restore(source.state);
        }
    }

    /// The places of the slots and of the owners, each with `room` entries.
    #[cfg(feature = "serde")]
    pub(super) fn tables(&self) -> (NonNull<u64>, NonNull<u32>) {
        (self.slots, self.owners)
    }

    #[inline(always)]
    pub(super) fn state(&self) -> &State {
        &self.state
    }

    #[inline(always)]
    pub(super) fn room(&self) -> usize {
        self.room as usize
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.state.len
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        (self.state.capacity - self.state.exhausted) as usize
    }

    /// Makes a key for a new last position, which is below the capacity. Returns `None` if no slot
    /// is available.
    #[inline(always)]
    pub(super) fn push(&mut self) -> Option<Key> {
        let State { first_generation, touched, vacant, .. } = self.state;
        let (slot, upper) = if vacant < touched {
            // SAFETY: touched slots are initialised.
            let word = unsafe { self.slot(vacant).read() };
            self.state.vacant = (word & self.state.mask) as u32;
            (vacant, word & !self.state.mask | LIVE)
        } else if touched < self.state.capacity {
            self.state.touched += 1;
            self.note_peak(touched + 1);
            (touched, first_generation | LIVE)
        } else {
            return None;
        };
        let position = self.state.len;
        self.state.len += 1;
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
        let slot = key.0.get() & self.state.mask;
        if slot >= u64::from(self.state.touched) {
            return None;
        }
        // SAFETY: touched slots are initialised.
        let position = unsafe { self.slot(slot as u32).read() } ^ (key.0.get() ^ slot);
        (position < self.state.len as u64).then_some(position as usize)
    }

    /// The slot of a live key.
    #[inline(always)]
    pub(super) fn slot_of(&self, key: Key) -> Option<usize> {
        self.position(key).map(|_| (key.0.get() & self.state.mask) as usize)
    }

    /// # Safety
    /// `position` is below `len`.
    #[inline(always)]
    pub(super) unsafe fn key_at(&self, position: usize) -> Key {
        // SAFETY: the position has an owner, which is a live slot.
        unsafe {
            let slot = self.owners.add(position).read();
            Key::new(self.slot(slot).read() & !self.state.mask | u64::from(slot))
        }
    }

    /// Makes `key` stale, and gives its position to the key of the last position.
    ///
    /// # Safety
    /// `key` is live at `position`.
    #[inline(always)]
    pub(super) unsafe fn swap_remove(&mut self, key: Key, position: usize) {
        let (last, mask) = (self.state.len - 1, self.state.mask);
        self.state.len = last;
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
        for position in (0..self.state.len).rev() {
            // SAFETY: the position is below `len`, and each live slot owns one position.
            unsafe { self.vacate(self.key_at(position), self.state.mask) };
        }
        self.state.len = 0;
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
            Some(next) => next ^ LIVE | u64::from(core::mem::replace(&mut self.state.vacant, slot)),
            None => {
                core::hint::cold_path();
                self.state.exhausted += 1;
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
        debug_assert!(slot < self.state.capacity);
        // SAFETY: the table has `capacity` slots.
        unsafe { self.slots.as_ptr().add(slot as usize) }
    }

    #[inline(always)]
    fn note_peak(&self, touched: u32) {
        meter::note(self.slots.addr().get(), self.room.into(), touched.into());
    }

    /// Leaves only `count` generations to each slot that has not been used yet.
    #[cfg(all(test, not(loom)))]
    pub(super) fn leave_generations(&mut self, count: u64) {
        self.state.first_generation = LIVE - count * (self.state.mask + 1);
    }
}
