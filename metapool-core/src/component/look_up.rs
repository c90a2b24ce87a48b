//! Finding a pool's values by their handles.

use super::{Components, Handle};
use core::ops::{Index, IndexMut};

impl<T> Components<T> {
    /// Whether the value of `handle` is in this pool.
    #[inline]
    #[must_use]
    pub fn contains(&self, handle: Handle<T>) -> bool {
        self.position(handle).is_some()
    }

    /// Where the value of `handle` is in [`as_slice`](Self::as_slice), until the next removal.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// assert_eq!(pool.position(c), Some(2));
    /// pool.remove(a);
    /// assert_eq!([a, b, c].map(|handle| pool.position(handle)), [None, Some(1), Some(0)]);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub fn position(&self, handle: Handle<T>) -> Option<usize> {
        self.slots.position(handle.key)
    }

    /// The number of the slot that `handle` names, or `None` if the handle is stale: an index for a
    /// side table.
    ///
    /// It stays the same while the value lives, and no other value has it meanwhile. A later one may
    /// get it. It is below the capacity that the pool was made with.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// let mut selected = vec![false; pool.capacity()];
    /// selected[pool.slot(c).unwrap()] = true;
    ///
    /// pool.remove(a);
    /// assert!(selected[pool.slot(c).unwrap()]);
    /// assert_eq!(pool.slot(a), None);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub fn slot(&self, handle: Handle<T>) -> Option<usize> {
        self.slots.slot_of(handle.key)
    }

    /// The handle of the value at `position` in [`as_slice`](Self::as_slice).
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// let even = pool.iter().position(|value| value % 2 == 0).unwrap();
    /// assert_eq!((pool.handle_at(even), pool.handle_at(3)), (Some(b), None));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub fn handle_at(&self, position: usize) -> Option<Handle<T>> {
        if position >= self.len() {
            return None;
        }
        // SAFETY: the position is below the length.
        Some(Handle::new(unsafe { self.slots.key_at(position) }))
    }

    /// The value, or `None` if the handle is stale.
    #[inline]
    #[must_use]
    pub fn get(&self, handle: Handle<T>) -> Option<&T> {
        let position = self.position(handle)?;
        // SAFETY: positions are below the length.
        Some(unsafe { self.values.add(position).as_ref() })
    }

    /// The value, or `None` if the handle is stale.
    #[inline]
    #[must_use]
    pub fn get_mut(&mut self, handle: Handle<T>) -> Option<&mut T> {
        let position = self.position(handle)?;
        // SAFETY: positions are below the length.
        Some(unsafe { self.values.add(position).as_mut() })
    }

    /// Several values at once, or `None` if a handle is stale or given twice.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// let [from, to] = pool.get_disjoint_mut([a, c]).unwrap();
    /// *to += std::mem::take(from);
    /// assert_eq!(pool.as_slice(), [0, 2, 4]);
    /// assert!(pool.get_disjoint_mut([b, b]).is_none());
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    #[must_use]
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
