//! A hash table with non-zero integer keys that never uses the global allocator.

#[cfg(feature = "std")]
use {
    allocator_api2::{alloc::AllocError, vec::Vec},
    core::ptr::NonNull,
    std::alloc::{GlobalAlloc, Layout, System},
};

/// A value with a constant to fill empty slots with. It is all zeros, to keep statics in `.bss`.
pub(super) trait Blank: Copy {
    const BLANK: Self;
}

impl Blank for usize {
    const BLANK: Self = 0;
}

/// Linear probing. With `std` it grows; without, it holds `SLOTS * 4 / 5` entries.
pub(super) struct Table<V, const SLOTS: usize> {
    /// A key of 0 marks an empty slot, and one slot at least is empty.
    #[cfg(feature = "std")]
    slots: Vec<(usize, V), SystemMemory>,
    #[cfg(not(feature = "std"))]
    slots: [(usize, V); SLOTS],
    len: usize,
}

/// A slot among `slots` for `key`, by Fibonacci hashing.
#[inline]
pub(super) fn home(key: usize, slots: usize) -> usize {
    let hash = (key as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let hash = (hash ^ (hash >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    ((hash * slots as u64) >> 32) as usize
}

impl<V: Blank, const SLOTS: usize> Table<V, SLOTS> {
    pub(super) const fn new() -> Self {
        Self {
            #[cfg(feature = "std")]
            slots: Vec::new_in(SystemMemory),
            #[cfg(not(feature = "std"))]
            slots: [(0, V::BLANK); SLOTS],
            len: 0,
        }
    }

    fn next(&self, slot: usize) -> usize {
        if slot + 1 == self.slots.len() { 0 } else { slot + 1 }
    }

    /// The slot of `key`, or the empty one where it belongs. There are slots.
    fn probe(&self, key: usize) -> usize {
        let mut slot = home(key, self.slots.len());
        while self.slots[slot].0 != key && self.slots[slot].0 != 0 {
            slot = self.next(slot);
        }
        slot
    }

    fn find(&self, key: usize) -> Option<usize> {
        let slot = if self.len == 0 { return None } else { self.probe(key) };
        (self.slots[slot].0 == key).then_some(slot)
    }

    pub(super) fn get(&mut self, key: usize) -> Option<&mut V> {
        let slot = self.find(key)?;
        Some(&mut self.slots[slot].1)
    }

    /// The value of `key`, blank if it is new, unless the table is full.
    pub(super) fn entry(&mut self, key: usize) -> Option<&mut V> {
        if self.len >= self.slots.len() / 5 * 4 && self.grow().is_none() {
            return self.get(key);
        }
        let slot = self.probe(key);
        if self.slots[slot].0 == 0 {
            self.slots[slot] = (key, V::BLANK);
            self.len += 1;
        }
        Some(&mut self.slots[slot].1)
    }

    #[cfg(feature = "std")]
    #[cold]
    fn grow(&mut self) -> Option<()> {
        let count = u32::try_from((2 * self.slots.len()).max(1024)).ok()? as usize;
        let mut slots = Vec::new_in(SystemMemory);
        slots.try_reserve_exact(count).ok()?;
        slots.resize(count, (0, V::BLANK));
        for entry in core::mem::replace(&mut self.slots, slots) {
            if entry.0 != 0 {
                let slot = self.probe(entry.0);
                self.slots[slot] = entry;
            }
        }
        Some(())
    }

    #[cfg(not(feature = "std"))]
    fn grow(&mut self) -> Option<()> {
        None
    }

    pub(super) fn remove(&mut self, key: usize) -> Option<V> {
        let slot = self.find(key)?;
        Some(self.vacate(slot))
    }

    /// Empties a slot, and moves up the entries that had to pass it.
    fn vacate(&mut self, mut hole: usize) -> V {
        let (value, count) = (self.slots[hole].1, self.slots.len());
        let distance = |from: usize, to: usize| {
            if from <= to { to - from } else { to + count - from }
        };
        let mut slot = self.next(hole);
        while self.slots[slot].0 != 0 {
            if distance(home(self.slots[slot].0, count), slot) >= distance(hole, slot) {
                self.slots[hole] = self.slots[slot];
                hole = slot;
            }
            slot = self.next(slot);
        }
        self.slots[hole].0 = 0;
        self.len -= 1;
        value
    }

    /// Removes the entries for which `take` is true. It may see one that it keeps twice.
    pub(super) fn remove_where(&mut self, mut take: impl FnMut(usize, V) -> bool) {
        for slot in 0..self.slots.len() {
            while self.slots[slot].0 != 0 && take(self.slots[slot].0, self.slots[slot].1) {
                self.vacate(slot);
            }
        }
    }
}

/// The system allocator, whatever the global one is.
#[cfg(feature = "std")]
pub(super) struct SystemMemory;

// SAFETY: it forwards to `System`, and refuses the empty layouts that `System` does not take.
#[cfg(feature = "std")]
unsafe impl allocator_api2::alloc::Allocator for SystemMemory {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        self.allocate_zeroed(layout)
    }

    fn allocate_zeroed(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        if layout.size() == 0 {
            return Err(AllocError);
        }
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { System.alloc_zeroed(layout) }).ok_or(AllocError)?;
        Ok(NonNull::slice_from_raw_parts(start, layout.size()))
    }

    unsafe fn deallocate(&self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract; a block has exactly the size that was asked for.
        unsafe { System.dealloc(ptr.as_ptr(), layout) }
    }
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn it_agrees_with_a_map_through_growth_and_removal() {
        let (mut table, mut model) = (Table::<usize, 0>::new(), BTreeMap::new());
        for step in 1..60_000usize {
            let key = (home(step, 3000) + 1) * 16;
            if step % 3 == 0 {
                assert_eq!(table.remove(key), model.remove(&key));
            } else {
                *table.entry(key).unwrap() += step;
                *model.entry(key).or_default() += step;
            }
            if step % 5000 == 0 {
                table.remove_where(|_, value| value % 2 == 0);
                model.retain(|_, value| *value % 2 != 0);
            }
            assert_eq!(table.len, model.len());
        }
        assert!(model.iter().all(|(&key, value)| table.get(key).as_deref() == Some(value)));
    }
}
