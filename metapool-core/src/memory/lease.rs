//! The right to use static memory, held by one owner at a time.

use crate::sync::{LeafLock, const_unless_loom};

#[derive(Clone, Copy, PartialEq)]
enum State {
    NeverTaken,
    Taken,
    Returned,
}

/// Records whether a piece of static memory has an owner. Taking and returning the lease both go
/// through a lock, so the next owner sees all that the previous one wrote.
pub(crate) struct Lease(LeafLock<State>);

impl Lease {
    const_unless_loom! {
        pub(crate) fn new() -> Self {
            Self(LeafLock::new(State::NeverTaken))
        }
    }

    /// Takes the lease. Returns `None` if someone holds it, and otherwise whether this is the first
    /// time that it is taken.
    pub(crate) fn take(&self) -> Option<bool> {
        let before = self.0.with(|state| core::mem::replace(state, State::Taken));
        (before != State::Taken).then_some(before == State::NeverTaken)
    }

    pub(crate) fn is_taken(&self) -> bool {
        self.0.with(|state| *state == State::Taken)
    }

    /// Ends the lease.
    ///
    /// # Safety
    /// The caller holds it, and no longer uses the memory.
    pub(crate) unsafe fn give_back(&self) {
        self.0.with(|state| *state = State::Returned);
    }
}
