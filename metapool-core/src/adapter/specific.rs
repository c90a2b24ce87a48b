//! Methods that only some engines have, offered on `Local` and `Locked` so that they can be called
//! while blocks are live.

use super::{Local, Locked};
use crate::Error;
use crate::engine::{Engine, LeakReport, Marker, Segregated, Slab, Stack, Tracking};
use crate::memory::Memory;

impl<M: Memory> Local<Stack<M>> {
    /// See [`Stack::marker`].
    #[must_use]
    pub fn marker(&self) -> Marker {
        // SAFETY: it only reads the engine.
        unsafe { self.with_engine(|stack| stack.marker()) }
    }

    /// See [`Stack::free_to`]. With an exclusive borrow, `get_mut().free_to(marker)` is safe.
    ///
    /// # Errors
    /// [`Error::StaleHandle`] if the marker lies outside this stack.
    ///
    /// # Safety
    /// No block above the marker is used or freed afterwards.
    pub unsafe fn free_to(&self, marker: Marker) -> Result<(), Error> {
        // SAFETY: the caller's contract; it runs no other code.
        unsafe { self.with_engine(|stack| stack.free_to(marker)) }
    }
}

impl<E: Engine> Local<Tracking<E>> {
    /// See [`Tracking::report`].
    #[must_use]
    pub fn report(&self) -> LeakReport {
        // SAFETY: it only reads the engine.
        unsafe { self.with_engine(|engine| engine.report()) }
    }
}

impl<E: Engine> Locked<Tracking<E>> {
    /// See [`Tracking::report`]. It is empty if a lazy engine could not be made.
    #[must_use]
    pub fn report(&self) -> LeakReport {
        self.inspect(Tracking::report).unwrap_or(LeakReport::EMPTY)
    }
}

impl<M: Memory> Local<Segregated<M>> {
    /// See [`Segregated::coalesce_all`].
    pub fn coalesce_all(&self) {
        // SAFETY: it runs no other code, and changes no live block.
        unsafe { self.with_engine(Segregated::coalesce_all) }
    }
}

impl<M: Memory> Locked<Segregated<M>> {
    /// See [`Segregated::coalesce_all`].
    pub fn coalesce_all(&self) {
        let _ = self.with_engine(Segregated::coalesce_all);
    }
}

impl<P: Engine> Local<Slab<P>> {
    /// See [`Slab::trim`].
    pub fn trim(&self) {
        // SAFETY: it calls only the parent engine, and changes no live block.
        unsafe { self.with_engine(Slab::trim) }
    }
}

impl<P: Engine> Locked<Slab<P>> {
    /// See [`Slab::trim`].
    pub fn trim(&self) {
        let _ = self.with_engine(Slab::trim);
    }
}
