//! Where everything lies in a heap's memory, and setting that up.
//!
//! ```text
//! | pages | Heap | shards | caches | tags | infos | span bitmaps | residency |
//! ```
//!
//! All after the pages is bookkeeping, which stays under 1.5% of them plus 16 KiB. The page table
//! takes 1.23%. What that leaves goes to shards, and then to caches.

use super::allocator::Heap;
use super::cache::{Caches, HeapCache};
use super::pages::{Keep, Origin, Pages, ResidencyWord};
use super::spans::{Shard, Spans};
use super::table::{PageBits, PageInfo, PageTable};
use crate::Error;
use crate::layout::cursor::Cursor;
use crate::layout::heap::{HeapLookup, PAGE};
use crate::layout::saturate;
use crate::memory::os;
use crate::sync::atomic::AtomicU16;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Threads have shards and caches only with `std`.
const HAS_THREADS: bool = cfg!(feature = "std");

/// A heap has this many shards, and one more for each `BYTES_PER_SHARD`.
const LEAST_SHARDS: u64 = 3;
const BYTES_PER_SHARD: u64 = 512 << 10;
/// A page's tag has one byte for the shard.
const MOST_SHARDS: u64 = 256;

/// A thread's cache holds more small blocks for each of these in the heap, up to a limit: a larger
/// heap can spare the room, and larger batches are faster.
const BYTES_PER_CACHE_SCALE: u64 = 16 << 20;
const MOST_CACHE_SCALE: u64 = 4;

/// How one heap behaves.
#[derive(Clone, Copy)]
pub(crate) struct HeapOptions {
    pub(crate) lookup: HeapLookup,
    /// The most bytes of free pages that stay resident.
    pub(crate) keep: Option<Keep>,
    /// Whether a thread may take blocks from another's shard, which rules out clearing one.
    pub(crate) shares_shards: bool,
}

/// The sizes and offsets of a heap's memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HeapPlan {
    /// All bytes, bookkeeping included. It saturates.
    pub(crate) total: u64,
    pub(crate) pages: usize,
    shard_count: usize,
    cache_count: usize,
    cache_scale: usize,
    shards: usize,
    caches: usize,
    tags: usize,
    infos: usize,
    bits: usize,
    residency: usize,
}

impl HeapPlan {
    /// Plans a heap with `size` bytes for blocks, rounded up to whole pages. `padding` is what its
    /// set loses to alignment because of it, which counts as bookkeeping too.
    pub(crate) const fn new(size: u64, padding: u64) -> Self {
        if !HAS_THREADS {
            return Self::with(size, 1, 0);
        }
        let shards = min(LEAST_SHARDS + size / BYTES_PER_SHARD, MOST_SHARDS);
        let allowed = size.saturating_add(size / 200 * 3 + (16 << 10));
        let spare =
            allowed.saturating_sub(Self::with(size, shards, 0).total.saturating_add(padding + 1));
        Self::with(
            size,
            shards,
            min(spare / HeapCache::bytes(cache_scale(size)) as u64, MOST_SHARDS),
        )
    }

    /// This plan with fewer pages, but as many shards.
    pub(crate) const fn shrunk_to(&self, size: u64) -> Self {
        Self::with(size, self.shard_count as u64, Self::new(size, 0).cache_count as u64)
    }

    const fn with(size: u64, shard_count: u64, cache_count: u64) -> Self {
        let (mut memory, pages) = (Cursor::START, size.div_ceil(PAGE as u64));
        memory.bytes(pages.saturating_mul(PAGE as u64), PAGE);
        memory.array::<Heap>(1);
        let shards = memory.array::<Shard>(shard_count);
        let caches = memory
            .bytes(cache_count * HeapCache::bytes(cache_scale(size)) as u64, HeapCache::ALIGN);
        let tags = memory.array::<AtomicU16>(pages);
        let infos = memory.array::<PageInfo>(pages);
        let bits = memory.array::<PageBits>(pages);
        let residency = memory.array::<ResidencyWord>(pages.div_ceil(64));
        Self {
            total: memory.end,
            pages: saturate(pages),
            shard_count: shard_count as usize,
            cache_count: cache_count as usize,
            cache_scale: cache_scale(size),
            shards,
            caches,
            tags,
            infos,
            bits,
            residency,
        }
    }

    /// The bytes of the pages.
    pub(crate) const fn capacity(&self) -> usize {
        self.pages.saturating_mul(PAGE)
    }

    /// Sets up a heap in a new mapping from `reserve`, which has to outlive it.
    pub(crate) fn map(
        &self,
        reserve: fn(Layout) -> Result<os::Mapping, Error>,
        options: HeapOptions,
    ) -> Result<(os::Mapping, NonNull<Heap>), Error> {
        let layout =
            Layout::from_size_align(saturate(self.total), PAGE).or(Err(Error::TooLarge))?;
        let mapping = reserve(layout)?;
        let start = mapping.start();
        // SAFETY: the mapping is as planned, and what `set_up` writes is accessible.
        let heap = unsafe {
            os::make_accessible(start.add(self.capacity()), self.caches - self.capacity())?;
            self.set_up(start, if os::CAN_MAP { Origin::Mapping } else { Origin::Other }, options)
        };
        Ok((mapping, heap))
    }

    /// Sets up a heap in a static. `is_placed` says that the user chose its section, so that it may
    /// start with any contents.
    ///
    /// # Safety
    /// From the first page boundary at or after `start`, `total` bytes are for this heap alone, for
    /// ever. They are
    /// zeroed unless `is_placed`.
    pub(crate) unsafe fn in_static(
        &self,
        start: NonNull<u8>,
        is_placed: bool,
        options: HeapOptions,
    ) -> NonNull<Heap> {
        // SAFETY: the caller's contract.
        let start = unsafe { start.add(start.addr().get().wrapping_neg() % PAGE) };
        let can_discard = os::CAN_MAP && !os::DISCARD_DECOMMITS && !is_placed && !cfg!(loom);
        // SAFETY: the caller's contract.
        unsafe {
            self.set_up(start, if can_discard { Origin::Static } else { Origin::Other }, options)
        }
    }

    /// # Safety
    /// `start` is memory of this origin, as planned, that outlives the heap and is for it alone.
    unsafe fn set_up(
        &self,
        start: NonNull<u8>,
        origin: Origin,
        options: HeapOptions,
    ) -> NonNull<Heap> {
        // The first block of each stride would make a whole huge page resident.
        if origin != Origin::Other {
            os::use_huge_pages(start, saturate(self.total), false);
        }
        // SAFETY: the plan has room for each of these at its offset.
        unsafe {
            let table = PageTable {
                start,
                start_page: start.addr().get() / PAGE,
                len: self.pages,
                tags: start.add(self.tags).cast(),
                infos: start.add(self.infos).cast(),
                bits: start.add(self.bits).cast(),
            };
            let residency = start.add(self.residency).cast();
            // All zeros is the right start for these arrays, so zeroed memory stays untouched.
            if origin == Origin::Other {
                fill_with_default(table.tags, self.pages);
                fill_with_default(table.infos, self.pages);
                fill_with_default(residency, self.pages.div_ceil(64));
            }
            let pages = Pages::new(table, residency, origin, options.keep);
            let spans = Spans::new(
                pages,
                start.add(self.shards).cast(),
                self.shard_count,
                options.shares_shards,
            );
            let caches = Caches::new(
                start.add(self.caches),
                self.cache_count,
                self.cache_scale,
                origin == Origin::Mapping,
            );
            let lookup = HeapLookup {
                max_size: options.lookup.max_size.min(self.capacity()),
                ..options.lookup
            };
            let heap = start.add(self.capacity()).cast();
            heap.write(Heap::new(lookup, spans, caches));
            heap
        }
    }
}

const fn cache_scale(size: u64) -> usize {
    if size < BYTES_PER_CACHE_SCALE {
        1
    } else {
        min(size / BYTES_PER_CACHE_SCALE, MOST_CACHE_SCALE) as usize
    }
}

const fn min(one: u64, other: u64) -> u64 {
    if one < other { one } else { other }
}

/// # Safety
/// `array` is unused room for `len` values.
unsafe fn fill_with_default<T: Default>(array: NonNull<T>, len: usize) {
    // SAFETY: the caller's contract.
    (0..len).for_each(|index| unsafe { array.add(index).write(T::default()) });
}
