//! Guessing the class at an offset into an arena with one look-up, for a free that has no layout.
//!
//! The arena is divided into equal *granules*, and the guess for each is the class of its last byte.
//! So a guess is wrong only in the granule where a class ends. Blocks are handed out from a class's
//! start, and those at its end are in use only when it is nearly full.

use super::placement::Placement;

/// Granules are at most this fraction of the shortest class, if the table may be that long.
const GRANULES_PER_CLASS: usize = 32;
/// The longest table of a set with few classes, and the entries per class of one with many.
const MOST_ENTRIES: usize = 4096;
const MOST_ENTRIES_PER_CLASS: usize = 8;

/// A guess for each granule of an arena.
#[derive(Clone, Copy, Debug)]
pub struct Guesses<'a> {
    table: &'a [u16],
    granule_log2: u32,
}

impl<'a> Guesses<'a> {
    /// Takes the [`table`] of this placement.
    pub const fn new(placement: &Placement<'_>, table: &'a [u16]) -> Self {
        Self { table, granule_log2: granule_log2(placement) }
    }

    /// A class, unless `offset` lies far beyond the arena. The caller has to verify it.
    #[inline(always)]
    pub fn class_at(&self, offset: usize) -> Option<usize> {
        self.table.get(offset >> self.granule_log2).map(|&class| class.into())
    }
}

const fn granule_log2(placement: &Placement<'_>) -> u32 {
    let (mut shortest, mut class) = (placement.bytes(), 0);
    while class < placement.classes() {
        if placement.extent(class).bytes < shortest {
            shortest = placement.extent(class).bytes;
        }
        class += 1;
    }
    let most = placement.classes() * MOST_ENTRIES_PER_CLASS;
    let most = if most > MOST_ENTRIES { most } else { MOST_ENTRIES };
    let fine = ((shortest / GRANULES_PER_CLASS) | 1).ilog2();
    let finest = (placement.bytes() / most + 1).next_power_of_two().ilog2();
    if fine > finest { fine } else { finest }
}

/// The length of the [`table`].
pub const fn len(placement: &Placement<'_>) -> usize {
    placement.bytes().div_ceil(1 << granule_log2(placement))
}

/// Builds the guesses. `N` must be [`len`].
pub const fn table<const N: usize>(placement: &Placement<'_>) -> [u16; N] {
    let (mut table, mut class, log2) = ([0; N], 0, granule_log2(placement));
    while class < placement.classes() {
        let extent = placement.extent(class);
        let end = extent.offset.saturating_add(extent.bytes);
        let mut index = extent.offset >> log2;
        while index < if end == placement.bytes() { N } else { end >> log2 } {
            table[index] = class as u16;
            index += 1;
        }
        class += 1;
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::{Class, placement};

    #[test]
    fn a_guess_is_right_but_for_the_last_thirty_second_of_a_class() {
        let classes = [(8, 999), (24, 700), (64, 50), (200, 33), (4096, 3)]
            .map(|(stride, blocks)| Class { stride, blocks });
        let order = placement::order::<5>(&classes);
        let extents = placement::extents(&classes, &order);
        let granules = placement::granules::<{ placement::granules_len(5) }>(&extents, &order);
        let placement = Placement::new(&extents, &order, &granules);
        assert_eq!(len(&placement), 733);
        let table = table::<733>(&placement);
        let guesses = Guesses::new(&placement, &table);
        for (class, extent) in extents.iter().enumerate() {
            for offset in 0..extent.bytes - extent.bytes / 32 {
                assert_eq!(guesses.class_at(extent.offset + offset), Some(class));
            }
        }
        assert_eq!(guesses.class_at(placement.bytes() + 64), None);
    }
}
