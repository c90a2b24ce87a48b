//! The *strays* of a `Slab`: blocks of the parent that have shrunk to the size of a class, and had
//! no room to move there.
//!
//! Their layout no longer tells them from objects, so each has a record, which lies in the bytes
//! that it gave up. The records form a digital search tree: at depth `n`, bit `n` of a block's
//! hashed address chooses the child. So no path is longer than an address has bits.

use crate::memory::in_band::{read, write};
use core::alloc::Layout;
use core::ptr::NonNull;

type Link = Option<NonNull<Record>>;

/// The bytes that a stray needs for its record.
pub(super) const RECORD_BYTES: usize = size_of::<Record>();

/// It is packed because a block of the parent may have any alignment.
#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Record {
    children: [Link; 2],
    size: usize,
    align_log: u16,
    room: u16,
}

#[derive(Clone, Copy)]
pub(super) struct Stray {
    pub(super) start: NonNull<u8>,
    /// The bytes before the record: the stride of a class.
    pub(super) room: u16,
    /// The layout that the parent knows it by.
    pub(super) in_parent: Layout,
}

pub(super) struct Strays {
    root: Link,
}

// SAFETY: it only points into the parent engine's memory. `Slab` owns the parent too, so the
// parent's type decides whether it is `Send`.
unsafe impl Send for Strays {}
// SAFETY: as above; a shared tree only reads it.
unsafe impl Sync for Strays {}

/// A record and the side of one of its children, or `None` for the root.
type Place = Option<(NonNull<Record>, usize)>;

/// # Safety
/// `at` is a record of the tree.
unsafe fn stray_at(at: NonNull<Record>) -> Stray {
    // SAFETY: `insert` wrote the record from a stray.
    unsafe {
        let Record { size, align_log, room, .. } = read(at);
        let in_parent = Layout::from_size_align_unchecked(size, 1 << align_log);
        Stray { start: at.cast().sub(room.into()), room, in_parent }
    }
}

impl Strays {
    pub(super) const EMPTY: Self = Self { root: None };

    fn get(&self, place: Place) -> Link {
        // SAFETY: a place is made only of a record that was reached from the root.
        place.map_or(self.root, |(at, side)| unsafe { read(at).children }[side])
    }

    fn set(&mut self, place: Place, link: Link) {
        let Some((at, side)) = place else { return self.root = link };
        // SAFETY: as in `get`.
        unsafe {
            let record = read(at);
            let mut children = record.children;
            children[side] = link;
            write(at, Record { children, ..record });
        }
    }

    /// Where the record of the block at `start` is, or would go.
    fn place_of(&self, start: NonNull<u8>) -> Place {
        // The factor is odd, so no two addresses have the same path.
        let (mut path, mut place) =
            (start.addr().get().wrapping_mul(0x9e37_79b9_7f4a_7c15_u64 as usize), None);
        // SAFETY: the record was reached from the root.
        while let Some(at) = self.get(place).filter(|&at| unsafe { stray_at(at) }.start != start) {
            path = path.rotate_left(1);
            place = Some((at, path & 1));
        }
        place
    }

    pub(super) fn find(&self, start: NonNull<u8>) -> Option<Stray> {
        // SAFETY: the record was reached from the root.
        self.get(self.place_of(start)).map(|at| unsafe { stray_at(at) })
    }

    pub(super) fn first(&self) -> Option<Stray> {
        // SAFETY: the root is a record.
        self.root.map(|at| unsafe { stray_at(at) })
    }

    /// # Safety
    /// The stray is not in the tree, and `RECORD_BYTES` after its room are unused until it is removed.
    pub(super) unsafe fn insert(&mut self, Stray { start, room, in_parent }: Stray) {
        let (size, align_log) = (in_parent.size(), in_parent.align().trailing_zeros() as u16);
        // SAFETY: the caller's contract.
        unsafe {
            let at = start.add(room.into()).cast();
            write(at, Record { children: [None; 2], size, align_log, room });
            self.set(self.place_of(start), Some(at));
        }
    }

    pub(super) fn remove(&mut self, start: NonNull<u8>) -> Option<Stray> {
        let place = self.place_of(start);
        let at = self.get(place)?;
        // Any leaf below the record can take its place, since their paths agree that far.
        let (mut leaf_place, mut leaf) = (place, at);
        while let Some((side, child)) =
            (0..2).find_map(|side| Some((side, self.get(Some((leaf, side)))?)))
        {
            (leaf_place, leaf) = (Some((leaf, side)), child);
        }
        self.set(leaf_place, None);
        if leaf != at {
            (0..2).for_each(|side| self.set(Some((leaf, side)), self.get(Some((at, side)))));
            self.set(place, Some(leaf));
        }
        // SAFETY: the record's own fields are unchanged.
        Some(unsafe { stray_at(at) })
    }
}
