//! The points at which the tracer sees what a set does. Requests of size zero never come here.
//!
//! Without the `trace` feature every hook is empty.
#![cfg_attr(not(feature = "trace"), allow(unused_variables, clippy::extra_unused_type_parameters))]

use super::Backing;
use crate::Error;
use core::alloc::Layout;
use core::ptr::NonNull;
#[cfg(feature = "trace")]
use {
    super::root::{Place, SHARED},
    crate::trace::{Event, Recorder, Site, Subject},
};

/// Whether the hooks, or those of `guard`, keep records. A block then changes its address only by `allocated` for the
/// new one, `moved`, and `freeing` for the old one, never inside the system's `realloc`.
pub(super) const ACTIVE: bool = cfg!(any(feature = "trace", feature = "checked"));

/// The tracer's statics of a set. They lie outside its `TOTAL_BYTES`.
pub trait Observed {
    #[cfg(feature = "trace")]
    #[doc(hidden)]
    fn recorder() -> &'static Recorder;

    /// Calls `f` with this thread's visitor, unless the thread is exiting.
    #[cfg(all(feature = "trace", feature = "std"))]
    #[doc(hidden)]
    fn with_visitor(f: fn(&crate::trace::Visitor));
}

#[cfg(not(feature = "trace"))]
impl<S> Observed for S {}

/// A request was served or refused. No lock is held.
#[inline(always)]
pub(super) fn allocated<S: Backing>(layout: Layout, result: Result<NonNull<[u8]>, Error>) {
    #[cfg(feature = "trace")]
    record::<S>(match result {
        Ok(block) => {
            let first_choice = S::SPEC.lookup.class_for(layout);
            Event::Allocated { layout, site: site::<S>(block), first_choice }
        }
        Err(_) => Event::Failed { layout },
    });
}

/// A block is about to be freed. From `free(ptr)` it may be an empty block.
#[inline(always)]
pub(super) fn freeing<S: Backing>(ptr: NonNull<u8>) {
    #[cfg(feature = "trace")]
    S::recorder().record(SHARED, Event::Freeing { address: ptr.addr().get() });
}

/// A block took a new layout where it is.
#[inline(always)]
pub(super) fn resized<S: Backing>(block: NonNull<[u8]>, _old: Layout, new: Layout) {
    #[cfg(feature = "trace")]
    record::<S>(Event::Resized { layout: new, site: site::<S>(block) });
}

/// The block just allocated at `to` replaces the one at `from`, which is freed next.
#[inline(always)]
pub(super) fn moved<S: Backing>(from: NonNull<u8>, to: NonNull<[u8]>) {
    #[cfg(feature = "trace")]
    record::<S>(Event::Moved { from: from.addr().get(), to: to.addr().get() });
}

/// Every block of this thread's arena was forgotten.
#[inline(always)]
pub(super) fn was_reset<S: Backing>() {
    #[cfg(feature = "trace")]
    record::<S>(Event::Reset);
}

#[cfg(feature = "trace")]
pub(super) fn subject<S: Backing>() -> Subject {
    Subject { name: core::any::type_name::<S>(), lookup: S::SPEC.lookup }
}

#[cfg(feature = "trace")]
fn site<S: Backing>(block: NonNull<[u8]>) -> Site {
    let class = match S::set().locate(block.cast()) {
        Place::Class { arena, class, .. } => Some((arena, class)),
        _ => None,
    };
    Site { address: block.addr().get(), len: block.len(), class }
}

#[cfg(all(feature = "trace", feature = "std"))]
fn record<S: Backing>(event: Event) {
    S::with_visitor(|visitor| {
        visitor.enter(S::recorder(), subject::<S>);
    });
    let mut arena = SHARED;
    if let Some(cache) = super::backing::cache::<S>() {
        // A request that went to overflow claimed no arena, but under a tuned set it might.
        S::set().own_or_claim(cache);
        arena = cache.thread.arena();
    }
    S::recorder().record(arena, event);
}

#[cfg(all(feature = "trace", not(feature = "std")))]
fn record<S: Backing>(event: Event) {
    S::recorder().record(SHARED, event);
}
