//! Values in a `Local` that are handed out as plain references, and never dropped.
#![allow(clippy::mut_from_ref, reason = "each call returns a new block")]

use super::{Box, Local};
use crate::Error;
use crate::engine::Engine;
use core::alloc::Layout;
use core::ptr::NonNull;

impl<E: Engine> Local<E> {
    /// Moves `value` into the engine. It is never dropped, and its block stays until a
    /// [`reset`](Self::reset) or the end of its scope. With no room it fails as
    /// [`construct`](Self::construct) does; `try_construct(value).map(Box::leak)` does not.
    ///
    /// ```
    /// let frame = metapool::Local::new(metapool::engine::Bump::with_capacity(4096)?);
    /// let speed: &mut f32 = frame.alloc(2.5);
    /// let name: &str = frame.alloc_str("crate");
    /// let path: &mut [u16] = frame.alloc_slice_copy(&[3, 1, 2]);
    /// path.sort();
    /// assert_eq!((*speed, name, &*path), (2.5, "crate", &[1, 2, 3][..]));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub fn alloc<T>(&self, value: T) -> &mut T {
        Box::leak(self.construct(value))
    }

    /// Copies `values` into the engine, for as long as [`alloc`](Self::alloc) would.
    #[inline]
    #[must_use]
    pub fn alloc_slice_copy<T: Copy>(&self, values: &[T]) -> &mut [T] {
        self.try_alloc_slice_copy(values)
            .unwrap_or_else(|error| self.fail(Layout::for_value(values), error))
    }

    /// Like [`alloc_slice_copy`](Self::alloc_slice_copy).
    ///
    /// # Errors
    /// If there is no room.
    #[inline]
    pub fn try_alloc_slice_copy<T: Copy>(&self, values: &[T]) -> Result<&mut [T], Error> {
        let start = self.try_alloc(Layout::for_value(values))?.cast::<T>();
        // SAFETY: the block is new, and has the layout of `values`. No safe call frees it while
        // `self` is borrowed.
        unsafe {
            start.copy_from_nonoverlapping(NonNull::from(values).cast(), values.len());
            Ok(NonNull::slice_from_raw_parts(start, values.len()).as_mut())
        }
    }

    /// Copies `text` into the engine, for as long as [`alloc`](Self::alloc) would.
    #[inline]
    #[must_use]
    pub fn alloc_str(&self, text: &str) -> &mut str {
        self.try_alloc_str(text).unwrap_or_else(|error| self.fail(Layout::for_value(text), error))
    }

    /// Like [`alloc_str`](Self::alloc_str).
    ///
    /// # Errors
    /// If there is no room.
    #[inline]
    pub fn try_alloc_str(&self, text: &str) -> Result<&mut str, Error> {
        let bytes = self.try_alloc_slice_copy(text.as_bytes())?;
        // SAFETY: they are a copy of a `str`.
        Ok(unsafe { str::from_utf8_unchecked_mut(bytes) })
    }
}
