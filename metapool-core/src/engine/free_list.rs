//! The allocator that keeps its *holes*, the runs of free bytes between blocks, in a list by
//! address.

use super::dirty::DirtyEnd;
use super::space::{self, NONE, REGION_ALIGN, Space, WORD, ensure, round_up, space_methods};
use super::{Algorithm, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::ptr::NonNull;

/// A general-purpose allocator that keeps its free ranges, or *holes*, in a list by address, and
/// merges neighbours at once.
///
/// Allocation and freeing take O(holes). Blocks have no header, and are rounded up to two words.
///
/// ```
/// use metapool::{Local, Vec, engine::{Fit, FreeList}};
///
/// let allocator = Local::new(FreeList::with_capacity(4096)?.with_fit(Fit::Best));
/// let mut bytes = Vec::new_in(&allocator);
/// bytes.resize(4096, 0u8);
/// assert_eq!(allocator.usage().free, 0);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct FreeList<M = Region> {
    inner: Instrumented<FreeListAlgorithm>,
    _memory: M,
}

/// Which hole a [`FreeList`] takes.
///
/// ```
/// use metapool::{Local, engine::{Fit, FreeList}};
///
/// let list = Local::new(FreeList::with_capacity(160)?.with_fit(Fit::Best));
/// let (large, _wall) = (list.construct([0u8; 112]), list.construct([0u8; 16]));
/// drop(large);
/// // First fit would cut this from the hole of 112 bytes.
/// let _small = list.construct([0u8; 32]);
/// assert!(list.try_construct([0u8; 112]).is_ok());
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fit {
    /// The hole with the lowest address that is large enough.
    #[default]
    First,
    /// The smallest hole that is large enough. Among equals, the one with the lowest address.
    Best,
}

impl<M: Memory> FreeList<M> {
    /// A first-fit engine over all of `memory`.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        let dirty = DirtyEnd::new(memory.holds_only_zeros());
        let space = Space::new(memory.bytes(), UNIT, 0, UNIT)?;
        let mut algorithm =
            FreeListAlgorithm { space, head: NONE, fit: Fit::First, used: 0, peak: 0, dirty };
        algorithm.clear();
        Ok(Self { inner: Instrumented::new(algorithm), _memory: memory })
    }

    /// Sets how later requests choose their hole.
    #[must_use]
    pub fn with_fit(mut self, fit: Fit) -> Self {
        self.inner.algorithm.fit = fit;
        self
    }
}

impl FreeList {
    /// The layout of a region with room for `capacity` bytes of blocks.
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        space::region_layout(capacity, UNIT, 0, REGION_ALIGN)
    }
}

forward_engine!([M: Memory] FreeList<M>, "FreeList");
region_constructors!(FreeList);

/// Every offset and length is a multiple of this, so that any remainder can be a hole.
const UNIT: usize = 2 * WORD;

/// A hole's offset, and a copy of the two words that it starts with: its length and the link to the
/// next.
#[derive(Clone, Copy)]
struct Hole {
    start: usize,
    len: usize,
    next: usize,
}

struct FreeListAlgorithm {
    space: Space,
    /// The first hole, or `NONE`. Holes are in address order, and no two are adjacent.
    head: usize,
    fit: Fit,
    used: usize,
    peak: usize,
    dirty: DirtyEnd,
}

impl FreeListAlgorithm {
    /// # Safety
    /// `start` is `NONE` or a hole.
    #[inline]
    unsafe fn hole(&self, start: usize) -> Option<Hole> {
        (start != NONE).then(|| {
            // SAFETY: a hole starts with its length and its link.
            unsafe {
                Hole { start, len: self.space.read(start), next: self.space.read(start + WORD) }
            }
        })
    }

    /// Yields each hole, paired with the offset of the previous hole or `NONE`.
    #[inline]
    fn holes(&self) -> impl Iterator<Item = (usize, Hole)> {
        let (mut previous, mut next) = (NONE, self.head);
        core::iter::from_fn(move || {
            // SAFETY: the head and every link are `NONE` or a hole.
            let hole = unsafe { self.hole(next) }?;
            next = hole.next;
            Some((core::mem::replace(&mut previous, hole.start), hole))
        })
    }

    /// Writes a hole that links to `next`, and returns its offset. If `len` is zero it writes
    /// nothing, and returns `next`.
    ///
    /// # Safety
    /// The bytes are free.
    #[inline]
    unsafe fn make_hole(&mut self, start: usize, len: usize, next: usize) -> usize {
        if len == 0 {
            return next;
        }
        // SAFETY: the bytes are free, and a non-zero length is at least the two words of a unit.
        unsafe {
            self.space.write(start, len);
            self.space.write(start + WORD, next);
        }
        start
    }

    /// Takes `len` bytes out of `hole`, after `padding` bytes that stay free.
    ///
    /// # Safety
    /// `holes` gave `previous` and `hole`, and the hole is that large.
    #[inline]
    unsafe fn take(&mut self, previous: usize, hole: Hole, padding: usize, len: usize) {
        // SAFETY: the caller's contract; both remainders lie in the hole.
        unsafe {
            let after =
                self.make_hole(hole.start + padding + len, hole.len - padding - len, hole.next);
            let link = self.make_hole(hole.start, padding, after);
            self.link(previous, link);
        }
        self.used += len;
        self.peak = self.peak.max(self.used);
    }

    /// Makes `next` follow `previous` in the list, or makes it the head.
    ///
    /// # Safety
    /// `previous` is `NONE` or a hole.
    #[inline]
    unsafe fn link(&mut self, previous: usize, next: usize) {
        if previous == NONE {
            self.head = next;
        } else {
            // SAFETY: the caller's contract.
            unsafe { self.space.write(previous + WORD, next) };
        }
    }

    /// Turns bytes into a hole, merged with the holes next to it.
    ///
    /// # Safety
    /// The bytes are whole units that a live block gives up.
    #[inline]
    unsafe fn release(&mut self, start: usize, mut len: usize) {
        self.used -= len;
        self.dirty.raise(start + len);
        let (mut below, mut next) = (None, self.head);
        // SAFETY: links lead to holes, and the bytes that are merged are all free.
        unsafe {
            while next < start {
                below = self.hole(next);
                next = self.space.read(next + WORD);
            }
            if next == start + len {
                len += self.space.read(next);
                next = self.space.read(next + WORD);
            }
            match below {
                Some(hole) if hole.start + hole.len == start => {
                    self.make_hole(hole.start, hole.len + len, next);
                }
                _ => {
                    self.make_hole(start, len, next);
                    self.link(below.map_or(NONE, |hole| hole.start), start);
                }
            }
        }
    }
}

// SAFETY: blocks are cut from holes, and only freed bytes become holes.
unsafe impl Algorithm for FreeListAlgorithm {
    const NAME: &'static str = "FreeList";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let len = round_up(layout.size(), UNIT);
        let mut choice: Option<(usize, Hole, usize)> = None;
        let mut smallest = usize::MAX;
        for (previous, hole) in self.holes() {
            let padding = self.space.padding(hole.start, layout.align());
            if padding + len <= hole.len && hole.len < smallest {
                (choice, smallest) = (Some((previous, hole, padding)), hole.len);
                if self.fit == Fit::First || hole.len == len {
                    break;
                }
            }
        }
        let Some((previous, hole, padding)) = choice else {
            return Err(self.space.no_room_error(len, [0, layout.align()]));
        };
        // SAFETY: the hole is large enough.
        unsafe {
            self.take(previous, hole, padding, len);
            Ok(self.space.block(hole.start + padding, len))
        }
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let block = self.allocate(layout)?;
        // A hole's header may be left where the block starts, and where freed bytes ended.
        let freed = self.dirty.count_from(self.space.offset_of(block.cast()), 0);
        Ok((block, freed.saturating_add(UNIT)))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: every size that fits the block rounds up to its length.
        unsafe { self.release(self.space.offset_of(ptr), round_up(layout.size(), UNIT)) };
    }

    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let start = self.space.offset_of(ptr);
        let (old, new) = (round_up(old.size(), UNIT), round_up(new.size(), UNIT));
        if new < old {
            // SAFETY: the block gives up its tail.
            unsafe { self.release(start + new, old - new) };
        } else if new > old {
            let (previous, hole) = self.holes().find(|(_, hole)| hole.start > start)?;
            if hole.start != start + old || hole.len < new - old {
                return None;
            }
            // SAFETY: the hole is large enough.
            unsafe { self.take(previous, hole, 0, new - old) };
        }
        Some(new)
    }

    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        let (block, len) = (self.space.offset_of(ptr), round_up(new.size(), UNIT));
        let end = block + round_up(old.size(), UNIT);
        let (previous, before) = self.holes().find(|(_, hole)| hole.start + hole.len == block)?;
        // SAFETY: a link leads to a hole. Freeing the block only changes the header of the hole
        // before it, which then has room for the new block.
        unsafe {
            let after = self.hole(before.next).filter(|hole| hole.start == end);
            let free = before.start..end + after.map_or(0, |hole| hole.len);
            let start = self.space.earlier_start(block..end, free, len, [0, new.align()])?;
            self.release(block, end - block);
            self.take(previous, self.hole(before.start)?, start - before.start, len);
            Some(self.space.block(start, len))
        }
    }

    fn clear(&mut self) {
        if self.used != 0 {
            self.dirty = DirtyEnd::ALL;
        }
        // SAFETY: no block is live any more.
        self.head = unsafe { self.make_hole(0, self.space.len, NONE) };
        self.used = 0;
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.space.len, self.used, self.peak)
    }

    fn check(&self) -> Result<(), &'static str> {
        let mut free = 0;
        for (_, hole) in self.holes() {
            ensure(hole.len != 0 && hole.len.is_multiple_of(UNIT), "a hole has a bad length")?;
            ensure(hole.len <= self.space.len - hole.start, "a hole ends outside the region")?;
            ensure(hole.next > hole.start + hole.len, "holes touch, or are out of order")?;
            let in_space = hole.next < self.space.len && hole.next.is_multiple_of(UNIT);
            ensure(hole.next == NONE || in_space, "a link points at no hole")?;
            free += hole.len;
        }
        ensure(free + self.used == self.space.len, "holes and blocks do not add up to the region")
    }

    space_methods!();
}
