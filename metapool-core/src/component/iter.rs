//! Iteration over a pool, always in the order of its slice.

use super::slots::Slots;
use super::{Components, Handle};
use core::fmt;
use core::iter::FusedIterator;
use core::ops::Range;
use core::ptr::NonNull;
use core::slice;

impl<T> Components<T> {
    /// The values.
    #[inline]
    pub fn iter(&self) -> slice::Iter<'_, T> {
        self.as_slice().iter()
    }

    /// The values.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// pool.iter_mut().for_each(|value| *value *= 10);
    /// assert!(pool.iter().eq(&[10, 20, 30]));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    pub fn iter_mut(&mut self) -> slice::IterMut<'_, T> {
        self.as_mut_slice().iter_mut()
    }

    /// The handles, in the order of the values.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// pool.remove(a);
    /// assert!(pool.handles().eq([c, b]));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    pub fn handles(&self) -> impl DoubleEndedIterator<Item = Handle<T>> + ExactSizeIterator {
        handles(&self.slots)
    }

    /// The values with their handles.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// let largest = pool.iter_with_handles().max_by_key(|&(_, value)| value);
    /// assert_eq!(largest, Some((c, &3)));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    pub fn iter_with_handles(
        &self,
    ) -> impl DoubleEndedIterator<Item = (Handle<T>, &T)> + ExactSizeIterator {
        self.handles().zip(self)
    }

    /// The values with their handles.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// for (handle, value) in pool.iter_mut_with_handles() {
    ///     *value += if handle == b { 10 } else { 0 };
    /// }
    /// assert_eq!(pool.as_slice(), [1, 12, 3]);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    pub fn iter_mut_with_handles(
        &mut self,
    ) -> impl DoubleEndedIterator<Item = (Handle<T>, &mut T)> + ExactSizeIterator {
        // SAFETY: that many values are initialised, and they do not overlap the slots.
        let values = unsafe { NonNull::slice_from_raw_parts(self.values, self.len()).as_mut() };
        handles(&self.slots).zip(values)
    }

    /// Moves all values out, and keeps the pool.
    ///
    /// The pool is empty at once, as after [`clear`](Self::clear). Dropping the iterator drops the
    /// values that are left in it; if a `Drop` panics, the others still run.
    ///
    /// ```
    /// let mut pool = metapool::Components::with_capacity(8)?;
    /// let [a, b, c] = [1, 2, 3].map(|value| pool.insert(value).unwrap());
    /// assert_eq!(pool.drain().collect::<Vec<_>>(), [1, 2, 3]);
    /// assert!(pool.is_empty() && !pool.contains(a));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    pub fn drain(
        &mut self,
    ) -> impl DoubleEndedIterator<Item = T> + ExactSizeIterator + FusedIterator {
        let left = 0..self.len();
        self.slots.clear();
        Drain { pool: self, left }
    }
}

#[inline]
fn handles<T>(slots: &Slots) -> impl DoubleEndedIterator<Item = Handle<T>> + ExactSizeIterator {
    (0..slots.len()).map(|position| {
        // SAFETY: the position is below the length, which the borrow keeps as it is.
        Handle::new(unsafe { slots.key_at(position) })
    })
}

impl<'a, T> IntoIterator for &'a Components<T> {
    type Item = &'a T;
    type IntoIter = slice::Iter<'a, T>;

    #[inline]
    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'a, T> IntoIterator for &'a mut Components<T> {
    type Item = &'a mut T;
    type IntoIter = slice::IterMut<'a, T>;

    #[inline]
    fn into_iter(self) -> Self::IntoIter {
        self.iter_mut()
    }
}

impl<T> IntoIterator for Components<T> {
    type Item = T;
    type IntoIter = IntoValues<T>;

    fn into_iter(mut self) -> IntoValues<T> {
        let left = 0..self.len();
        self.slots.clear();
        IntoValues { pool: self, left }
    }
}

/// Moves the values out of a [`Components`]. The pool's memory is released when this is dropped.
///
/// ```
/// let mut names = metapool::Components::with_capacity(8)?;
/// names.insert(String::from("Ada")).unwrap();
/// let names: Vec<String> = names.into_iter().collect();
/// assert_eq!(names, ["Ada"]);
/// # Ok::<(), metapool::Error>(())
/// ```
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoValues<T> {
    /// The pool, kept for its memory. Its length is 0, so it drops no values itself.
    pool: Components<T>,
    /// The positions whose values have not been moved out yet.
    left: Range<usize>,
}

/// As [`IntoValues`], for a pool that is only borrowed.
struct Drain<'a, T> {
    pool: &'a mut Components<T>,
    left: Range<usize>,
}

/// Implements an iterator that owns the values of `self.pool` at the positions `self.left`.
macro_rules! moving_iterator {
    ($iterator:ty) => {
        impl<T> Iterator for $iterator {
            type Item = T;

            #[inline]
            fn next(&mut self) -> Option<T> {
                // SAFETY: the position held a value, and has just left the range.
                Some(unsafe { self.pool.values.add(self.left.next()?).read() })
            }

            #[inline]
            fn size_hint(&self) -> (usize, Option<usize>) {
                self.left.size_hint()
            }
        }

        impl<T> DoubleEndedIterator for $iterator {
            #[inline]
            fn next_back(&mut self) -> Option<T> {
                // SAFETY: the position held a value, and has just left the range.
                Some(unsafe { self.pool.values.add(self.left.next_back()?).read() })
            }
        }

        impl<T> ExactSizeIterator for $iterator {}
        impl<T> FusedIterator for $iterator {}

        impl<T> Drop for $iterator {
            fn drop(&mut self) {
                // SAFETY: these positions hold values that nothing else will drop.
                unsafe {
                    let first = self.pool.values.add(self.left.start);
                    NonNull::slice_from_raw_parts(first, self.left.len()).drop_in_place();
                }
            }
        }
    };
}

moving_iterator!(IntoValues<T>);
moving_iterator!(Drain<'_, T>);

impl<T> fmt::Debug for IntoValues<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "IntoValues({} left)", self.left.len())
    }
}
