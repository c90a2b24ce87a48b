//! Nested scopes of a bump allocator.

use super::Local;
use crate::engine::{Bump, Scope};
use crate::memory::Memory;

impl<M: Memory> Local<Bump<M>> {
    /// Runs `f` with an allocator whose blocks are all freed when `f` returns or panics. Scopes
    /// nest, and outer values stay usable.
    ///
    /// An outer allocator may still allocate during the scope. Its new block stays valid after the
    /// scope, so the bytes that the scope allocated before it cannot be reclaimed until the outer
    /// allocator is reset or its own scope ends.
    ///
    /// ```
    /// use metapool::{Local, engine::Bump};
    ///
    /// let frame = Local::new(Bump::with_capacity(4096)?);
    /// let mut total = frame.construct(0u64);
    /// frame.scope(|scratch| {
    ///     let squares = scratch.construct_slice(10, |i| (i * i) as u64);
    ///     *total = squares.iter().sum();
    /// });
    /// assert_eq!((*total, frame.usage().used), (285, 8));
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// Nothing that the scope allocated can leave it:
    ///
    /// ```compile_fail
    /// let frame = metapool::Local::new(metapool::engine::Bump::with_capacity(64).unwrap());
    /// let escaped = frame.scope(|scratch| metapool::Box::leak(scratch.construct(1)));
    /// ```
    #[inline]
    pub fn scope<R>(&self, f: impl FnOnce(&Local<Scope<'_>>) -> R) -> R {
        // SAFETY: `self` stays borrowed, so the engine is neither moved nor cleared, and is used
        // on this thread only, one call at a time.
        f(&Local::new(unsafe { Scope::new(self.engine_ptr()) }))
    }
}

impl Local<Scope<'_>> {
    /// Runs `f` in a scope nested inside this one.
    #[inline]
    pub fn scope<R>(&self, f: impl FnOnce(&Local<Scope<'_>>) -> R) -> R {
        // SAFETY: `nested` runs no other code, and the new scope ends while `self` is borrowed.
        f(&Local::new(unsafe { self.engine_ptr().as_ref().nested() }))
    }
}
