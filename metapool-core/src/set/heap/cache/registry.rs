//! Giving each thread a cache and a shard, and finding all caches again.

use super::thread::HeapCache;
use crate::layout::heap::PAGE;
use crate::memory::{debug, os};
use crate::set::heap::spans::{SHARED_SHARD, Spans};
use crate::set::heap::table::Run;
use crate::sync::Lock;
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use core::ptr::{self, NonNull};

/// Caches that have no room in the heap's bookkeeping take at most this fraction of its pages.
/// Further threads do without.
const MOST_IN_CACHES: usize = 4;

/// The caches of idle threads are emptied each time that the heap has made this many more pages
/// resident, or a sixteenth of those in use. A thread with fewer pages than this is left alone.
const GROWTH_BETWEEN_SWEEPS: usize = if cfg!(loom) { usize::MAX } else { (1 << 20) / PAGE };

type Link = Option<NonNull<HeapCache>>;

struct State {
    /// The caches that threads have.
    live: Link,
    /// The reserved caches that a thread has given back.
    vacant: Link,
    /// How many of the reserved caches have been used.
    reserved_used: usize,
    /// Whether the others have yet to be made accessible.
    reserved_need_commit: bool,
    /// The shards whose thread has exited, with the latest last.
    vacant_shards: [u8; 255],
    vacant_shard_count: usize,
}

/// The caches of a heap. The `spans` that its methods take are that heap's.
pub(in crate::set::heap) struct Caches {
    state: Lock<State>,
    /// Room for caches in the heap's bookkeeping, which is used before its pages.
    reserved: NonNull<u8>,
    reserved_count: usize,
    is_mapped: bool,
    /// The scale of each cache, and its size.
    scale: usize,
    cache_bytes: usize,
    /// What `Pages::newly_touched` was at the last sweep of idle caches.
    last_sweep: AtomicUsize,
    /// How many caches threads have. It changes only under the lock.
    live_count: AtomicUsize,
}

fn iter<'a>(first: Link) -> impl Iterator<Item = &'a HeapCache> {
    // SAFETY: the caller holds the lock, under which a listed cache stays where it is.
    let cache = |link: Link| link.map(|cache| unsafe { cache.as_ref() });
    core::iter::successors(cache(first), move |previous| cache(previous.next.get()))
}

impl Caches {
    /// # Safety
    /// `reserved` is aligned room for `count` caches of this scale, and lasts as long as the
    /// result.
    pub(in crate::set::heap) unsafe fn new(
        reserved: NonNull<u8>,
        count: usize,
        scale: usize,
        is_mapped: bool,
    ) -> Self {
        super::fence::prepare();
        let state = State {
            live: None,
            vacant: None,
            reserved_used: 0,
            reserved_need_commit: is_mapped,
            vacant_shards: [0; 255],
            vacant_shard_count: 0,
        };
        Self {
            state: Lock::new(state),
            reserved,
            reserved_count: count,
            is_mapped,
            scale,
            cache_bytes: HeapCache::bytes(scale),
            last_sweep: AtomicUsize::new(0),
            live_count: AtomicUsize::new(0),
        }
    }

    fn cache_pages(&self) -> usize {
        self.cache_bytes.div_ceil(PAGE)
    }

    /// The bytes of the heap's pages that caches take.
    pub(in crate::set::heap) fn bytes_in_pages(&self, spans: &Spans) -> usize {
        let is_in_pages =
            |cache: &&HeapCache| spans.pages.table.find(NonNull::from_ref(*cache).cast()).is_some();
        self.state.with(|state| iter(state.live).filter(is_in_pages).count())
            * self.cache_pages()
            * PAGE
    }

    /// Whether [`attach`](Self::attach) is worth a try. It takes no lock, because a thread without
    /// a cache asks at every request.
    #[inline]
    pub(in crate::set::heap) fn may_have_room(&self, spans: &Spans) -> bool {
        let Some(in_pages) = self.live_count.load(Relaxed).checked_sub(self.reserved_count) else {
            return true;
        };
        // A cache must not take the last pages, which the request itself may need.
        (in_pages + 1) * self.cache_pages() <= spans.pages.table.len / MOST_IN_CACHES
            && spans.pages.free_count() >= self.cache_pages() * MOST_IN_CACHES
    }

    /// A new, empty cache, which lasts until it is [`detach`](Self::detach)ed.
    pub(in crate::set::heap) fn attach(&self, spans: &Spans) -> Link {
        self.state.with(|state| {
            let place = self.find_place(state, spans)?;
            let is_mapped = self.is_mapped && spans.pages.table.find(place).is_none();
            // SAFETY: the place is unused room for a cache. In the bookkeeping of a mapping, it
            // holds zeros or an earlier cache.
            let place = unsafe {
                let cache = HeapCache::write(place, self.scale, is_mapped, spans.pages.table);
                cache.as_ref().next.set(state.live.replace(cache));
                cache
            };
            self.live_count.store(self.live_count.load(Relaxed) + 1, Relaxed);
            Some(place)
        })
    }

    fn find_place(&self, state: &mut State, spans: &Spans) -> Option<NonNull<u8>> {
        if let Some(place) = state.vacant {
            // SAFETY: a vacant cache keeps its link.
            state.vacant = unsafe { place.as_ref() }.next.get();
            return Some(place.cast());
        }
        if state.reserved_used < self.reserved_count {
            // SAFETY: the index lies in the array.
            let place = unsafe { self.reserved.add(state.reserved_used * self.cache_bytes) };
            if state.reserved_need_commit {
                os::make_accessible(place, self.cache_bytes).ok()?;
            }
            state.reserved_used += 1;
            return Some(place);
        }
        let run = spans.pages.take_for_long(self.cache_pages())?;
        let start = spans.pages.table.address(run.first);
        // SAFETY: the pages were just taken.
        unsafe { debug::mark_allocated(start, run.bytes()) };
        Some(start)
    }

    /// The shard that the cache's owner allocates from. It gets one at its first call: the one that
    /// was vacated last, with its live blocks, or a new one, or else the shared one.
    #[inline]
    pub(in crate::set::heap) fn shard_of(&self, spans: &Spans, cache: &HeapCache) -> u8 {
        cache.shard().unwrap_or_else(|| self.claim_shard(spans, cache))
    }

    #[cold]
    fn claim_shard(&self, spans: &Spans, cache: &HeapCache) -> u8 {
        let shard = self.state.with(|state| match state.vacant_shard_count.checked_sub(1) {
            Some(last) => {
                state.vacant_shard_count = last;
                state.vacant_shards[last]
            }
            // SAFETY: shards are added only under this lock.
            None => unsafe { spans.add_shard() }.unwrap_or(SHARED_SHARD),
        });
        cache.set_shard(shard);
        shard
    }

    /// Returns a cache's blocks to their spans, and gives up the cache and its shard.
    ///
    /// # Safety
    /// The caller owns the cache, which came from `attach`, and does not use it again.
    pub(in crate::set::heap) unsafe fn detach(&self, spans: &Spans, place: NonNull<HeapCache>) {
        // SAFETY: the caller's contract.
        let cache = unsafe { place.as_ref() };
        // SAFETY: the caller's contract.
        unsafe { cache.empty(spans) };
        // The stream of blocks that the spare spans were kept for may end with this thread.
        spans.free_spare();
        self.state.with(|state| {
            match iter(state.live).find(|other| {
                other.next.get().is_some_and(|next| ptr::addr_eq(next.as_ptr(), cache))
            }) {
                Some(previous) => previous.next.set(cache.next.get()),
                None => state.live = cache.next.get(),
            }
            self.live_count.store(self.live_count.load(Relaxed) - 1, Relaxed);
            if let Some(shard) = cache.shard().filter(|&shard| shard != SHARED_SHARD) {
                state.vacant_shards[state.vacant_shard_count] = shard;
                state.vacant_shard_count += 1;
            }
            if spans.pages.table.find(place.cast()).is_none() {
                cache.next.set(state.vacant.replace(place));
            }
        });
        if let Some(first) = spans.pages.table.find(place.cast()) {
            // SAFETY: `find_place` took these pages, and no thread can find the cache any more.
            unsafe {
                debug::mark_freed(spans.pages.table.address(first), self.cache_pages() * PAGE);
                spans.pages.release(Run { first, len: self.cache_pages() });
            }
        }
    }

    /// Returns the blocks in all threads' outboxes to their spans.
    pub(in crate::set::heap) fn empty_outboxes(&self, spans: &Spans) {
        self.state.with(|state| iter(state.live).for_each(|cache| cache.empty_outbox(spans)));
    }

    /// Empties this thread's cache and those of idle threads, if the heap has grown since the last
    /// time. A cache has few blocks, but those of a size that is no longer used, or of a thread
    /// that freed much in random order and went to sleep, may each be all that keeps a span.
    ///
    /// # Safety
    /// The caller owns `own`.
    #[inline]
    pub(in crate::set::heap) unsafe fn empty_idle_if_grown(
        &self,
        spans: &Spans,
        own: Option<&HeapCache>,
    ) {
        let touched = spans.pages.newly_touched.load(Relaxed);
        let grown = touched.wrapping_sub(self.last_sweep.load(Relaxed));
        if grown >= GROWTH_BETWEEN_SWEEPS
            && grown >= spans.pages.table.len.saturating_sub(spans.pages.free_count()) / 16
        {
            self.last_sweep.store(touched, Relaxed);
            // SAFETY: the caller's contract.
            own.inspect(|own| unsafe { own.empty(spans) });
            self.empty_idle(spans, own);
        }
    }

    #[cold]
    fn empty_idle(&self, spans: &Spans, own: Option<&HeapCache>) {
        self.state.with(|state| {
            for cache in
                iter(state.live).filter(|&cache| own.is_none_or(|own| !ptr::addr_eq(own, cache)))
            {
                let Some(shard) = cache.shard_if_idle() else { continue };
                cache.empty_outbox(spans);
                if spans.pages_of(shard) >= GROWTH_BETWEEN_SWEEPS {
                    cache.steal(spans);
                }
            }
        });
    }

    /// Returns the blocks in all caches to their spans.
    ///
    /// # Safety
    /// The caller owns `own`.
    pub(in crate::set::heap) unsafe fn empty_all(&self, spans: &Spans, own: Option<&HeapCache>) {
        self.state.with(|state| {
            for cache in iter(state.live) {
                if own.is_some_and(|own| ptr::addr_eq(own, cache)) {
                    // SAFETY: the caller's contract.
                    unsafe { cache.empty(spans) };
                } else {
                    cache.empty_outbox(spans);
                    cache.steal(spans);
                }
            }
        });
    }

    /// Pays now for what the first [`empty_all`](Self::empty_all) and the first use of each
    /// reserved cache would cost in system calls and page faults.
    pub(in crate::set::heap) fn prefault(&self) {
        super::fence::heavy();
        let (start, len) = (self.reserved, self.reserved_count * self.cache_bytes);
        self.state.with(|state| {
            if !state.reserved_need_commit || os::make_accessible(start, len).is_ok() {
                state.reserved_need_commit = false;
                os::populate(start, len);
            }
        });
    }
}

#[cfg(forks)]
impl Caches {
    /// Takes the lock of the list, and of each cache.
    pub(in crate::set::heap) fn lock_all(&self) {
        self.state.lock(|state| iter(state.live).for_each(HeapCache::lock));
    }

    /// # Safety
    /// The caller has called [`lock_all`](Self::lock_all).
    pub(in crate::set::heap) unsafe fn unlock_all(&self) {
        // SAFETY: the caller's contract.
        unsafe { self.state.unlock(|state| iter(state.live).for_each(|cache| cache.unlock())) }
    }
}
