//! How far a set's blocks reach into its heap, and into the replica of that.

use crate::memory::os;
use crate::set::api::backing::Backing;
use crate::trace::{Event, Reach};

/// Shows an event to the set's replica. That has the blocks of the heap, and for `DefaultSet` also
/// those that it leaves to the system, which a tuned heap will have to hold.
#[cfg(feature = "std")]
#[inline]
pub(super) fn follow<S: Backing>(event: Event) {
    use crate::trace::Home;
    let Some(entry) = S::SPEC.declaration.heap.as_ref().filter(|_| os::CAN_MAP) else { return };
    let (old, layout, site) = match event {
        Event::Allocated { layout, site, .. } => (None, layout, site),
        Event::Resized { layout, site } => (Some(site.address), layout, site),
        Event::Moved { from, layout, site, .. } | Event::Relocated { from, layout, site, .. } => {
            (Some(from), layout, site)
        }
        Event::Freeing { address } => return S::replica().remove(address),
        // It frees blocks of that heap, and the tuner gives such a program none.
        Event::Reset if entry.is_default => return S::replica().give_up(),
        Event::Reset | Event::Failed { .. } => return,
    };
    if entry.is_default || matches!(site.home, Home::Heap { .. }) {
        S::replica().place(entry, old, site.address, layout);
    }
}

#[cfg(not(feature = "std"))]
#[allow(clippy::extra_unused_type_parameters)]
pub(super) fn follow<S>(_: Event) {}

/// The figures, if the set has used its heap and the replica has kept up.
pub(super) fn bytes<S: Backing>() -> Option<Reach> {
    let entry = S::SPEC.declaration.heap.as_ref()?;
    let own = S::set().memory.heap().map(|heap| heap.reach());
    let replica = match os::CAN_MAP {
        #[cfg(feature = "std")]
        true => S::replica().reach()?,
        // Without threads the heap is its own replica, unless it leaves blocks to the system.
        _ => own.filter(|_| !entry.is_default)?,
    };
    Some(Reach { own: own.unwrap_or(0), replica })
}
