//! The hooks with the feature `counters`.
//!
//! A thread gets its row of counts before it may claim an arena, an outbox or a cache of the heap,
//! and keeps it until it has given those back. So the fast paths need not test for a row.

use super::{Change, Live};
use crate::layout::heap::{self, HeapClass};
use crate::set::api::backing::{Backing, cache};
use crate::set::parts::counters::Row;
use crate::set::parts::{BlockKind, BlockResult, Resized};
use crate::set::runtime::Set;
use crate::set::runtime::memory::Place;
use crate::set::spec::Spec;
use core::ptr::NonNull;

/// The number of a set's strides: those of its declared classes, and then those of its heap.
const fn strides(spec: &Spec) -> usize {
    spec.classes().len() + if spec.has_heap() { heap::CLASSES } else { 0 }
}

/// The number of columns of a set's counts: two for each stride.
pub const fn columns(spec: &Spec) -> usize {
    2 * strides(spec)
}

/// The column that counts `change` for the stride at `index`.
#[inline(always)]
fn column<S: Backing>(index: usize, change: Change) -> usize {
    match change {
        Change::Allocated => index,
        Change::Freed => index + const { strides(S::SPEC) },
    }
}

#[inline(always)]
fn row<S: Backing>() -> Option<Row> {
    cache::<S>()?.row()
}

/// Counts blocks of one kind.
///
/// # Safety
/// If there is a `row`, it is the calling thread's, and the set has blocks of this kind.
#[inline(always)]
unsafe fn count<S: Backing>(row: Option<Row>, kind: BlockKind, change: Change, blocks: usize) {
    let counters = S::counters();
    let index = match (kind, change) {
        (BlockKind::Class(class), _) => class,
        (BlockKind::HeapClass(class), _) => S::SPEC.classes().len() + class,
        (BlockKind::Other { len }, Change::Allocated) => {
            counters.other_blocks.add(blocks);
            return counters.other_bytes.add(blocks * len);
        }
        (BlockKind::Other { len }, Change::Freed) => {
            counters.other_blocks.subtract(blocks);
            return counters.other_bytes.subtract(blocks * len);
        }
    };
    match row {
        // SAFETY: a row has the columns of each stride of its set.
        Some(row) => unsafe { row.add(column::<S>(index, change), blocks) },
        None => counters.shared_row[column::<S>(index, change)].add(blocks),
    }
}

/// What a block is, by its address. `None` for an empty one.
///
/// # Safety
/// `ptr` is a live block of the set, or an empty one from `try_alloc`.
#[inline(always)]
unsafe fn kind_of<S: Backing>(ptr: NonNull<u8>) -> Option<BlockKind> {
    let Set { memory, overflow, .. } = S::set();
    if const { S::SPEC.has_heap() }
        && let Some(heap) = memory.heap_holding(ptr)
    {
        // SAFETY: the caller's contract.
        return Some(unsafe { heap.kind_of(ptr) });
    }
    match memory.locate(ptr) {
        Place::Class { class, .. } => Some(BlockKind::Class(class)),
        place => {
            // SAFETY: the caller's contract.
            Some(BlockKind::Other { len: unsafe { overflow.block_at(memory, place, ptr) }?.len() })
        }
    }
}

/// The fast paths' hook: counts one block in this thread's row.
///
/// # Safety
/// The set has blocks of this kind, and this thread has an arena, an outbox or a cache of the heap.
#[inline(always)]
pub(crate) unsafe fn count_own<S: Backing>(kind: BlockKind, change: Change) {
    let row = row::<S>();
    // SAFETY: the caller's contract, and such a thread has a row.
    unsafe {
        core::hint::assert_unchecked(row.is_some());
        count::<S>(row, kind, change, 1);
    }
}

/// # Safety
/// As for [`kind_of`].
#[inline(never)]
unsafe fn count_by_address<S: Backing>(ptr: NonNull<u8>, change: Change) {
    // SAFETY: the caller's contract, and the kind is that of one of the set's blocks.
    unsafe {
        if let Some(kind) = kind_of::<S>(ptr) {
            count::<S>(row::<S>(), kind, change, 1);
        }
    }
}

/// The runtime has served or refused a request.
///
/// # Safety
/// A block in `result` is a live one of the set.
#[inline(always)]
pub(crate) unsafe fn allocated<S: Backing>(result: BlockResult) {
    if let Ok(block) = result {
        // SAFETY: the caller's contract.
        unsafe { count_by_address::<S>(block.cast(), Change::Allocated) };
    }
}

/// The runtime is about to free a block.
///
/// # Safety
/// As for [`kind_of`].
#[inline(always)]
pub(crate) unsafe fn freeing<S: Backing>(ptr: NonNull<u8>) {
    // SAFETY: the caller's contract.
    unsafe { count_by_address::<S>(ptr, Change::Freed) }
}

/// A block of an arena has been freed to this thread's outbox.
///
/// # Safety
/// This thread has an outbox.
#[inline(always)]
pub(crate) unsafe fn posted<S: Backing>(ptr: NonNull<u8>) {
    if let Place::Class { class, .. } = S::set().memory.locate(ptr) {
        // SAFETY: the caller's contract.
        unsafe { count_own::<S>(BlockKind::Class(class), Change::Freed) };
    }
}

/// Runs `resize`, and counts what it did to the block at `ptr`.
///
/// # Safety
/// `ptr` is a live block of the set, and `resize` is the runtime's resizing of it.
#[inline(always)]
pub(crate) unsafe fn resizing<S: Backing>(
    ptr: NonNull<u8>,
    resize: impl FnOnce() -> Option<Resized>,
) -> Option<Resized> {
    // SAFETY: the caller's contract, and a block that `resize` returns is live.
    unsafe {
        let before = kind_of::<S>(ptr);
        let resized = resize()?;
        let after = match resized {
            // The old block is counted when it is freed, at the length that it has then.
            Resized::MoveTo(block) => {
                allocated::<S>(Ok(block));
                ptr
            }
            Resized::Done(block) | Resized::Slid(block) => block.cast(),
        };
        // Only a block without a stride changes its length.
        if let Some(BlockKind::Other { len: old }) = before
            && let Some(BlockKind::Other { len: new }) = kind_of::<S>(after)
        {
            S::counters().other_bytes.add(new.wrapping_sub(old));
        }
        Some(resized)
    }
}

/// A reset has forgotten this many live blocks.
pub(crate) fn forget<S: Backing>(kind: BlockKind, blocks: usize) {
    // SAFETY: no row is passed.
    unsafe { count::<S>(None, kind, Change::Freed, blocks) }
}

/// Gives this thread a row, and registers the exit hook that takes it back. Returns whether both
/// worked; if not, the thread may claim nothing.
#[cfg(feature = "std")]
pub(crate) fn thread_starting<S: Backing>(register_exit_hook: impl FnOnce() -> bool) -> bool {
    let Some(cache) = cache::<S>() else { return false };
    cache.row.set(S::counters().claim_row());
    let is_registered = cache.row().is_some() && register_exit_hook();
    if !is_registered {
        thread_exited(cache);
    }
    is_registered
}

/// This thread has given back all that it claimed. It counts in the shared row from now on.
#[cfg(feature = "std")]
pub(crate) fn thread_exited(cache: &crate::set::runtime::ThreadCache) {
    if let Some(row) = cache.row.take() {
        row.release();
    }
}

/// What is live now.
pub(crate) fn live<S: Backing>() -> Option<Live> {
    let (plan, counters) = (&S::SPEC.plan, S::counters());
    let arenas = plan.threads + usize::from(plan.has_shared_arena());
    let declared = S::SPEC.classes().iter().map(|class| (class.stride, class.blocks * arenas));
    let of_heap = plan.heap.iter().flat_map(|heap| {
        let strides = HeapClass::ALL.iter().map(|class| class.stride as usize);
        strides.map(|stride| (stride, heap.capacity() / stride))
    });
    let (mut blocks, mut bytes) = (counters.other_blocks.get(), counters.other_bytes.get());
    for (index, (stride, capacity)) in declared.chain(of_heap).enumerate() {
        let (allocated, freed) =
            (column::<S>(index, Change::Allocated), column::<S>(index, Change::Freed));
        let live = counters.live(allocated, freed).min(capacity);
        (blocks, bytes) = (blocks.saturating_add(live), bytes.saturating_add(live * stride));
    }
    Some(Live { blocks, bytes })
}
