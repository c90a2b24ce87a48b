//! A hash table with non-zero integer keys that never uses the global allocator.

use super::storage::SlotArray;

/// A type with a placeholder value for empty slots. The placeholder is all zeros, so that a static
/// table goes in `.bss` and adds nothing to the binary.
pub(crate) trait Blank: Copy {
    const BLANK: Self;
}

impl Blank for usize {
    const BLANK: Self = 0;
}

/// A hash table with linear probing. With `std` it grows as needed; without, it holds at most
/// `SLOTS * 4 / 5` entries.
pub(crate) struct Table<V, const SLOTS: usize> {
    /// A key of 0 marks an empty slot. At least one slot is always empty, so that probing ends.
    slots: SlotArray<(usize, V), SLOTS>,
    len: usize,
}

/// The slot at which probing for `key` starts in a table of `slots` slots, by Fibonacci hashing.
#[inline]
pub(super) fn first_slot(key: usize, slots: usize) -> usize {
    let hash = (key as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let hash = (hash ^ (hash >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    ((hash * slots as u64) >> 32) as usize
}

impl<V: Blank, const SLOTS: usize> Table<V, SLOTS> {
    pub(crate) const fn new() -> Self {
        Self { slots: SlotArray::new((0, V::BLANK)), len: 0 }
    }

    fn next(&self, slot: usize) -> usize {
        if slot + 1 == self.slots.len() { 0 } else { slot + 1 }
    }

    /// The slot that holds `key`, or else the empty slot where it would go. The table must have
    /// slots.
    fn probe(&self, key: usize) -> usize {
        let mut slot = first_slot(key, self.slots.len());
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

    /// The value of `key`, which is inserted as blank if it is new. Returns `None` if it is new and
    /// the table is full.
    pub(crate) fn entry(&mut self, key: usize) -> Option<&mut V> {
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

    /// Moves the entries to more slots, if there is memory for them.
    #[cold]
    fn grow(&mut self) -> Option<()> {
        for entry in self.slots.replace_with_more((0, V::BLANK))? {
            if entry.0 != 0 {
                let slot = self.probe(entry.0);
                self.slots[slot] = entry;
            }
        }
        Some(())
    }

    pub(crate) fn remove(&mut self, key: usize) -> Option<V> {
        let slot = self.find(key)?;
        Some(self.vacate(slot))
    }

    /// Empties a slot. Later entries whose probing passes through it are moved back, so that they
    /// can still be found.
    fn vacate(&mut self, mut hole: usize) -> V {
        let (value, count) = (self.slots[hole].1, self.slots.len());
        let distance = |from, to| if from <= to { to - from } else { to + count - from };
        let mut slot = self.next(hole);
        while self.slots[slot].0 != 0 {
            if distance(first_slot(self.slots[slot].0, count), slot) >= distance(hole, slot) {
                self.slots[hole] = self.slots[slot];
                hole = slot;
            }
            slot = self.next(slot);
        }
        self.slots[hole].0 = 0;
        self.len -= 1;
        value
    }

    /// Removes the entries for which `remove` returns true. It may be called twice for an entry
    /// that stays.
    pub(super) fn remove_where(&mut self, mut remove: impl FnMut(usize, V) -> bool) {
        for slot in 0..self.slots.len() {
            while self.slots[slot].0 != 0 && remove(self.slots[slot].0, self.slots[slot].1) {
                self.vacate(slot);
            }
        }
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
            let key = (first_slot(step, 3000) + 1) * 16;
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
