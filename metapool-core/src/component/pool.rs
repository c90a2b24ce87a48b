//! The typed pool: an array of values, kept in step with the `Slots` that map handles to positions
//! in it.

use super::seed;
use super::slots::{MAX_CAPACITY, Slots};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::fmt;
use core::marker::PhantomData;
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::ptr::NonNull;

/// The values start on a cache line, which also suits every SIMD load.
const LEAST_ALIGN: usize = 64;

/// Where a pool's memory comes from.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Undeclared,
    Declared { seed: u64, is_first: bool },
}

/// A pool of a fixed capacity that keeps its values densely packed, and names each with a
/// generational [`Handle`](super::Handle).
///
/// Insert, look-up and remove are O(1). Removing moves the last value into the hole, so the values
/// always form one slice, in no particular order. A set's `component(..)` entry provides a pool in
/// the set's own memory; [`with_capacity`](Self::with_capacity) makes one that stands alone.
///
/// ```
/// let mut heights = metapool::Components::with_capacity(100)?;
/// let tree = heights.insert(12.0).unwrap();
/// let tower = heights.insert(80.0).unwrap();
///
/// for height in &mut heights {
///     *height += 0.5;
/// }
/// assert_eq!(heights.remove(tree), Some(12.5));
/// assert_eq!(heights.get(tree), None);
/// assert_eq!(heights[tower], 80.5);
/// # Ok::<(), metapool::Error>(())
/// ```
///
/// A declared pool gives the same handles for the same operations in every process. A
/// [clone](Self::clone) keeps them, present and future, and [`clone_from`](Self::clone_from) rolls
/// back to it in place. With the feature `serde`, so do a save and loading it.
///
/// ```
/// metapool::metaset! { Game = <component(scores: u32, 100)>; }
///
/// let mut scores = Game::take_scores().unwrap();
/// let snapshot = scores.clone();
/// let predicted = scores.insert(1).unwrap();
///
/// scores.clone_from(&snapshot);
/// assert_eq!(scores.insert(2), Ok(predicted));
/// ```
///
/// A pool can go to another thread only if its values can:
///
/// ```compile_fail,E0277
/// let pool = metapool::Components::<std::rc::Rc<u8>>::with_capacity(1).unwrap();
/// std::thread::spawn(move || drop(pool));
/// ```
///
/// What the values borrow must outlive the pool:
///
/// ```compile_fail,E0597
/// let mut pool = metapool::Components::with_capacity(1).unwrap();
/// let name = String::from("short-lived");
/// pool.insert(&name).unwrap();
/// ```
pub struct Components<T> {
    /// The first `slots.len()` are initialised.
    pub(super) values: NonNull<T>,
    pub(super) slots: Slots,
    /// Whether the memory is a set's, which the pool must never leave.
    pub(super) is_declared: bool,
    /// Holds the values and the slots.
    _region: Region,
    owns: PhantomData<T>,
}

// SAFETY: a pool owns its values and its memory, as a `Vec<T>` does.
unsafe impl<T: Send> Send for Components<T> {}
// SAFETY: as above; `&self` gives out only `&T` and writes nothing.
unsafe impl<T: Sync> Sync for Components<T> {}
impl<T: UnwindSafe> UnwindSafe for Components<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Components<T> {}

impl<T> Components<T> {
    /// A pool for `capacity` values in a new [`Region`], touched only as it fills.
    ///
    /// # Errors
    /// As [`region_layout`](Self::region_layout), and [`Error::MemoryUnavailable`] if the system
    /// refuses the memory.
    ///
    /// ```
    /// let pool = metapool::Components::<f32>::with_capacity(100)?;
    /// assert_eq!((pool.len(), pool.capacity()), (0, 100));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    pub fn with_capacity(capacity: usize) -> Result<Self, Error> {
        let region = Region::new(Self::region_layout(capacity)?)?;
        // SAFETY: the region is new and has that layout.
        Ok(unsafe { Self::from_region(region, capacity, Origin::Undeclared) })
    }

    /// The memory that a pool of `capacity` takes: the values, 12 bytes for each, and a small
    /// header.
    ///
    /// # Errors
    /// [`Error::TooLarge`] for more than `u32::MAX` values, or more than the target can address.
    ///
    /// ```
    /// let layout = metapool::Components::<u64>::region_layout(1000)?;
    /// assert_eq!((layout.size(), layout.align()), (1000 * (8 + 12) + 24, 64));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        let align = if align_of::<T>() > LEAST_ALIGN { align_of::<T>() } else { LEAST_ALIGN };
        if capacity <= MAX_CAPACITY
            && let Some(start) = Self::slots_start(capacity)
            && let Some(slots) = Slots::bytes(capacity)
            && let Some(size) = start.checked_add(slots)
            && let Ok(layout) = Layout::from_size_align(size, align)
        {
            return Ok(layout);
        }
        Err(Error::TooLarge)
    }

    const fn slots_start(capacity: usize) -> Option<usize> {
        match size_of::<T>().checked_mul(capacity) {
            Some(values) => values.checked_next_multiple_of(Slots::ALIGN),
            None => None,
        }
    }

    /// An empty pool in `region`, in O(1).
    ///
    /// # Safety
    /// `region_layout(capacity)` is `Ok`, and the region has that size and alignment at least.
    /// After the first take of a declared pool, it holds what the last one left there.
    pub(super) unsafe fn from_region(region: Region, capacity: usize, origin: Origin) -> Self {
        let (seed, fresh, is_declared) = match origin {
            Origin::Undeclared => (seed::undeclared(), true, false),
            Origin::Declared { seed, is_first } => (seed, is_first, true),
        };
        let start = region.bytes().cast::<u8>();
        debug_assert!(Self::region_layout(capacity).is_ok_and(|layout| {
            layout.size() <= region.bytes().len()
                && start.addr().get().is_multiple_of(layout.align())
        }));
        // SAFETY: the layout exists and puts the slots there. Unless `fresh`, the previous pool's
        // `drop` called `detach`.
        let slots = unsafe {
            Slots::attach(
                start.add(Self::slots_start(capacity).unwrap_unchecked()),
                capacity,
                seed,
                fresh,
            )
        };
        Self { values: start.cast(), slots, is_declared, _region: region, owns: PhantomData }
    }

    /// The number of values.
    #[inline]
    #[must_use]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether there are no values.
    #[inline]
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many values the pool can hold. [`clone_from`](Self::clone_from) and loading a save take
    /// it over from their source.
    ///
    /// A slot that has used up its generations is never used again, so that no old handle can match
    /// it. That lowers the capacity by one. In a pool of a million values, it takes over 4 ×
    /// 10<sup>12</sup> removals from one slot.
    #[inline]
    #[must_use]
    pub fn capacity(&self) -> usize {
        self.slots.capacity()
    }

    /// All values. The slice starts on a 64-byte boundary.
    #[inline]
    #[must_use]
    pub fn as_slice(&self) -> &[T] {
        // SAFETY: that many values are initialised.
        unsafe { NonNull::slice_from_raw_parts(self.values, self.len()).as_ref() }
    }

    /// All values. A handle refers to a position, so reordering the slice changes which value each
    /// handle refers to.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// pool.as_mut_slice().reverse();
    /// assert_eq!([pool[a], pool[b], pool[c]], [3, 2, 1]);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: that many values are initialised.
        unsafe { NonNull::slice_from_raw_parts(self.values, self.len()).as_mut() }
    }
}

impl<T> Drop for Components<T> {
    fn drop(&mut self) {
        let values = NonNull::slice_from_raw_parts(self.values, self.len());
        // This comes first, because the region goes to its next owner even if dropping a value
        // panics.
        self.slots.detach();
        // SAFETY: the values are initialised, and the pool no longer counts them.
        unsafe { values.drop_in_place() };
    }
}

impl<T: fmt::Debug> fmt::Debug for Components<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter_with_handles()).finish()
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::vec::Vec;

    #[test]
    fn a_slot_goes_out_of_use_before_its_generation_wraps() {
        let mut pool = Components::with_capacity(2).unwrap();
        pool.slots.leave_generations(3);
        let mut stale = Vec::new();
        for round in 0..6 {
            assert_eq!(pool.capacity(), 2 - round / 3);
            let handle = pool.insert(round).unwrap();
            assert!(stale.iter().all(|&old| !pool.contains(old)));
            match round % 4 {
                0 | 1 => assert_eq!(pool.remove(handle), Some(round)),
                2 => pool.clear(),
                _ => assert!(pool.drain().eq([round])),
            }
            stale.push(handle);
            pool = pool.clone();
        }
        assert_eq!((pool.capacity(), pool.insert(9)), (0, Err(9)));
        assert!(stale.iter().all(|&old| pool.remove(old).is_none()));
    }
}
