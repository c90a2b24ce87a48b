//! The calls of particular engines that can be made while blocks are live.

use super::{Local, Locked};
use crate::Error;
use crate::engine::{Engine, LeakReport, Marker, Stack, Tracking};
use crate::memory::Memory;

impl<M: Memory> Local<Stack<M>> {
    /// See [`Stack::marker`].
    pub fn marker(&self) -> Marker {
        // SAFETY: it only reads the engine.
        unsafe { self.with_engine(|stack: &mut Stack<M>| -> Marker { stack.marker() }) }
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
        unsafe {
            self.with_engine(|stack: &mut Stack<M>| -> Result<(), Error> { stack.free_to(marker) })
        }
    }
}

impl<E: Engine> Local<Tracking<E>> {
    /// See [`Tracking::report`].
    pub fn report(&self) -> LeakReport {
        // SAFETY: it only reads the engine.
        unsafe { self.with_engine(|engine: &mut Tracking<E>| -> LeakReport { engine.report() }) }
    }
}

impl<E: Engine> Locked<Tracking<E>> {
    /// See [`Tracking::report`]. It is empty if a lazy engine could not be made.
    pub fn report(&self) -> LeakReport {
        self.inspect(Tracking::report).unwrap_or(LeakReport::EMPTY)
    }
}
