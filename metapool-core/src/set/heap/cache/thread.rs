//! The free blocks that one thread keeps at hand.

use super::fence;
use super::stacks::{self, OUTBOX, SMALL_CLASSES, STACKS, Stacks};
use crate::Error;
use crate::layout::heap::CLASSES;
use crate::set::heap::spans::{BlockCell, NewSpan, SHARED_SHARD, Spans, WhenEmpty};
use crate::set::heap::table::{PageTable, Tag};
use crate::sync::{Cell, Lock};
use core::ops::Range;
use core::ptr::{self, NonNull};

/// After this many refills or flushes in a row, the next moves a whole stack, not half of one.
const STEADY_TREND: i8 = 3;
/// After this many flushes in a row the thread is tearing something large down, and each block that
/// stays in its cache may be all that keeps a span. So the stack then takes only a few.
const TEARDOWN_TREND: i8 = 100;
const TEARDOWN_CAPACITY: usize = 32;

/// The shard that the owner has refilled from or flushed to, and whether it has done so since
/// another thread last asked.
#[derive(Default)]
struct Activity {
    shard: u8,
    is_recent: bool,
}

/// A thread's cache of a heap: a stack of free blocks for each class.
///
/// It lies in the heap's memory, and not in thread-local storage, so that other threads can reach
/// it whatever has become of its owner. They call only `steal`, `empty_outbox` and
/// `shard_if_idle`; all other methods are for the owner. The `spans` that the
/// methods take are those of the cache's heap.
#[repr(C, align(128))]
pub(crate) struct HeapCache<Entries: ?Sized = [BlockCell]> {
    /// A copy of the heap's, so that the fast paths need nothing but the cache.
    table: PageTable,
    /// Held to move blocks between the cache and the spans.
    lock: Lock<Activity>,
    /// The shard that the owner allocates from, from its first allocation on.
    shard: Cell<Option<u8>>,
    /// For each stack, how many refills in a row it has had, or, if negative, how many flushes.
    trends: [Cell<i8>; STACKS],
    /// The next cache in one of the heap's two lists, whose lock guards it.
    pub(super) next: Cell<Option<NonNull<HeapCache>>>,
    stacks: Stacks<Entries>,
}

impl HeapCache {
    /// The size of a cache. Its `scale` multiplies the number of small blocks that it holds.
    pub(in crate::set::heap) const fn bytes(scale: usize) -> usize {
        type Head = HeapCache<[BlockCell; 0]>;
        (size_of::<Head>() + stacks::entry_count(scale) * size_of::<BlockCell>())
            .next_multiple_of(Self::ALIGN)
    }

    pub(in crate::set::heap) const ALIGN: usize = align_of::<HeapCache<[BlockCell; 0]>>();

    /// Writes an empty cache.
    ///
    /// # Safety
    /// `place` is aligned room for one of this scale, and nothing else refers to it. With
    /// `is_initialised`, its bytes are.
    pub(super) unsafe fn write(
        place: NonNull<u8>,
        scale: usize,
        is_initialised: bool,
        table: PageTable,
    ) -> NonNull<Self> {
        let cache =
            ptr::slice_from_raw_parts_mut(place.as_ptr(), stacks::entry_count(scale)) as *mut Self;
        // SAFETY: the caller's contract.
        unsafe {
            (&raw mut (*cache).table).write(table);
            (&raw mut (*cache).lock).write(Lock::new(Activity::default()));
            (&raw mut (*cache).shard).write(Cell::new(None));
            (&raw mut (*cache).trends).write(core::array::from_fn(|_| Cell::new(0)));
            (&raw mut (*cache).next).write(Cell::new(None));
            Stacks::write(&raw mut (*cache).stacks, scale, is_initialised);
            NonNull::new_unchecked(cache)
        }
    }

    #[inline(always)]
    pub(crate) fn shard(&self) -> Option<u8> {
        self.shard.get()
    }

    /// From now on the cache keeps the freed blocks of this shard.
    pub(super) fn set_shard(&self, shard: u8) {
        self.shard.set(Some(shard));
        (0..CLASSES).for_each(|class| self.stacks.tag(class).set(Tag::span(shard, class)));
    }

    /// Empties the cache, and leaves it without a shard, as it started.
    ///
    /// # Safety
    /// The caller is the owner, and has the shared shard.
    pub(in crate::set::heap) unsafe fn leave_shard(&self, spans: &Spans) {
        // SAFETY: the caller's contract.
        unsafe { self.empty(spans) };
        self.shard.set(None);
        (0..CLASSES).for_each(|class| self.stacks.tag(class).set(Tag::FREE));
    }

    /// The fast path of allocation.
    ///
    /// # Safety
    /// The caller is the owner, and `class` is a class of a heap.
    #[inline(always)]
    pub(crate) unsafe fn pop(&self, class: usize) -> Option<NonNull<u8>> {
        // SAFETY: the caller's contract.
        unsafe { self.stacks.pop(class) }
    }

    /// `ptr` with the heap's provenance, if it is a block of this class and of the owner's shard.
    ///
    /// # Safety
    /// As for [`pop`](Self::pop), and `ptr` is a live block, of this heap or not.
    #[inline(always)]
    pub(crate) unsafe fn accept(&self, class: usize, ptr: NonNull<u8>) -> Option<NonNull<u8>> {
        // SAFETY: the caller's contract.
        unsafe { core::hint::assert_unchecked(class < CLASSES) };
        let tag = self.table.tag(self.table.find(ptr)?);
        (tag == self.stacks.tag(class).get()).then(|| self.table.rebase(ptr))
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
        unsafe { self.accept(class, ptr).is_some_and(|block| self.stacks.push(class, block)) }
    }

    /// The stack for a freed block whose page has this tag, unless it goes straight to its span.
    #[inline(always)]
    fn stack_for(&self, tag: Tag) -> Option<usize> {
        let class = tag.class()?;
        if self.stacks.tag(class).get() == tag {
            return Some(class);
        }
        // Larger blocks go back at once, so that an outbox holds little memory.
        (class < SMALL_CLASSES).then_some(OUTBOX)
    }

    /// As [`push`](Self::push), by the address alone, and also for the blocks of other shards.
    /// Returns the block's class if it took it.
    ///
    /// # Safety
    /// As for `push`.
    #[inline(always)]
    pub(crate) unsafe fn push_any(&self, ptr: NonNull<u8>) -> Option<usize> {
        let tag = self.table.tag(self.table.find(ptr)?);
        let (class, stack) = (tag.class()?, self.stack_for(tag)?);
        // SAFETY: the caller's contract.
        unsafe { self.stacks.push(stack, self.table.rebase(ptr)) }.then_some(class)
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
            if !self.stacks.push(stack, block) {
                self.flush(spans, stack);
                self.stacks.push(stack, block);
            }
        }
        true
    }

    /// Returns the oldest blocks of a full stack to their spans, and moves the others down.
    ///
    /// # Safety
    /// The caller is the owner.
    #[inline]
    unsafe fn flush(&self, spans: &Spans, stack: usize) {
        let (room, trend) =
            (self.stacks.room(stack), self.trends[stack].get().clamp(-TEARDOWN_TREND, 0));
        self.trends[stack].set(trend - 1);
        self.lock.with(|activity| {
            activity.is_recent = true;
            // If the stack was refilled only in part, moving its blocks down may be enough.
            let filled = self.stacks.filled(stack);
            let keep_none = trend <= -STEADY_TREND || stack == OUTBOX;
            let kept = if keep_none { 0 } else { filled.len().min(room.len() / 2) };
            let (old, new) = self.stacks.entries[filled.clone()].split_at(filled.len() - kept);
            // SAFETY: the lock keeps thieves away, and the entries are overwritten or dropped
            // below.
            unsafe {
                spans.put(old, if stack == OUTBOX { WhenEmpty::Spare } else { WhenEmpty::Free })
            };
            for (to, from) in self.stacks.entries[room.clone()].iter().zip(new) {
                to.set(from.get());
            }
            let start = match trend == -TEARDOWN_TREND && stack != OUTBOX {
                true => room.end - room.len().min(TEARDOWN_CAPACITY),
                false => room.start,
            };
            self.stacks.set_filled(stack, start..start + kept);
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
        let shard = self.shard().unwrap_or(SHARED_SHARD);
        self.lock.with(|activity| {
            *activity = Activity { shard, is_recent: true };
            // A pop also fails while a thief is at work, who may then leave blocks behind.
            if self.stacks.filled(class).is_empty() {
                let (room, trend) =
                    (self.stacks.room(class), self.trends[class].get().clamp(0, STEADY_TREND));
                self.trends[class].set(trend + 1);
                let top =
                    if trend == STEADY_TREND { room.end } else { room.start + room.len() / 2 };
                let count = spans.take(
                    shard,
                    class,
                    NewSpan::Good,
                    &self.stacks.entries[room.start..top],
                )?;
                self.stacks.set_filled(class, top - count..top);
            }
            // SAFETY: the caller's contract, and `filled` has checked the index.
            unsafe { self.stacks.pop(class) }.ok_or(Error::OutOfMemory)
        })
    }

    /// Returns the blocks in `entries`, which are the lowest of `stack`, to their spans.
    ///
    /// # Safety
    /// The caller holds the lock, and the owner pops none of those entries.
    unsafe fn remove(&self, spans: &Spans, stack: usize, entries: Range<usize>) {
        let end = entries.end.max(entries.start);
        // SAFETY: the caller's contract; the owner writes only above these entries.
        unsafe { spans.put(&self.stacks.entries[entries.start..end], WhenEmpty::Free) };
        self.stacks.set_bottom(stack, end);
    }

    /// Returns all blocks to their spans.
    ///
    /// # Safety
    /// The caller is the owner.
    pub(in crate::set::heap) unsafe fn empty(&self, spans: &Spans) {
        self.lock.with(|_| {
            for stack in (0..STACKS).filter(|&stack| !self.stacks.filled(stack).is_empty()) {
                // SAFETY: the lock is held, and the owner is here.
                unsafe { self.remove(spans, stack, self.stacks.filled(stack)) };
            }
        });
    }

    /// Returns the blocks of the outbox to their spans. Any thread may call it.
    pub(super) fn empty_outbox(&self, spans: &Spans) {
        // SAFETY: the lock is held, and an outbox is never popped.
        self.lock.with(|_| unsafe { self.remove(spans, OUTBOX, self.stacks.filled(OUTBOX)) });
    }

    /// The owner's shard, if it has neither refilled nor flushed since the last call. Any thread
    /// may call it.
    pub(super) fn shard_if_idle(&self) -> Option<u8> {
        self.lock
            .with(|activity| (!core::mem::take(&mut activity.is_recent)).then_some(activity.shard))
    }

    /// Returns the blocks of the classes to their spans, while the owner may be using the cache or
    /// be asleep. It takes nothing if the system has no [`fence::heavy`].
    pub(super) fn steal(&self, spans: &Spans) {
        self.lock.with(|_| {
            let claims: [_; CLASSES] = core::array::from_fn(|class| self.stacks.filled(class));
            let claims = || claims.iter().enumerate().filter(|(_, claim)| !claim.is_empty());
            claims().for_each(|(class, claim)| self.stacks.set_bottom(class, claim.end));
            let is_fenced = claims().next().is_some() && fence::heavy();
            for (class, claim) in claims() {
                // Every pop now either shows in the top, or sees the raised bottom and fails.
                let top = if is_fenced { self.stacks.filled(class).end } else { claim.start };
                // SAFETY: the lock is held, and the owner pops nothing below both ends.
                unsafe { self.remove(spans, class, claim.start..claim.end.min(top)) };
            }
        });
    }
}

#[cfg(forks)]
impl HeapCache {
    /// Keeps blocks from moving between the cache and the spans.
    pub(super) fn lock(&self) {
        self.lock.lock(|_| ());
    }

    /// # Safety
    /// The caller has called [`lock`](Self::lock).
    pub(super) unsafe fn unlock(&self) {
        // SAFETY: the caller's contract.
        unsafe { self.lock.unlock(|_| ()) }
    }
}
