//! The free blocks that one thread keeps at hand.

use super::fence;
use super::stack::{Entry, Stack};
use crate::Error;
use crate::layout::heap::{CLASSES, HeapClass};
use crate::set::heap::spans::{NewSpan, SHARED_SHARD, Spans};
use crate::set::heap::table::{PageTable, Tag};
use crate::sync::atomic::Ordering::Relaxed;
use crate::sync::{Cell, Lock};
use core::ops::Range;
use core::ptr::{self, NonNull};

/// The stack after those of the classes. It gathers the blocks of other shards, so that one round
/// of locking returns many. It is never popped: reusing them here would mix two threads' data in one
/// cache line.
const OUTBOX: usize = CLASSES;
/// Larger blocks of other shards go back at once, so that an outbox holds little memory.
const LARGEST_IN_OUTBOX: u32 = 1024;

/// After this many refills or flushes in a row, the next moves a whole stack, not half of one.
const STEADY_TREND: i16 = 3;

/// The most blocks that a stack holds.
const fn capacity(stack: usize) -> usize {
    if cfg!(loom) {
        return 2;
    }
    if stack == OUTBOX {
        return 96;
    }
    match HeapClass::ALL[stack].stride {
        8 | 40 | 56 | 65..=128 => 32,
        16 | 24 | 32 | 48 | 64 => 64,
        129..=512 => 24,
        513..=1024 => 12,
        1025..=2048 => 6,
        2049..=4096 => 4,
        _ => 2,
    }
}

/// Entry `i` is where stack `i` starts, and the last entry is where they all end.
const STARTS: [u16; OUTBOX + 2] = {
    let (mut starts, mut stack) = ([1; OUTBOX + 2], 0);
    while stack <= OUTBOX {
        starts[stack + 1] = starts[stack] + capacity(stack) as u16;
        stack += 1;
    }
    starts
};

/// A thread's cache of a heap: a stack of free blocks for each class.
///
/// It lies in the heap's memory, and not in thread-local storage, so that other threads can reach
/// it whatever has become of its owner. They call only [`steal`](Self::steal) and
/// [`empty_outbox`](Self::empty_outbox); all other methods are for the owner. The `spans` that the
/// methods take are those of the cache's heap.
#[repr(C, align(128))]
pub(crate) struct HeapCache {
    /// A copy of the heap's, so that the fast paths need nothing but the cache.
    table: PageTable,
    /// Held to move blocks between the cache and the spans.
    lock: Lock<()>,
    /// The shard that the owner allocates from, from its first allocation on.
    shard: Cell<Option<u8>>,
    /// The next cache in one of the heap's two lists, whose lock guards it.
    pub(super) next: Cell<Option<NonNull<Self>>>,
    stacks: [Stack; OUTBOX + 1],
    entries: [Entry; STARTS[OUTBOX + 1] as usize],
}

impl HeapCache {
    /// Writes an empty cache, field by field, so that none of it passes through the stack.
    ///
    /// # Safety
    /// `place` is room for one, and nothing else refers to it.
    pub(super) unsafe fn write(place: NonNull<Self>, table: PageTable) {
        let cache = place.as_ptr();
        // SAFETY: the caller's contract.
        unsafe {
            (&raw mut (*cache).table).write(table);
            (&raw mut (*cache).lock).write(Lock::new(()));
            (&raw mut (*cache).shard).write(Cell::new(None));
            (&raw mut (*cache).next).write(Cell::new(None));
            for stack in 0..=OUTBOX {
                (&raw mut (*cache).stacks[stack])
                    .write(Stack::new(STARTS[stack]..STARTS[stack + 1]));
            }
            for entry in 0..STARTS[OUTBOX + 1].into() {
                (&raw mut (*cache).entries[entry]).write(Entry::new(ptr::null_mut()));
            }
        }
    }

    pub(crate) fn shard(&self) -> Option<u8> {
        self.shard.get()
    }

    /// From now on the cache keeps the freed blocks of this shard.
    pub(super) fn set_shard(&self, shard: u8) {
        self.shard.set(Some(shard));
        (0..CLASSES).for_each(|class| self.stacks[class].tag.set(Tag::span(shard, class)));
    }

    /// The fast path of allocation.
    ///
    /// # Safety
    /// The caller is the owner, and `class` is a class of a heap.
    #[inline(always)]
    pub(crate) unsafe fn pop(&self, class: usize) -> Option<NonNull<u8>> {
        // SAFETY: the caller's contract.
        unsafe { self.stacks.get_unchecked(class).pop(&self.entries) }
    }

    /// `ptr` with the heap's provenance, if it is a block of this class and of the owner's shard.
    ///
    /// # Safety
    /// As for [`pop`](Self::pop), and `ptr` is a live block, of this heap or not.
    #[inline(always)]
    pub(crate) unsafe fn accept(&self, class: usize, ptr: NonNull<u8>) -> Option<NonNull<u8>> {
        // SAFETY: the caller's contract.
        let stack = unsafe { self.stacks.get_unchecked(class) };
        (self.table.tag(self.table.find(ptr)?) == stack.tag.get()).then(|| self.table.rebase(ptr))
    }

    /// The fast path of a free whose layout leads to `class`. Returns whether it took the block.
    ///
    /// The page's tag only confirms the class. Choosing the stack by it would make the next
    /// allocation wait for that load.
    ///
    /// # Safety
    /// As for [`accept`](Self::accept), and the block is not used again if this returns true.
    #[inline(always)]
    pub(crate) unsafe fn push(&self, class: usize, ptr: NonNull<u8>) -> bool {
        // SAFETY: the caller's contract.
        unsafe {
            self.accept(class, ptr)
                .is_some_and(|block| self.stacks.get_unchecked(class).push(&self.entries, block))
        }
    }

    /// The stack for a freed block whose page has this tag, unless it goes straight to its span.
    #[inline(always)]
    fn stack_for(&self, tag: Tag) -> Option<&Stack> {
        let class = tag.class()?;
        if self.stacks[class].tag.get() == tag {
            return Some(&self.stacks[class]);
        }
        (HeapClass::ALL[class].stride <= LARGEST_IN_OUTBOX).then_some(&self.stacks[OUTBOX])
    }

    /// As [`push`](Self::push), by the address alone, and also for the blocks of other shards.
    ///
    /// # Safety
    /// As for `push`.
    #[inline(always)]
    pub(crate) unsafe fn push_any(&self, ptr: NonNull<u8>) -> bool {
        let stack = self.table.find(ptr).and_then(|page| self.stack_for(self.table.tag(page)));
        // SAFETY: the caller's contract.
        stack.is_some_and(|stack| unsafe { stack.push(&self.entries, self.table.rebase(ptr)) })
    }

    /// Takes a freed block, and makes room for it if its stack is full. Returns false if the cache
    /// keeps no such blocks.
    ///
    /// # Safety
    /// The caller is the owner. `block` is live, has the heap's provenance and this tag, and is not
    /// used again if this returns true.
    #[inline]
    pub(in crate::set::heap) unsafe fn put(
        &self,
        spans: &Spans,
        tag: Tag,
        block: NonNull<u8>,
    ) -> bool {
        let Some(stack) = self.stack_for(tag) else { return false };
        // SAFETY: the caller's contract.
        unsafe {
            if !stack.push(&self.entries, block) {
                self.make_room(spans, stack);
                stack.push(&self.entries, block);
            }
        }
        true
    }

    /// Returns the oldest blocks of a full stack to their spans, and moves the others down.
    ///
    /// # Safety
    /// The caller is the owner.
    #[inline]
    unsafe fn make_room(&self, spans: &Spans, stack: &Stack) {
        let (room, trend) = (stack.room(), stack.trend.get().clamp(-STEADY_TREND, 0));
        stack.trend.set(trend - 1);
        let flush_all = trend == -STEADY_TREND || ptr::eq(stack, &self.stacks[OUTBOX]);
        self.lock.with(|()| {
            let filled = stack.filled();
            let kept = if flush_all { 0 } else { filled.len().min(room.len() / 2) };
            let (old, new) = self.entries[filled.clone()].split_at(filled.len() - kept);
            // SAFETY: the lock keeps thieves away, and the entries are overwritten or dropped below.
            unsafe { spans.put(old) };
            for (to, from) in self.entries[room.clone()].iter().zip(new) {
                to.store(from.load(Relaxed), Relaxed);
            }
            stack.set_filled(room.start..room.start + kept);
        });
    }

    /// A block of `class`, after filling its stack from the owner's shard if it is empty.
    ///
    /// # Safety
    /// The caller is the owner.
    #[inline]
    pub(in crate::set::heap) unsafe fn refill(
        &self,
        spans: &Spans,
        class: usize,
    ) -> Result<NonNull<u8>, Error> {
        let stack = &self.stacks[class];
        let (room, trend) = (stack.room(), stack.trend.get().clamp(0, STEADY_TREND));
        stack.trend.set(trend + 1);
        let most = if trend == STEADY_TREND { room.len() } else { room.len() / 2 };
        self.lock.with(|()| {
            // A pop also fails while a thief is at work, who may then leave blocks behind.
            if stack.filled().is_empty() {
                // The stack is filled from the top down, so that the lowest address is popped first.
                let (top, shard) = (room.start + most, self.shard().unwrap_or(SHARED_SHARD));
                let mut entry = self.entries[..top].as_ptr_range().end;
                // SAFETY: `take` passes at most `most` blocks, and the stack has room for those.
                let count = spans.take(shard, class, most, NewSpan::Good, |block| unsafe {
                    entry = entry.sub(1);
                    (*entry).store(block.as_ptr(), Relaxed);
                })?;
                stack.set_filled(top - count..top);
            }
            // SAFETY: the caller's contract.
            unsafe { stack.pop(&self.entries) }.ok_or(Error::OutOfMemory)
        })
    }

    /// Returns the blocks in `entries`, which are the lowest of `stack`, to their spans.
    ///
    /// # Safety
    /// The caller holds the lock, and the owner pops none of those entries.
    unsafe fn remove(&self, spans: &Spans, stack: &Stack, entries: Range<usize>) {
        let end = entries.end.max(entries.start);
        // SAFETY: the caller's contract; the owner writes only above these entries.
        unsafe { spans.put(&self.entries[entries.start..end]) };
        stack.set_bottom(end);
    }

    /// Returns all blocks to their spans.
    ///
    /// # Safety
    /// The caller is the owner.
    pub(in crate::set::heap) unsafe fn empty(&self, spans: &Spans) {
        self.lock.with(|()| {
            for stack in self.stacks.iter().filter(|stack| !stack.filled().is_empty()) {
                // SAFETY: the lock is held, and the owner is here.
                unsafe { self.remove(spans, stack, stack.filled()) };
            }
        });
    }

    /// Returns the blocks of the outbox to their spans. Any thread may call it.
    pub(super) fn empty_outbox(&self, spans: &Spans) {
        let outbox = &self.stacks[OUTBOX];
        // SAFETY: the lock is held, and an outbox is never popped.
        self.lock.with(|()| unsafe { self.remove(spans, outbox, outbox.filled()) });
    }

    /// Returns the blocks of the classes to their spans, while the owner may be using the cache or
    /// be asleep. It takes nothing if the system has no [`fence::heavy`].
    pub(super) fn steal(&self, spans: &Spans) {
        let stacks = &self.stacks[..CLASSES];
        self.lock.with(|()| {
            let claimed: [Range<usize>; CLASSES] =
                core::array::from_fn(|class| stacks[class].filled());
            let wanted = || stacks.iter().zip(&claimed).filter(|(_, claim)| !claim.is_empty());
            wanted().for_each(|(stack, claim)| stack.set_bottom(claim.end));
            let is_fenced = wanted().next().is_some() && fence::heavy();
            for (stack, claim) in wanted() {
                // Every pop now either shows in the top, or sees the raised bottom and fails.
                let end = if is_fenced { claim.end.min(stack.filled().end) } else { claim.start };
                // SAFETY: the lock is held, and the owner pops nothing below `end`.
                unsafe { self.remove(spans, stack, claim.start..end) };
            }
        });
    }
}
