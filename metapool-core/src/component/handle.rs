//! The typed handle.
#![forbid(unsafe_code)]

use super::slots::Key;
use core::cmp::Ordering;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::marker::PhantomData;

/// Refers to one value of a [`Components<T>`](super::Components), wherever the pool moves it.
///
/// It takes 8 bytes, also in an `Option`, and is `Copy`, `Send` and `Sync` whatever `T` is. Once
/// its value is gone the pool refuses it, unless the pool is rolled back.
///
/// ```
/// let mut names = metapool::Components::with_capacity(1)?;
/// let ada = names.insert("Ada").unwrap();
/// names.remove(ada);
/// let bob = names.insert("Bob").unwrap();
/// assert_eq!((names.get(ada), names.get(bob)), (None, Some(&"Bob")));
/// # Ok::<(), metapool::Error>(())
/// ```
///
/// A pool of another type does not take it:
///
/// ```compile_fail,E0308
/// use metapool::Components;
///
/// let mut masses = Components::<f32>::with_capacity(8).unwrap();
/// let scores = Components::<u32>::with_capacity(8).unwrap();
/// let mass = masses.insert(1.5).unwrap();
/// scores.get(mass);
/// ```
#[repr(transparent)]
pub struct Handle<T> {
    pub(super) key: Key,
    of: PhantomData<fn() -> T>,
}

impl<T> Handle<T> {
    #[inline(always)]
    pub(super) const fn new(key: Key) -> Self {
        Self { key, of: PhantomData }
    }

    /// The handle as a number, for a packet, a script or a physics engine's user data. It is never
    /// zero, and needs all 64 bits: an `f64` cannot hold it.
    ///
    /// ```
    /// use metapool::{Components, Handle};
    ///
    /// let mut names = Components::with_capacity(8)?;
    /// let packet = names.insert("Ada").unwrap().to_bits().to_le_bytes();
    ///
    /// let handle = Handle::from_bits(u64::from_le_bytes(packet)).unwrap();
    /// assert_eq!(names.get(handle), Some(&"Ada"));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub const fn to_bits(self) -> u64 {
        self.key.to_bits()
    }

    /// The handle that [`to_bits`](Self::to_bits) gave `bits` for, or `None` if no handle has them.
    ///
    /// Any bits are safe: a pool refuses all but those of its live handles. Those are easy to guess,
    /// so check that a peer may touch the value that it names.
    ///
    /// ```
    /// assert_eq!(metapool::Handle::<f32>::from_bits(0), None);
    /// ```
    #[inline]
    #[must_use]
    pub const fn from_bits(bits: u64) -> Option<Self> {
        match Key::from_bits(bits) {
            Some(key) => Some(Self::new(key)),
            None => None,
        }
    }
}

// These are not derived, because that would require the same traits of `T`.
impl<T> Copy for Handle<T> {}

impl<T> Clone for Handle<T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Eq for Handle<T> {}

impl<T> PartialEq for Handle<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<T> Ord for Handle<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl<T> PartialOrd for Handle<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Hash for Handle<T> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Handle({:#x})", self.to_bits())
    }
}
