//! The system allocator, standing in for a budget while a thread panics or the process ends.
//!
//! A backtrace takes tens of MiB, most of which `std` keeps for the next one, and `std` hangs if a
//! request fails meanwhile. No budget should have to hold that.
//!
//! The blocks are those of `system`. A record of their addresses tells them from all others.

use super::system::{self, SystemAllocator};
use crate::host::{ending, fibers, fork};
use crate::sync::Lock;
use core::alloc::Layout;
use core::cell::Cell;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use hashbrown::HashTable;

/// It is taken only within `fork::excluded`.
static RECORD: Lock<HashTable<usize, SystemAllocator>> =
    Lock::new(HashTable::new_in(SystemAllocator));
/// The length of the record. Whoever has a block has also seen it counted.
static LIVE: AtomicUsize = AtomicUsize::new(0);

/// Whether the system should serve a request that comes through `GlobalAlloc`.
#[inline(always)]
pub(crate) fn is_due() -> bool {
    std::thread::panicking() || ending::is_ending()
}

fn hash(address: &usize) -> u64 {
    (*address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26)
}

fn with_record<R>(f: impl FnOnce(&mut HashTable<usize, SystemAllocator>) -> R) -> R {
    fork::excluded(|| {
        RECORD.with(|record| {
            let result = f(record);
            LIVE.store(record.len(), Relaxed);
            result
        })
    })
}

/// A block of `system` that is not recorded, for a set that treats all foreign blocks as such.
/// It gives `None` if `malloc` turns out to be served by the caller.
#[cold]
pub(crate) fn allocate_unrecorded(layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Call {
        None,
        Open,
        CameBack,
    }
    std::thread_local!(static CALL: Cell<Call> = const { Cell::new(Call::None) });
    let set = |call| fibers::on_this_thread(|| CALL.try_with(|cell| cell.replace(call)).ok());
    if set(Call::Open)? != Call::None {
        set(Call::CameBack);
        return None;
    }
    let block = system::allocate(layout, zeroed);
    if set(Call::None) == Some(Call::Open) {
        return block;
    }
    // SAFETY: it was just allocated.
    block.inspect(|&block| unsafe { system::free(block) });
    None
}

/// Allocates a block of non-zero size.
#[cold]
pub(crate) fn allocate(layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
    let block = allocate_unrecorded(layout, zeroed)?;
    let address = block.addr().get();
    let is_recorded = with_record(|record| {
        record
            .try_reserve(1, hash)
            .map(|()| _ = record.insert_unique(hash(&address), address, hash))
    });
    // SAFETY: it was just allocated.
    is_recorded.map(|()| block).inspect_err(|_| unsafe { system::free(block) }).ok()
}

/// Whether any block from [`allocate`] is live.
#[inline(always)]
pub(crate) fn any() -> bool {
    LIVE.load(Relaxed) != 0
}

/// The length of the block at `ptr`, if it is a live one from [`allocate`].
///
/// # Safety
/// No other thread frees it meanwhile.
#[inline]
pub(crate) unsafe fn len_of(ptr: NonNull<u8>) -> Option<usize> {
    let address = ptr.addr().get();
    let is_live =
        any() && with_record(|record| record.find(hash(&address), |&at| at == address).is_some());
    // SAFETY: it is a live block of `system`.
    is_live.then(|| unsafe { system::len_of(ptr) })
}

/// Frees the block at `ptr` if it is one from [`allocate`], and returns whether it was.
///
/// # Safety
/// It is not used again then.
#[inline(always)]
pub(crate) unsafe fn free(ptr: NonNull<u8>) -> bool {
    #[cold]
    fn forget(address: usize) -> bool {
        let is_it = |&at: &usize| at == address;
        with_record(|record| {
            record.find_entry(hash(&address), is_it).map(|at| _ = at.remove()).is_ok()
        })
    }
    let was_live = any() && forget(ptr.addr().get());
    if was_live {
        // SAFETY: it is a live block of `system`, which the caller gives up.
        unsafe { system::free(ptr) };
    }
    was_live
}
