//! A second heap that repeats the requests of a traced one, to measure how many pages they need.
//!
//! The traced heap cannot tell. While it has room, each thread keeps cached blocks and spans of its
//! own, and gives them back as the heap fills; gaps between live blocks look the same, and do not go
//! away. The replica has one shard and no cache, so all that it takes is needed. Nothing is written
//! to its blocks, so it costs address space and little memory.

use crate::layout::heap::HeapLookup;
use crate::memory::os;
use crate::set::heap::{Heap, HeapOptions, HeapPlan};
use crate::set::parts::fits;
use crate::set::spec::HeapEntry;
use crate::sync::{Lock, const_unless_loom};
use crate::trace::table::{Blank, Table};
use core::alloc::Layout;
use core::ptr::NonNull;

/// The replica of one set's heap. It starts as all zeros.
pub struct Replica(Lock<State>);

struct State {
    /// It is mapped at the first request, and never released.
    heap: Option<NonNull<Heap>>,
    /// For the address of each live block of the set, its twin in `heap`.
    twins: Table<Option<NonNull<u8>>, 0>,
    /// Whether it has missed a change, so that its figure would be wrong.
    has_given_up: bool,
}

// SAFETY: threads share a heap anyway.
unsafe impl Send for State {}

impl Blank for Option<NonNull<u8>> {
    const BLANK: Self = None;
}

impl Replica {
    const_unless_loom! {
        /// A replica that has seen no request.
        pub fn unused() -> Self {
            Self(Lock::new(State { heap: None, twins: Table::new(), has_given_up: false }))
        }
    }

    /// The set, whose heap is `entry`, has put a block at `address`. If it is a resized one, `old`
    /// is where it was.
    pub(super) fn place(
        &self,
        entry: &HeapEntry<'_>,
        old: Option<usize>,
        address: usize,
        layout: Layout,
    ) {
        self.0.with(|state| {
            state.has_given_up =
                state.has_given_up || state.place(entry, old, address, layout).is_none();
        });
    }

    /// The block at `address` is about to be freed, or to leave the heap. It need not have a twin.
    pub(super) fn remove(&self, address: usize) {
        self.0.with(|state| {
            if let (Some(heap), Some(Some(twin))) = (state.heap, state.twins.remove(address)) {
                // SAFETY: the heap lasts, and the twin was live in it until it left the table.
                unsafe { heap.as_ref().free(None, twin) };
            }
        });
    }

    pub(super) fn give_up(&self) {
        self.0.with(|state| state.has_given_up = true);
    }

    /// The bytes from the replica's start to the last page that has held a block.
    pub(super) fn reach(&self) -> Option<usize> {
        self.0.with(|state| {
            // SAFETY: the heap lasts.
            Some(unsafe { state.heap.filter(|_| !state.has_given_up)?.as_ref() }.reach())
        })
    }

    /// The lock that all methods take. Those of its heap are taken only under it.
    #[cfg(forks)]
    pub(super) fn lock(&self) -> &crate::sync::RawLock {
        self.0.raw()
    }
}

impl State {
    fn place(
        &mut self,
        entry: &HeapEntry<'_>,
        old: Option<usize>,
        address: usize,
        layout: Layout,
    ) -> Option<()> {
        self.heap = self.heap.or_else(|| map(entry));
        // SAFETY: the heap lasts, and a twin in the table is live in it. No cache is passed.
        let twin = unsafe {
            let heap = self.heap?.as_ref();
            let old = old.and_then(|old| self.twins.remove(old)).flatten();
            match old.and_then(|old| resize(heap, old, layout)) {
                Some(twin) => twin,
                None => {
                    let twin = heap.allocate(None, layout, false).ok()?.start;
                    old.inspect(|&old| heap.free(None, old));
                    twin
                }
            }
        };
        *self.twins.entry(address)? = Some(twin);
        Some(())
    }
}

/// A heap for blocks of any size. A declared one gets twice its room, because the replica may place
/// the same blocks less well.
#[cold]
fn map(entry: &HeapEntry<'_>) -> Option<NonNull<Heap>> {
    let size = if entry.is_default { entry.size } else { entry.size.saturating_mul(2) };
    let lookup = HeapLookup { align: entry.align, max_size: usize::MAX, max_align: usize::MAX };
    let options = HeapOptions { lookup, keep: None, shares_shards: true };
    let plan = entry.plan_to_map(HeapPlan::new(size, 0));
    let (mapping, heap) = plan.map(os::Mapping::reserve_inaccessible, options).ok()?;
    core::mem::forget(mapping);
    Some(heap)
}

/// Resizes a block as a set's heap does, unless that would move it.
///
/// # Safety
/// `twin` is a live block of `heap`.
unsafe fn resize(heap: &Heap, twin: NonNull<u8>, new: Layout) -> Option<NonNull<u8>> {
    // SAFETY: the caller's contract, and the sizes are compared.
    unsafe {
        let block = heap.block_at(twin);
        if !fits(twin, block.len(), new) {
            let may_grow = new.size() > block.len();
            return may_grow.then(|| heap.grow(None, twin, new, true))?.map(NonNull::cast);
        }
        let len = heap.shrunk_len(block, new.size());
        heap.lookup().block_len(new).filter(|&best| best >= len)?;
        heap.shrink(block, len);
        Some(twin)
    }
}
