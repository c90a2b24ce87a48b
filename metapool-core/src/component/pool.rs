//! The typed pool: an array of values, kept in step with the `Slots` that map handles to positions
//! in it.

use super::Handle;
use super::slots::{MAX_CAPACITY, Slots};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::fmt;
use core::marker::PhantomData;
use core::ops::{Index, IndexMut};
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::ptr::NonNull;

/// The values start on a cache line, which also suits every SIMD load.
const LEAST_ALIGN: usize = 64;

/// A pool of a fixed capacity that keeps its values densely packed, and names each with a
/// generational [`Handle`].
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
    pub fn with_capacity(capacity: usize) -> Result<Self, Error> {
        let region = Region::new(Self::region_layout(capacity)?)?;
        // SAFETY: the region is new and has that layout.
        Ok(unsafe { Self::from_region(region, capacity, true) })
    }

    /// The memory that a pool of `capacity` takes: the values, 12 bytes for each, and a small
    /// header.
    ///
    /// # Errors
    /// [`Error::TooLarge`] for more than `u32::MAX` values, or more than the target can address.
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
    /// Unless `fresh`, it holds what a dropped pool of this type and capacity left there.
    pub(crate) unsafe fn from_region(region: Region, capacity: usize, fresh: bool) -> Self {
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
                fresh,
            )
        };
        Self { values: start.cast(), slots, _region: region, owns: PhantomData }
    }

    /// The number of values.
    #[inline]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether there are no values.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many values the pool can hold.
    ///
    /// A slot that has used up its generations is never used again, so that no old handle can match
    /// it. That lowers the capacity by one. In a pool of a million values, it takes over 4 ×
    /// 10<sup>12</sup> removals from one slot.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.slots.capacity()
    }

    /// Adds a value at the end of the slice.
    ///
    /// # Errors
    /// A full pool gives the value back.
    #[inline]
    pub fn insert(&mut self, value: T) -> Result<Handle<T>, T> {
        let position = self.len();
        let Some(key) = self.slots.push() else { return Err(value) };
        // SAFETY: `push` succeeded, so the position is below the capacity, and it holds no value.
        unsafe { self.values.add(position).write(value) };
        Ok(Handle::new(key))
    }

    /// Whether the value of `handle` is in this pool.
    #[inline]
    pub fn contains(&self, handle: Handle<T>) -> bool {
        self.position(handle).is_some()
    }

    /// Where the value of `handle` is in [`as_slice`](Self::as_slice), until the next removal.
    #[inline]
    pub fn position(&self, handle: Handle<T>) -> Option<usize> {
        self.slots.position(handle.key)
    }

    /// The handle of the value at `position` in [`as_slice`](Self::as_slice).
    #[inline]
    pub fn handle_at(&self, position: usize) -> Option<Handle<T>> {
        if position >= self.len() {
            return None;
        }
        // SAFETY: the position is below the length.
        Some(Handle::new(unsafe { self.slots.key_at(position) }))
    }

    /// The value, or `None` if the handle is stale.
    #[inline]
    pub fn get(&self, handle: Handle<T>) -> Option<&T> {
        let position = self.position(handle)?;
        // SAFETY: positions are below the length.
        Some(unsafe { self.values.add(position).as_ref() })
    }

    /// The value, or `None` if the handle is stale.
    #[inline]
    pub fn get_mut(&mut self, handle: Handle<T>) -> Option<&mut T> {
        let position = self.position(handle)?;
        // SAFETY: positions are below the length.
        Some(unsafe { self.values.add(position).as_mut() })
    }

    /// Several values at once, or `None` if a handle is stale or given twice.
    #[inline]
    pub fn get_disjoint_mut<const N: usize>(
        &mut self,
        handles: [Handle<T>; N],
    ) -> Option<[&mut T; N]> {
        let mut positions = [0; N];
        for (position, handle) in positions.iter_mut().zip(handles) {
            *position = self.position(handle)?;
        }
        self.as_mut_slice().get_disjoint_mut(positions).ok()
    }

    /// Takes the value out, or returns `None` if the handle is stale.
    #[inline]
    pub fn remove(&mut self, handle: Handle<T>) -> Option<T> {
        let position = self.position(handle)?;
        // SAFETY: the handle is live at that position.
        Some(unsafe { self.take(handle, position) })
    }

    /// Drops the values for which `keep` is false. Each is visited once, in no particular order.
    ///
    /// If `keep` or a `Drop` panics, the values not yet removed stay, with their handles.
    pub fn retain(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        self.retain_with_handles(|_, value| keep(value));
    }

    /// As [`retain`](Self::retain), with the handle of each value.
    pub fn retain_with_handles(&mut self, mut keep: impl FnMut(Handle<T>, &mut T) -> bool) {
        let mut position = 0;
        while let Some(handle) = self.handle_at(position) {
            if keep(handle, &mut self.as_mut_slice()[position]) {
                position += 1;
            } else {
                // SAFETY: the handle is live at that position.
                drop(unsafe { self.take(handle, position) });
            }
        }
    }

    /// Drops every value, and makes every handle stale. If a `Drop` panics, the others still run.
    pub fn clear(&mut self) {
        let values = NonNull::slice_from_raw_parts(self.values, self.len());
        self.slots.clear();
        // SAFETY: the values are initialised, and the pool no longer counts them.
        unsafe { values.drop_in_place() };
    }

    /// All values. The slice starts on a 64-byte boundary.
    #[inline]
    pub fn as_slice(&self) -> &[T] {
        // SAFETY: that many values are initialised.
        unsafe { NonNull::slice_from_raw_parts(self.values, self.len()).as_ref() }
    }

    /// All values. A handle refers to a position, so reordering the slice changes which value each
    /// handle refers to.
    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: that many values are initialised.
        unsafe { NonNull::slice_from_raw_parts(self.values, self.len()).as_mut() }
    }

    /// # Safety
    /// `handle` is live at `position`.
    #[inline(always)]
    unsafe fn take(&mut self, handle: Handle<T>, position: usize) -> T {
        // SAFETY: the position and the last one hold values. The last value moves into the hole,
        // just as `swap_remove` records.
        unsafe {
            let (hole, last) = (self.values.add(position), self.values.add(self.len() - 1));
            self.slots.swap_remove(handle.key, position);
            let value = hole.read();
            hole.copy_from(last, 1);
            value
        }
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

const STALE: &str = "the handle is stale or belongs to another pool";

impl<T> Index<Handle<T>> for Components<T> {
    type Output = T;

    /// # Panics
    /// If the handle is stale.
    #[inline]
    fn index(&self, handle: Handle<T>) -> &T {
        self.get(handle).expect(STALE)
    }
}

impl<T> IndexMut<Handle<T>> for Components<T> {
    #[inline]
    fn index_mut(&mut self, handle: Handle<T>) -> &mut T {
        self.get_mut(handle).expect(STALE)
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
    use crate::memory::StaticMemory;
    use std::vec::Vec;

    #[test]
    fn a_slot_goes_out_of_use_before_its_generation_wraps() {
        static MEMORY: StaticMemory<256> = StaticMemory::new();
        // SAFETY: the memory is large and aligned enough, and only ever holds this pool.
        let take = |fresh| unsafe { Components::from_region(MEMORY.take().unwrap(), 2, fresh) };
        let mut pool = take(true);
        pool.slots.leave_generations(3);
        let mut stale = Vec::new();
        for round in 0..6 {
            assert_eq!(pool.capacity(), 2 - round / 3);
            let handle = pool.insert(round).unwrap();
            assert!(stale.iter().all(|&old| !pool.contains(old)));
            match round % 4 {
                0 | 1 => assert_eq!(pool.remove(handle), Some(round)),
                2 => pool.clear(),
                _ => {
                    drop(pool);
                    pool = take(false);
                }
            }
            stale.push(handle);
        }
        drop(pool);
        let mut pool = take(false);
        assert_eq!((pool.capacity(), pool.insert(9)), (0, Err(9)));
        assert!(stale.iter().all(|&old| pool.remove(old).is_none()));
    }
}
