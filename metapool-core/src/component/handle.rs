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
/// its value is gone the pool refuses it for ever. A pool of another type does not take it:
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
    pub(super) fn new(key: Key) -> Self {
        Self { key, of: PhantomData }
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
        write!(f, "Handle({:#x})", self.key)
    }
}
