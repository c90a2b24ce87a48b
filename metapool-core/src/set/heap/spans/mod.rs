//! The spans of a heap, in shards.
//!
//! A *shard* is a group of spans behind one lock. Each thread allocates from a shard of its own, as
//! long as there are enough, so threads neither wait for each other nor share cache lines. But any
//! thread may lock any shard. So whoever returns the last block of a span also frees its pages,
//! whether the shard's thread is running, asleep or gone.

mod shard;
mod span;

pub(super) use shard::{NewSpan, WhenEmpty};
pub(super) use span::BlockCell;

use super::pages::Pages;
use super::table::Tag;
use crate::Error;
use crate::layout::heap::CLASSES;
use crate::memory::debug::tools;
use crate::memory::prefetch_to_write;
use crate::set::parts::BlockKind;
use crate::sync::Lock;
use crate::sync::atomic::{AtomicU16, AtomicUsize, Ordering};
use core::ptr::NonNull;
use shard::{ClassSpans, ShardState};
use span::Span;

/// The shard of the threads that have none of their own.
pub(super) const SHARED_SHARD: u8 = 0;

#[repr(align(64))]
pub(super) struct Shard(Lock<ShardState>);

/// The spans of a heap, and the pages under them.
#[repr(C)]
pub(super) struct Spans {
    pub(super) pages: Pages,
    shards: NonNull<Shard>,
    /// The number of shards that `shards` has room for.
    shard_limit: usize,
    /// The number of shards that have been written there.
    shard_count: AtomicUsize,
    /// Whether a thread may take blocks from another's shard. That would make it unsound to
    /// [`clear`](Self::clear) a shard while other threads use the heap.
    pub(super) are_shared: bool,
    /// For each class, one more than the latest shard that was seen to have a surplus, or 0.
    surplus: [AtomicU16; CLASSES],
}

impl Spans {
    /// # Safety
    /// `shards` is room for `shard_limit` shards, from 1 to 256, that lasts as long as the result.
    pub(super) unsafe fn new(
        pages: Pages,
        shards: NonNull<Shard>,
        shard_limit: usize,
        are_shared: bool,
    ) -> Self {
        let surplus = core::array::from_fn(|_| AtomicU16::new(0));
        let spans = Self {
            pages,
            shards,
            shard_limit,
            shard_count: AtomicUsize::new(0),
            are_shared,
            surplus,
        };
        // SAFETY: no other thread has seen the value.
        unsafe { spans.add_shard() };
        spans
    }

    /// Makes a new shard, if there is room for one.
    ///
    /// # Safety
    /// No other thread calls this at the same time.
    pub(super) unsafe fn add_shard(&self) -> Option<u8> {
        let index = self.shard_count.load(Ordering::Relaxed);
        if index == self.shard_limit {
            return None;
        }
        // SAFETY: there is room for this shard, and nothing refers to it yet.
        unsafe { self.shards.add(index).write(Shard(Lock::new(ShardState::EMPTY))) };
        self.shard_count.store(index + 1, Ordering::Release);
        Some(index as u8)
    }

    /// The shards that exist.
    pub(super) fn shards(&self) -> impl Iterator<Item = u8> {
        (0..self.shard_count.load(Ordering::Acquire)).map(|index| index as u8)
    }

    /// Every `shard` that is passed to a method is one that exists.
    #[inline(always)]
    fn lock_of(&self, shard: u8) -> &Lock<ShardState> {
        // SAFETY: `add_shard` wrote it.
        &unsafe { self.shards.add(shard.into()).as_ref() }.0
    }

    #[inline(always)]
    fn with<R>(&self, shard: u8, f: impl FnOnce(&mut ShardState) -> R) -> R {
        self.lock_of(shard).with(f)
    }

    /// Starts to fetch the spans of a class while the lock is still on its way. When another thread
    /// has used the shard last, both have to come from its cache.
    #[inline(always)]
    fn prefetch(&self, shard: u8, class: usize) {
        let offset = usize::from(shard) * size_of::<Shard>() + class * size_of::<ClassSpans>();
        // SAFETY: the offset lies in the shard.
        prefetch_to_write(unsafe { self.shards.cast::<u8>().add(offset) });
    }

    /// Moves at least one free block of a shard to the end of `entries`, with the lowest address of
    /// a span last, and returns how many. It makes a new span only if the shard has no free block
    /// of the class, and no other shard lends any.
    #[inline(always)]
    pub(super) fn take(
        &self,
        shard: u8,
        class: usize,
        new_span: NewSpan,
        entries: &[BlockCell],
    ) -> Result<usize, Error> {
        self.prefetch(shard, class);
        let mut may_borrow = new_span == NewSpan::Good && self.is_tight();
        loop {
            let own = self.with(shard, |state| match may_borrow && state.lacks(class) {
                true => None,
                false => Some(state.take(&self.pages, shard, class, new_span, entries)),
            });
            if let Some(result) = own.or_else(|| self.borrow(class, entries).map(Ok)) {
                return result;
            }
            may_borrow = false;
        }
    }

    /// Whether room matters more than keeping threads apart.
    #[inline(always)]
    fn is_tight(&self) -> bool {
        self.are_shared && self.pages.free_count() < self.pages.table.len / 2
    }

    /// As [`take`](Self::take), from a shard that has a surplus.
    ///
    /// When work moves between threads, one shard's spans thin out while another keeps making new
    /// ones. Without this, the heap would need the sum of their peaks.
    #[inline(never)]
    fn borrow(&self, class: usize, entries: &[BlockCell]) -> Option<usize> {
        // Acquire: the shard was written before it got a surplus.
        let shard = self.surplus[class].load(Ordering::Acquire).checked_sub(1)? as u8;
        self.with(shard, |state| {
            if !state.has_surplus(class) {
                self.surplus[class].store(0, Ordering::Relaxed);
                return None;
            }
            state.take(&self.pages, shard, class, NewSpan::Never, entries).ok()
        })
    }

    /// Offers a shard's free blocks of a class to other threads, if it has many.
    #[inline(always)]
    fn offer(&self, state: &ShardState, shard: u8, class: usize) {
        let (offer, own) = (&self.surplus[class], u16::from(shard) + 1);
        if state.has_surplus(class) && offer.load(Ordering::Relaxed) != own {
            offer.store(own, Ordering::Release);
        }
    }

    /// One free block of a shard.
    #[inline(never)]
    pub(super) fn take_one(
        &self,
        shard: u8,
        class: usize,
        new_span: NewSpan,
    ) -> Result<NonNull<u8>, Error> {
        let found = [BlockCell::new(core::ptr::null_mut())];
        self.take(shard, class, new_span, &found)?;
        NonNull::new(found[0].get()).ok_or(Error::OutOfMemory)
    }

    /// Returns blocks to their spans, in whichever shards those are. It overwrites the entries.
    ///
    /// # Safety
    /// They are blocks of this heap's spans that are not used again. No other thread uses the
    /// entries meanwhile.
    #[inline(never)]
    pub(super) unsafe fn put(&self, mut entries: &[BlockCell], when_empty: WhenEmpty) {
        let table = &self.pages.table;
        // Each round locks one shard, and moves the blocks of the others to the front for the next.
        while let Some(first) = entries.first() {
            let (tag, mut later) = (table.tag(table.page_at(first.get().addr())), 0);
            let shard = tag.shard();
            self.prefetch(shard, tag.class().unwrap_or(0));
            let is_tight = self.is_tight();
            self.with(shard, |state| {
                let mut rest = entries;
                while let Some(next) = rest.first().map(BlockCell::get) {
                    let tag = table.tag(table.page_at(next.addr()));
                    let Some(class) = tag.class() else {
                        crate::report::abort(format_args!(
                            "{next:p} was freed twice, or is no block"
                        ));
                    };
                    if tag.shard() == shard {
                        // SAFETY: the caller's contract, and the shard's lock is held.
                        rest = unsafe {
                            state.put_while_tagged(&self.pages, (tag, class), when_empty, rest)
                        };
                        if is_tight {
                            self.offer(state, shard, class);
                        }
                    } else {
                        entries[later].set(next);
                        (later, rest) = (later + 1, &rest[1..]);
                    }
                }
            });
            entries = &entries[..later];
        }
    }

    /// The pages of all spans of a shard.
    #[cfg(feature = "std")]
    pub(super) fn pages_of(&self, shard: u8) -> usize {
        self.with(shard, |state| state.pages())
    }

    /// Frees the pages of all shards' spare spans.
    pub(super) fn free_spare(&self) {
        self.shards().for_each(|shard| self.with(shard, |state| state.free_spare(&self.pages)));
    }

    /// Frees every span and large block of a shard, live or not, and tells `forget` how many blocks
    /// were live in each. It reads the tag of every page below the highest in use.
    ///
    /// # Safety
    /// No block of the shard is in a cache, or is used or freed from now on.
    pub(super) unsafe fn clear(&self, shard: u8, forget: impl Fn(BlockKind, usize)) {
        let table = &self.pages.table;
        self.with(shard, |state| {
            *state = ShardState::EMPTY;
            for page in 0..self.pages.top() {
                let tag = table.tag(page);
                let run = match tag.class() {
                    // SAFETY: the loop meets a span at its first page. The caller gives it up.
                    Some(class) if tag.shard() == shard => unsafe {
                        let span = Span::at(table, page, class);
                        forget(BlockKind::HeapClass(class), span.blocks_out().get().into());
                        span.destroy()
                    },
                    None if tag == Tag::large(shard) => {
                        forget(BlockKind::Other { len: table.run_at(page).bytes() }, 1);
                        table.set_tag(page, Tag::NONE);
                        table.run_at(page)
                    }
                    _ => continue,
                };
                tools::hide(table.address(page), run.bytes());
                // SAFETY: the caller's contract, and the tags were just removed.
                unsafe { self.pages.release(run) };
            }
        });
    }
}

#[cfg(forks)]
impl Spans {
    /// Takes the lock of each shard, and of the pages. No shard may be added until they are
    /// released.
    pub(super) fn lock_all(&self) {
        self.shards().for_each(|shard| self.lock_of(shard).lock(|_| ()));
        self.pages.lock();
    }

    /// # Safety
    /// The caller has called [`lock_all`](Self::lock_all).
    pub(super) unsafe fn unlock_all(&self) {
        // SAFETY: the caller's contract.
        unsafe {
            self.pages.unlock();
            self.shards().for_each(|shard| self.lock_of(shard).unlock(|_| ()));
        }
    }
}
