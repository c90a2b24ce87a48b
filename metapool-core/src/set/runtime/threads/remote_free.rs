//! Freeing a block of a thread-owned arena, from top to bottom: post it to this thread's outbox,
//! flush the outbox into chains, and deliver each chain to its arena's inbox. None of it waits for
//! another thread.

use super::cache::ThreadCache;
use super::claim::{self, Threads};
use crate::set::parts::remote::{Chain, Outbox, Patience};
use crate::set::runtime::memory::{Place, SetMemory};
use core::ptr::NonNull;

/// Larger blocks go back at once, so that an outbox holds little memory.
const LARGEST_STRIDE: usize = 1024;
/// The classes for which a flush builds chains side by side; a power of two.
const CHAINS: usize = 16;

/// A chain, and the inbox list that it is for.
#[derive(Clone, Copy)]
struct Delivery {
    arena: usize,
    class: usize,
    chain: Chain,
}

/// Posts a block of another thread's arena without finding its class, if this thread has an outbox.
/// Returns whether it did. `stride` is a guess at its length.
///
/// # Safety
/// `ptr` is a live or empty block of this set, and is not used again if this returns true.
#[inline(always)]
pub(crate) unsafe fn try_post(
    memory: &SetMemory,
    cache: &ThreadCache,
    ptr: NonNull<u8>,
    stride: usize,
) -> bool {
    let (Some(outbox), Some(base)) = (cache.outbox.get(), memory.base()) else { return false };
    let plan = &memory.spec.plan;
    // The offset from where the shared arena starts, or would start if the set had one.
    let missing = plan.first_arena * plan.arena_bytes;
    let offset = ptr.addr().get().wrapping_sub(base.addr().get()).wrapping_add(missing);
    let in_owned_arena = (plan.arena_bytes..plan.arenas_bytes + missing).contains(&offset);
    let in_own_arena = offset.wrapping_sub(cache.arena() * plan.arena_bytes) < plan.arena_bytes;
    let postable = stride <= LARGEST_STRIDE && in_owned_arena && !in_own_arena;
    // SAFETY: the outbox is this thread's, and the caller gives up the block.
    postable && unsafe { post(memory, outbox, ptr) }
}

/// Frees a block of a thread-owned arena, whether this thread owns that, or another, or none.
///
/// # Safety
/// `block` is a live block of this class and arena, with the set's provenance.
#[inline(always)]
pub(crate) unsafe fn free(
    memory: &SetMemory,
    threads: &Threads,
    cache: Option<&ThreadCache>,
    arena: usize,
    class: usize,
    block: NonNull<u8>,
) {
    let own = cache.filter(|cache| cache.arena() == arena);
    // SAFETY: the caller's contract.
    unsafe {
        match own.and_then(|cache| claim::owner(memory, cache)) {
            Some(owner) => owner.give(class, block),
            None => send(memory, threads, cache, arena, class, block),
        }
    }
}

/// # Safety
/// As for [`free`], and this thread does not own the arena.
#[inline(never)]
unsafe fn send(
    memory: &SetMemory,
    threads: &Threads,
    cache: Option<&ThreadCache>,
    arena: usize,
    class: usize,
    block: NonNull<u8>,
) {
    let stride = memory.spec.classes()[class].stride;
    if let Some(cache) = cache.filter(|_| stride <= LARGEST_STRIDE)
        && let Some(outbox) = cache.outbox.get().or_else(|| threads.claim_outbox(memory, cache))
        // SAFETY: the outbox is this thread's, and the caller gives up the block.
        && unsafe { post(memory, outbox, block) }
    {
        return;
    }
    // SAFETY: the caller's contract.
    unsafe { send_at_once(memory, arena, class, block) };
}

/// Returns false if the outbox is full, and another thread is flushing it.
///
/// # Safety
/// The outbox is this thread's. `block` lies in a thread-owned arena, and is not used again if this
/// returns true.
#[inline]
unsafe fn post(memory: &SetMemory, outbox: &Outbox, block: NonNull<u8>) -> bool {
    // SAFETY: the caller's contract, and a flush drains the outbox.
    unsafe { outbox.append(block, || flush(memory, outbox, Patience::Skip)) }
}

/// Whether any thread's outbox holds a block.
#[inline(always)]
pub(crate) fn any_waits(memory: &SetMemory, threads: &Threads) -> bool {
    threads.outboxes_used(memory).any(|outbox| !outbox.is_empty())
}

/// Flushes the outboxes of all threads. Returns false if the set has never had one in use.
#[inline(always)]
pub(crate) fn flush_all(memory: &SetMemory, threads: &Threads, patience: Patience) -> bool {
    #[inline(never)]
    fn flush_each(memory: &SetMemory, threads: &Threads, patience: Patience) {
        let filled = threads.outboxes_used(memory).filter(|outbox| !outbox.is_empty());
        filled.for_each(|outbox| _ = flush(memory, outbox, patience));
    }
    let any = memory.spec.plan.threads != 0 && threads.outboxes_used(memory).len() != 0;
    if any {
        flush_each(memory, threads, patience);
    }
    any
}

/// Sends the blocks of an outbox to their arenas, and returns whether it did.
#[inline(never)]
pub(super) fn flush(memory: &SetMemory, outbox: &Outbox, patience: Patience) -> bool {
    // SAFETY: only `post` appends, and draining makes the blocks this thread's.
    outbox.drain(patience, |blocks| unsafe { sort_and_deliver(memory, blocks) })
}

/// Packs blocks into a chain for each class and arena, and delivers the chains.
///
/// # Safety
/// They are free blocks of thread-owned arenas, and only this thread uses them.
#[inline(always)]
unsafe fn sort_and_deliver(memory: &SetMemory, blocks: impl Iterator<Item = NonNull<u8>>) {
    let (spec, Some(base)) = (memory.spec, memory.base()) else { return };
    // A small hash table. A class that collides with another sends that one's chain off early.
    let mut pending = [None::<Delivery>; CHAINS];
    // The addresses of the latest block's class, which the next block is likely to share.
    let (mut addresses, mut stride, mut current) = (0..0, 0, 0);
    for block in blocks {
        let block = base.with_addr(block.addr());
        if !addresses.contains(&block.addr().get()) {
            let Place::Class { arena, class, .. } = memory.locate(block) else { continue };
            let extent = spec.placement.extent(class);
            let start = base.addr().get()
                + (arena - spec.plan.first_arena) * spec.plan.arena_bytes
                + extent.offset;
            (addresses, stride) = (start..start + extent.bytes, spec.classes()[class].stride);
            current = (class + arena * 5) % CHAINS;
            if pending[current].is_none_or(|other| (other.arena, other.class) != (arena, class)) {
                let new = Delivery { arena, class, chain: Chain::new(block, stride) };
                if let Some(other) = pending[current].replace(new) {
                    // SAFETY: the chain was built from the caller's blocks.
                    unsafe { deliver(memory, other) };
                }
                continue;
            }
        }
        if let Some(delivery) = &mut pending[current] {
            // SAFETY: the block lies among the addresses of this chain's class.
            unsafe { delivery.chain.add(block, stride) };
        }
    }
    for delivery in pending.iter().flatten() {
        // SAFETY: the chain was built from the caller's blocks.
        unsafe { deliver(memory, *delivery) };
    }
}

/// Frees a block to its arena's inbox, without taking the arena's lock if it is the shared one.
///
/// # Safety
/// As for [`free`], and the set has thread-owned arenas.
pub(crate) unsafe fn send_at_once(
    memory: &SetMemory,
    arena: usize,
    class: usize,
    block: NonNull<u8>,
) {
    let chain = Chain::new(block, memory.spec.classes()[class].stride);
    // SAFETY: the caller's contract.
    unsafe { deliver(memory, Delivery { arena, class, chain }) };
}

/// # Safety
/// The chain holds free blocks of that class and arena, which are not used again.
unsafe fn deliver(memory: &SetMemory, delivery: Delivery) {
    // SAFETY: a block came from the arena, so the memory is set up and the arena has an inbox.
    unsafe {
        let arena = memory.arena(memory.base().unwrap_unchecked(), delivery.arena);
        arena.inbox().unwrap_unchecked().push(delivery.class, delivery.chain);
    }
}
