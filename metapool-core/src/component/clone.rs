//! Snapshots, and rolling back to them.

use super::Components;
use alloc::alloc::handle_alloc_error;

impl<T: Clone> Clone for Components<T> {
    /// A snapshot: a pool with clones of the values, which takes the same handles and gives the same
    /// ones in future. It lies outside any set, as one from [`with_capacity`](Self::with_capacity).
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let old = pool.insert('a').unwrap();
    /// let mut snapshot = pool.clone();
    /// assert_eq!(snapshot[old], 'a');
    /// assert_eq!(snapshot.insert('b'), pool.insert('b'));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    fn clone(&self) -> Self {
        let capacity = self.slots.state().capacity as usize;
        let layout = Self::region_layout(capacity).expect("a pool of this capacity exists");
        let mut pool = Self::with_capacity(capacity).unwrap_or_else(|_| handle_alloc_error(layout));
        pool.overwrite(self);
        pool
    }

    /// Rolls back to `source` in place: the values, the handles, the future handles and the capacity
    /// become its. The cost follows the slots that `source` has ever used, and not the capacity.
    ///
    /// Handles that were given since the snapshot will be given again, so roll back whatever holds
    /// them too. If a `Clone` or a `Drop` panics, the pool is left empty.
    ///
    /// Only a pool outside a set that was made with less capacity than `source` allocates. A
    /// declared one stays in its set, and so never has more than its declared capacity.
    ///
    /// # Panics
    /// If this pool is declared with a capacity below the number of slots that `source` has used.
    /// Nothing changes then.
    ///
    /// ```
    /// metapool::metaset! { Game = <component(now: u32, 100), component(saved: u32, 100)>; }
    ///
    /// let (mut now, mut saved) = (Game::take_now().unwrap(), Game::take_saved().unwrap());
    /// let health = now.insert(10).unwrap();
    /// saved.clone_from(&now);
    ///
    /// now.remove(health);
    /// now.clone_from(&saved);
    /// assert_eq!(now[health], 10);
    /// ```
    fn clone_from(&mut self, source: &Self) {
        if !self.is_declared && self.slots.room() < source.slots.state().capacity as usize {
            *self = source.clone();
        } else {
            self.overwrite(source);
        }
    }
}

impl<T: Clone> Components<T> {
    fn overwrite(&mut self, source: &Self) {
        let (used, room) = (source.slots.state().touched as usize, self.slots.room());
        assert!(
            used <= room,
            "a pool declared for {room} values cannot copy one that has held {used}"
        );
        // SAFETY: the buffer ends in this function, and only it reaches the values until then.
        let mut values = unsafe { self.restart() };
        values.clone_from_slice(source.as_slice());
        values.keep();
        // SAFETY: the slots were restarted and have the room. Each position has its value now.
        unsafe { self.slots.copy_from(&source.slots) };
    }
}
