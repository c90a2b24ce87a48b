//! The hooks and exports with the feature `trace`.

use super::reach;
use crate::set::api::backing::Backing;
use crate::set::parts::BlockResult;
use crate::set::runtime::memory::{Place, SHARED};
use crate::trace::{Event, Home, Site, Subject};
use core::alloc::Layout;
use core::fmt;
use core::ptr::NonNull;

/// A request was served or refused. No lock is held.
#[inline(always)]
pub(crate) fn allocated<S: Backing>(layout: Layout, result: BlockResult) {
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
pub(crate) fn freeing<S: Backing>(ptr: NonNull<u8>) {
    let event = Event::Freeing { address: ptr.addr().get() };
    reach::follow::<S>(event);
    S::recorder().record(S::SPEC.classes(), SHARED, event);
}

/// A block took a new layout where it is.
#[inline(always)]
pub(crate) fn resized<S: Backing>(block: NonNull<[u8]>, new: Layout) {
    record::<S>(Event::Resized { layout: new, site: site::<S>(block) });
}

/// The block just allocated at `to` replaces the one at `from`, which is freed next.
#[inline(always)]
pub(crate) fn replaced<S: Backing>(from: NonNull<u8>, to: NonNull<[u8]>, layout: Layout) {
    let was_in_heap = S::set().memory.heap_holding(from).is_some();
    let (from, site) = (from.addr().get(), site::<S>(to));
    let first_choice = S::SPEC.lookup.class_for(layout);
    record::<S>(match was_in_heap {
        true => Event::Relocated { from, layout, site, first_choice },
        false => Event::Moved { from, layout, site, first_choice },
    });
}

/// The part at `index`, which lies in `bytes` and has `room` in its own unit, got an owner.
pub(crate) fn taken<S: Backing>(index: usize, bytes: NonNull<[u8]>, room: u64) {
    S::meters()[index].follow(bytes.addr().get()..bytes.addr().get() + bytes.len(), room);
    #[cfg(feature = "std")]
    S::recorder().register(subject::<S>());
}

/// Every block of this arena was forgotten, or of the shard that stands in for it.
#[inline(always)]
pub(crate) fn was_reset<S: Backing>(arena: usize) {
    #[cfg(feature = "std")]
    S::recorder().register(subject::<S>());
    reach::follow::<S>(Event::Reset);
    S::recorder().record(S::SPEC.classes(), arena, Event::Reset);
}

/// `write_trace` of the set `S`.
pub fn write<S: Backing>(out: &mut dyn fmt::Write) -> fmt::Result {
    S::recorder().write(&subject::<S>(), out)
}

/// `clear_trace` of the set `S`.
pub fn clear<S: Backing>() {
    S::recorder().clear();
}

/// `export_trace` and `export_and_clear_trace` of the set `S`.
#[cfg(feature = "std")]
pub fn export<S: Backing>(path: &std::path::Path, clear: bool) -> std::io::Result<()> {
    S::recorder().export(&subject::<S>(), path, clear)
}

fn subject<S: Backing>() -> Subject {
    Subject {
        name: core::any::type_name::<S>(),
        lookup: S::SPEC.lookup,
        total_bytes: S::SPEC.plan.total_bytes(),
        for_each_part: super::parts::for_each_part::<S>,
        heap_reach: reach::bytes::<S>,
        #[cfg(forks)]
        replica_lock: || S::replica().lock(),
    }
}

fn site<S: Backing>(block: NonNull<[u8]>) -> Site {
    let (memory, start) = (&S::set().memory, block.cast());
    let home = match (memory.heap_holding(start), memory.locate(start)) {
        (Some(heap), _) => {
            // SAFETY: the block is live.
            let shard = unsafe { heap.clearable_shard_at(start) };
            Home::Heap { arena: shard.map_or(0, usize::from) }
        }
        (None, Place::Class { arena, class, .. }) => Home::Class { arena, class },
        (None, _) => Home::Overflow,
    };
    Site { address: block.addr().get(), len: block.len(), home }
}

fn record<S: Backing>(event: Event) {
    let arena = enter_thread::<S>();
    reach::follow::<S>(event);
    S::recorder().record(S::SPEC.classes(), arena, event);
}

/// Counts the calling thread among the set's users, and returns the arena that it allocates from.
#[cfg(feature = "std")]
fn enter_thread<S: Backing>() -> usize {
    crate::host::fibers::on_this_thread(|| {
        S::with_visitor(|visitor| visitor.enter(S::recorder(), subject::<S>));
    });
    let Some(cache) = crate::set::api::backing::cache::<S>() else { return SHARED };
    if const { S::SPEC.has_heap() && S::SPEC.plan.threads == 0 } {
        // The shard stands in for the arena: a thread claims one and leaves it to the next thread,
        // as it would an arena of the set that `metapool tune` derives from this trace.
        let heap = crate::set::runtime::WithHeap(S::set()).heap(Some(cache));
        return heap.map_or(SHARED, |(heap, cache)| heap.shard_of(cache).into());
    }
    // A request that went to overflow has claimed no arena. Claim one now, because in a tuned set a
    // class might serve that request.
    S::set().threads.own_or_claim(&S::set().memory, cache);
    cache.arena()
}

#[cfg(not(feature = "std"))]
#[allow(clippy::extra_unused_type_parameters)]
fn enter_thread<S>() -> usize {
    SHARED
}
