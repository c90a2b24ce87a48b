//! Adding values to a pool, and removing them.

use super::slots::{Key, Slots};
use super::{Components, Handle};
use crate::Error;
use core::mem;
use core::ptr::NonNull;

impl<T> Components<T> {
    /// Adds a value at the end of the slice.
    ///
    /// # Errors
    /// A full pool gives the value back.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(1)?;
    /// let first = pool.insert('a').unwrap();
    /// assert_eq!((pool[first], pool.insert('b')), ('a', Err('b')));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    pub fn insert(&mut self, value: T) -> Result<Handle<T>, T> {
        let position = self.len();
        let Some(key) = self.slots.push() else { return Err(value) };
        // SAFETY: `push` succeeded, so the position is below the capacity, and it holds no value.
        unsafe { self.values.add(position).write(value) };
        Ok(Handle::new(key))
    }

    /// Adds the value that `make` returns when given that value's own handle.
    ///
    /// If `make` panics, nothing is added, and the handle that it saw is stale.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] if the pool is full. `make` is not called then.
    ///
    /// ```
    /// use metapool::{Components, Handle};
    ///
    /// struct Unit {
    ///     leader: Handle<Unit>,
    /// }
    ///
    /// let mut units = Components::with_capacity(8)?;
    /// let chief = units.insert_with(|own| Unit { leader: own })?;
    /// assert_eq!(units[chief].leader, chief);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    pub fn insert_with(&mut self, make: impl FnOnce(Handle<T>) -> T) -> Result<Handle<T>, Error> {
        /// Takes back the last key, which has no value yet.
        struct Undo<'a>(&'a mut Slots, Key);

        impl Drop for Undo<'_> {
            fn drop(&mut self) {
                // SAFETY: the key is live at the last position.
                unsafe { self.0.swap_remove(self.1, self.0.len() - 1) };
            }
        }

        let position = self.len();
        let key = self.slots.push().ok_or(Error::OutOfMemory)?;
        let undo = Undo(&mut self.slots, key);
        let value = make(Handle::new(key));
        mem::forget(undo);
        // SAFETY: `push` succeeded, so the position is below the capacity, and it holds no value.
        unsafe { self.values.add(position).write(value) };
        Ok(Handle::new(key))
    }

    /// Takes the value out, or returns `None` if the handle is stale.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// assert_eq!((pool.remove(a), pool.remove(a)), (Some(1), None));
    /// assert_eq!((pool.as_slice(), pool[c]), (&[3, 2][..], 3));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    pub fn remove(&mut self, handle: Handle<T>) -> Option<T> {
        let position = self.position(handle)?;
        // SAFETY: the handle is live at that position.
        Some(unsafe { self.take(handle, position) })
    }

    /// Drops the values for which `keep` is false. Each is visited once, in no particular order.
    ///
    /// If `keep` or a `Drop` panics, the values not yet removed stay, with their handles.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// pool.retain(|ticks_left| {
    ///     *ticks_left -= 1;
    ///     *ticks_left > 0
    /// });
    /// assert_eq!([a, b, c].map(|handle| pool.get(handle)), [None, Some(&1), Some(&2)]);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    pub fn retain(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        self.retain_with_handles(|_, value| keep(value));
    }

    /// As [`retain`](Self::retain), with the handle of each value.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// pool.retain_with_handles(|handle, _| handle != b);
    /// assert!(pool.handles().eq([a, c]));
    /// # Ok::<(), metapool::Error>(())
    /// ```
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
