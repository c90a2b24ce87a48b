//! The way of a request through a heap.
//!
//! `cache` is always one that the calling thread owns, or `None` if it has none. The heap does not
//! tell debugging tools which of its blocks are live; its caller does.

use super::cache::{Caches, HeapCache};
use super::pages::Taken;
use super::spans::{BlockCell, NewSpan, SHARED_SHARD, Spans, WhenEmpty};
use super::table::PageTable;
use crate::Error;
use crate::engine::Usage;
use crate::layout::block_align;
use crate::layout::heap::{CLASSES, HeapClass, HeapLookup, PAGE};
use crate::memory::debug;
use crate::set::parts::{Block, BlockKind};
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use core::alloc::Layout;
use core::ptr::NonNull;

/// While a heap stays full, it empties the threads' caches only once for this many bytes that it
/// turns away, where each request counts as at least a page. Emptying interrupts every thread.
const TURNED_AWAY_BETWEEN_RECLAIMS: usize = 256 * PAGE;

/// A heap. It lies in its own bookkeeping.
#[repr(C)]
pub(crate) struct Heap {
    lookup: HeapLookup,
    pub(super) spans: Spans,
    caches: Caches,
    /// What is left of `TURNED_AWAY_BETWEEN_RECLAIMS`. Updates may get lost, which does no harm.
    until_reclaim: AtomicUsize,
}

impl Heap {
    pub(super) fn new(lookup: HeapLookup, spans: Spans, caches: Caches) -> Self {
        Self { lookup, spans, caches, until_reclaim: AtomicUsize::new(0) }
    }

    #[inline(always)]
    pub(super) fn table(&self) -> &PageTable {
        &self.spans.pages.table
    }

    pub(crate) fn lookup(&self) -> &HeapLookup {
        &self.lookup
    }

    /// Whether `ptr` points into the heap's pages.
    #[inline(always)]
    pub(crate) fn owns(&self, ptr: NonNull<u8>) -> bool {
        self.table().find(ptr).is_some()
    }

    /// `ptr`, which points into the heap, with the provenance of all of it.
    #[inline(always)]
    pub(crate) fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        self.table().rebase(ptr)
    }

    /// Whether an address in the heap is aligned for `layout`, and has room after it.
    pub(crate) fn has_place_for(&self, layout: Layout) -> bool {
        let padding = self.table().address(0).addr().get().wrapping_neg() & (layout.align() - 1);
        layout.size() <= self.capacity().saturating_sub(padding)
    }

    /// The bytes of all pages.
    pub(crate) fn capacity(&self) -> usize {
        self.table().len * PAGE
    }

    /// A block at its whole length, with the heap's provenance.
    ///
    /// # Safety
    /// `ptr` is a live block of this heap.
    #[inline]
    pub(crate) unsafe fn block_at(&self, ptr: NonNull<u8>) -> NonNull<[u8]> {
        let (table, page) = (self.table(), self.table().page_of(ptr));
        let len = match table.tag(page).class() {
            Some(class) => HeapClass::ALL[class].stride as usize,
            None => table.run_at(page).bytes(),
        };
        NonNull::slice_from_raw_parts(table.rebase(ptr), len)
    }

    /// # Safety
    /// `ptr` is a live block of this heap.
    #[cfg(feature = "counters")]
    #[inline]
    pub(crate) unsafe fn kind_of(&self, ptr: NonNull<u8>) -> BlockKind {
        let (table, page) = (self.table(), self.table().page_of(ptr));
        let large = || BlockKind::Other { len: table.run_at(page).bytes() };
        table.tag(page).class().map_or_else(large, BlockKind::HeapClass)
    }

    /// The shard of a block, if that is a [`private_shard`](Self::private_shard) of some thread.
    ///
    /// # Safety
    /// `ptr` is a live block of this heap.
    pub(crate) unsafe fn clearable_shard_at(&self, ptr: NonNull<u8>) -> Option<u8> {
        Some(self.table().tag(self.table().page_of(ptr)).shard())
            .filter(|&shard| self.is_clearable(shard))
    }

    /// The shard that this thread allocates from.
    #[inline]
    pub(crate) fn shard_of(&self, cache: Option<&HeapCache>) -> u8 {
        cache.map_or(SHARED_SHARD, |cache| self.caches.shard_of(&self.spans, cache))
    }

    /// Whether a thread that has no cache should try to [`attach`](Self::attach) one.
    #[inline]
    pub(crate) fn may_have_cache(&self) -> bool {
        self.caches.may_have_room(&self.spans)
    }

    /// A cache for the calling thread, which lasts until it is [`detach`](Self::detach)ed.
    pub(crate) fn attach(&self) -> Option<NonNull<HeapCache>> {
        self.caches.attach(&self.spans)
    }

    /// # Safety
    /// The caller owns the cache, and does not use it again.
    #[cfg(feature = "std")]
    pub(crate) unsafe fn detach(&self, cache: NonNull<HeapCache>) {
        // SAFETY: the caller's contract.
        unsafe { self.caches.detach(&self.spans, cache) }
    }

    /// Whether a thread may give up its cache to free the pages that it takes.
    pub(crate) fn gains_from_detach(&self, cache: &HeapCache) -> bool {
        self.spans.are_shared && self.owns(NonNull::from_ref(cache).cast())
    }

    /// Whether a thread without a cache should get one for this request. A large block never passes
    /// through a cache, but where shards can be cleared it has to be tagged with the thread's own.
    #[inline]
    pub(crate) fn wants_cache(&self, layout: Layout) -> bool {
        !self.spans.are_shared || self.lookup.class_for(layout).is_some()
    }

    /// Allocates a block of non-zero size from what is at hand: the thread's cache, the spans and
    /// the free pages. With `zeroed` it zeroes a large block, where that spares most of the work.
    ///
    /// # Safety
    /// The calling thread owns `cache`.
    #[inline]
    pub(crate) unsafe fn allocate(
        &self,
        cache: Option<&HeapCache>,
        layout: Layout,
        zeroed: bool,
    ) -> Result<Block, Error> {
        if !self.lookup.takes(layout) {
            let too_large = layout.size() > self.lookup.max_size;
            return Err(if too_large { Error::TooLarge } else { Error::UnsupportedAlignment });
        }
        let shard = self.shard_of(cache);
        let block = match self.lookup.class_for(layout) {
            Some(class) => {
                let own = match cache {
                    // SAFETY: the caller's contract.
                    Some(cache) => unsafe { cache.refill(&self.spans, class) },
                    None => self.spans.take_one(shard, class, NewSpan::Good),
                };
                let start =
                    own.or_else(|error| self.take_from_any_span(shard, class).ok_or(error))?;
                small_block(start, class)
            }
            None => self.allocate_large(shard, layout, zeroed)?,
        };
        // SAFETY: the caller's contract.
        unsafe { self.caches.empty_idle_if_grown(&self.spans, cache) };
        if self.until_reclaim.load(Relaxed) != 0 && self.has_room() {
            self.until_reclaim.store(0, Relaxed);
        }
        Ok(block)
    }

    #[inline(never)]
    fn allocate_large(&self, shard: u8, layout: Layout, zeroed: bool) -> Result<Block, Error> {
        let len = layout.size().div_ceil(PAGE);
        let Taken { run, dirty } = self.spans.pages.take_large(shard, len, layout.align())?;
        // A debugging tool has to be told of the block before anything writes to it.
        let zeroed = zeroed && !debug::is_on();
        if zeroed {
            // SAFETY: these pages lie in the block, which is this thread's.
            unsafe { self.table().address(dirty.start).write_bytes(0, dirty.len() * PAGE) };
        }
        Ok(Block { start: self.table().address(run.first), len: run.bytes(), zeroed })
    }

    /// A free block of `class` in a span that exists, in whichever shard this thread may use.
    #[cold]
    fn take_from_any_span(&self, own: u8, class: usize) -> Option<NonNull<u8>> {
        let mut shards = self.spans.shards().filter(|&shard| self.spans.are_shared || shard == own);
        shards.find_map(|shard| self.spans.take_one(shard, class, NewSpan::Never).ok())
    }

    /// Whether at most an eighth of the pages would be in use with `bytes` more.
    pub(crate) fn stays_nearly_empty_with(&self, bytes: usize) -> bool {
        self.spans.pages.free_count().saturating_sub(bytes / PAGE) >= self.table().len / 8 * 7
    }

    /// Whether more than an eighth of the pages is free.
    fn has_room(&self) -> bool {
        self.spans.pages.free_count() > self.table().len / 8
    }

    /// Makes room for a request that [`allocate`](Self::allocate) found none for. It empties this
    /// thread's cache, and those of the others unless that was done just now.
    ///
    /// # Safety
    /// The calling thread owns `cache`.
    pub(crate) unsafe fn make_room(&self, cache: Option<&HeapCache>, layout: Layout) {
        // SAFETY: the caller's contract.
        cache.inspect(|cache| unsafe { cache.empty(&self.spans) });
        let left = self.until_reclaim.load(Relaxed).saturating_sub(layout.size().max(PAGE));
        if left == 0 || self.has_room() {
            // SAFETY: the caller's contract.
            unsafe { self.reclaim(cache) };
        }
        self.until_reclaim
            .store(if left == 0 { TURNED_AWAY_BETWEEN_RECLAIMS } else { left }, Relaxed);
    }

    /// Returns the blocks in all threads' caches to their spans, which frees the spans that only
    /// they kept, and frees the spare spans.
    ///
    /// # Safety
    /// The calling thread owns `cache`.
    unsafe fn reclaim(&self, cache: Option<&HeapCache>) {
        // SAFETY: the caller's contract.
        unsafe { self.caches.empty_all(&self.spans, cache) };
        self.spans.free_spare();
    }

    /// The last resort of a request: after a [`reclaim`](Self::reclaim), it also accepts a span
    /// that wastes pages, a block of a larger stride, or pages that no span could use.
    ///
    /// # Safety
    /// The calling thread owns `cache`.
    #[cold]
    pub(crate) unsafe fn allocate_at_any_cost(
        &self,
        cache: Option<&HeapCache>,
        layout: Layout,
        zeroed: bool,
    ) -> Result<Block, Error> {
        // SAFETY: the caller's contract.
        let result = unsafe {
            self.reclaim(cache);
            self.allocate(cache, layout, zeroed)
        };
        let (Err(Error::OutOfMemory), Some(first)) = (result, self.lookup.class_for(layout)) else {
            return result;
        };
        let (shard, align) = (self.shard_of(cache), layout.align().max(self.lookup.align));
        if let Ok(start) = self.spans.take_one(shard, first, NewSpan::Any) {
            return Ok(small_block(start, first));
        }
        (first + 1..CLASSES)
            .filter(|&class| block_align(HeapClass::ALL[class].stride as usize) >= align)
            .find_map(|class| Some(small_block(self.take_from_any_span(shard, class)?, class)))
            .map_or_else(|| self.allocate_large(shard, layout, zeroed), Ok)
    }

    /// # Safety
    /// The calling thread owns `cache`. `ptr` is a live block of this heap, and is not used again.
    #[inline]
    pub(crate) unsafe fn free(&self, cache: Option<&HeapCache>, ptr: NonNull<u8>) {
        let (page, block) = (self.table().page_of(ptr), self.table().rebase(ptr));
        let tag = self.table().tag(page);
        // SAFETY: the caller's contract; a block whose page is no span's is a large one.
        unsafe {
            if tag.class().is_none() {
                let shard = cache.and_then(HeapCache::shard).unwrap_or(SHARED_SHARD);
                self.spans.pages.free_large(shard, page);
            } else if !cache.is_some_and(|cache| cache.put(&self.spans, tag, block)) {
                self.spans.put(&[BlockCell::new(block.as_ptr())], WhenEmpty::Free);
            }
        }
    }

    /// The shard that no other thread allocates from, if this thread has one and may clear it.
    pub(crate) fn private_shard(&self, cache: &HeapCache) -> Option<u8> {
        cache.shard().filter(|&shard| self.is_clearable(shard))
    }

    fn is_clearable(&self, shard: u8) -> bool {
        shard != SHARED_SHARD && !self.spans.are_shared
    }

    /// Lets a thread that had to share a shard look for one that it can clear, at its next request.
    ///
    /// # Safety
    /// The calling thread owns `cache`.
    pub(crate) unsafe fn try_for_private_shard(&self, cache: &HeapCache) {
        if !self.spans.are_shared && cache.shard() == Some(SHARED_SHARD) {
            // SAFETY: the caller's contract.
            unsafe { cache.leave_shard(&self.spans) };
        }
    }

    /// Frees every block of this thread's shard at once, and tells `forget` how many were live.
    ///
    /// # Safety
    /// The calling thread owns `cache`, and its shard is a [`private_shard`](Self::private_shard),
    /// or no other thread uses the heap. No block of the shard is used or freed from now on.
    pub(crate) unsafe fn clear(
        &self,
        cache: Option<&HeapCache>,
        forget: impl Fn(BlockKind, usize),
    ) {
        // Blocks of the shard wait only in this thread's cache and in other threads' outboxes.
        self.caches.empty_outboxes(&self.spans);
        // SAFETY: the caller's contract.
        unsafe {
            cache.inspect(|cache| cache.empty(&self.spans));
            self.spans.clear(self.shard_of(cache), forget);
        }
    }

    /// Gives every free page back to the system, and returns their bytes.
    ///
    /// # Safety
    /// The calling thread owns `cache`.
    pub(crate) unsafe fn trim(&self, cache: Option<&HeapCache>) -> usize {
        // With `keep`, reclaiming may itself give pages back.
        let before = self.spans.pages.given_back();
        // SAFETY: the caller's contract.
        unsafe { self.reclaim(cache) };
        self.spans.pages.trim();
        self.spans.pages.given_back().wrapping_sub(before) * PAGE
    }

    pub(crate) fn prefault(&self) {
        self.caches.prefault();
        self.spans.pages.prefault();
    }

    /// The pages in spans, large blocks and caches, and the others.
    pub(crate) fn usage(&self) -> Usage {
        self.spans.pages.usage()
    }

    /// How far into the pages blocks have ever reached, in bytes.
    #[cfg(feature = "trace")]
    pub(crate) fn reach(&self) -> usize {
        self.spans.pages.reach()
    }

    /// The bytes in use that are threads' caches, and no blocks.
    pub(crate) fn bytes_in_caches(&self) -> usize {
        self.caches.bytes_in_pages(&self.spans)
    }

    /// The bytes of the longest run of free pages.
    pub(crate) fn largest_free(&self) -> usize {
        self.spans.pages.largest_free()
    }

    /// Empties all caches, and calls `f` with each run of free pages but the last, which reaches to
    /// the end. Returns where that one starts.
    #[cfg(unloads)]
    pub(crate) fn for_each_gap(&self, f: impl Fn(NonNull<[u8]>)) -> NonNull<u8> {
        // SAFETY: no cache is passed.
        unsafe { self.reclaim(None) };
        self.table().address(self.spans.pages.for_each_gap(|run| f(self.table().memory(run))))
    }

    /// All pages that have been accessible so far.
    pub(crate) fn committed(&self) -> NonNull<[u8]> {
        self.table().memory(self.spans.pages.committed())
    }
}

#[cfg(forks)]
impl Heap {
    /// Takes every lock of the heap. The paths without a lock leave it valid after each store.
    pub(crate) fn lock_all(&self) {
        self.caches.lock_all();
        self.spans.lock_all();
    }

    /// # Safety
    /// The caller holds the locks through [`lock_all`](Self::lock_all).
    pub(crate) unsafe fn unlock_all(&self) {
        // SAFETY: the caller's contract. The caches' lock, which goes last, keeps new shards out.
        unsafe {
            self.spans.unlock_all();
            self.caches.unlock_all();
        }
    }
}

#[inline(always)]
fn small_block(start: NonNull<u8>, class: usize) -> Block {
    Block { start, len: HeapClass::ALL[class].stride as usize, zeroed: false }
}
