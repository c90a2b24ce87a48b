//! The allocator of equal chunks.

use super::dirty::DirtyEnd;
use super::space::{self, NONE, Space, WORD, ensure, space_methods};
use super::{Algorithm, Instrumented, Usage, forward_engine};
use crate::Error;
use crate::memory::{Borrowed, Memory, Parent, Region};
use allocator_api2::alloc::Allocator;
use core::alloc::Layout;
use core::mem::MaybeUninit;
use core::ptr::NonNull;

/// Hands out chunks of one layout, with no header. Allocation, freeing and `clear` take O(1).
///
/// A chunk is at least one word in size and alignment, and serves any request that fits it.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Local, engine::Pool};
///
/// let pool = Local::new(Pool::with_capacity(Layout::new::<[u64; 4]>(), 2)?);
/// let (first, _second) = (pool.construct([1u64; 4]), pool.construct([2u64; 4]));
/// assert!(pool.try_construct([3u64; 4]).is_err());
/// drop(first);
/// assert!(pool.try_construct([3u64; 4]).is_ok());
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Pool<M = Region> {
    inner: Instrumented<PoolAlgorithm>,
    _memory: M,
}

impl<M: Memory> Pool<M> {
    /// As many chunks of `layout` as `memory` holds.
    ///
    /// # Errors
    /// [`Error::InvalidBlockSize`] if the size is zero, [`Error::RegionTooSmall`] if none fits.
    pub fn new(layout: Layout, memory: M) -> Result<Self, Error> {
        let chunk = chunk_for(layout)?;
        let dirty = DirtyEnd::new(memory.holds_only_zeros());
        let space = Space::new(memory.bytes(), chunk.align(), 0, chunk.size())?;
        let algorithm =
            PoolAlgorithm { space, chunk, head: NONE, carved: 0, used: 0, peak: 0, dirty };
        Ok(Self { inner: Instrumented::new(algorithm), _memory: memory })
    }

    /// The size and alignment of every chunk.
    pub fn chunk_layout(&self) -> Layout {
        self.inner.algorithm.chunk
    }
}

impl Pool {
    /// The layout of a region that holds exactly `count` chunks of `layout`.
    ///
    /// # Errors
    /// If the size or `count` is zero, or their product is too large.
    pub const fn region_layout(layout: Layout, count: usize) -> Result<Layout, Error> {
        let chunk = match chunk_for(layout) {
            Ok(chunk) => chunk,
            Err(error) => return Err(error),
        };
        // The region asks for no more than page alignment. For a larger one it gets extra bytes, so
        // that an aligned start can be found inside it.
        let align = if chunk.align() < 4096 { chunk.align() } else { 4096 };
        space::region_layout(chunk.size().saturating_mul(count), 1, chunk.align() - align, align)
    }

    /// `count` chunks of `layout`, over a new [`Region`].
    ///
    /// # Errors
    /// As for [`region_layout`](Self::region_layout), or if the system refuses the memory.
    pub fn with_capacity(layout: Layout, count: usize) -> Result<Self, Error> {
        Self::new(layout, Region::new(Self::region_layout(layout, count)?)?)
    }
}

impl<A: Allocator> Pool<Parent<A>> {
    /// `count` chunks of `layout`, over one block of `parent`.
    ///
    /// # Errors
    /// As for [`region_layout`](Pool::region_layout), or if the parent refuses the memory.
    pub fn with_capacity_in(layout: Layout, count: usize, parent: A) -> Result<Self, Error> {
        Self::new(layout, Parent::new(Pool::region_layout(layout, count)?, parent)?)
    }
}

impl<'a> Pool<Borrowed<'a>> {
    /// As many chunks of `layout` as `slice` holds.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn from_slice(layout: Layout, slice: &'a mut [MaybeUninit<u8>]) -> Result<Self, Error> {
        Self::new(layout, Borrowed::new(slice))
    }
}

forward_engine!([M: Memory] Pool<M>, "Pool");

/// The layout of a chunk: `layout`, enlarged so that a free chunk can hold a link and consecutive
/// chunks stay aligned.
const fn chunk_for(layout: Layout) -> Result<Layout, Error> {
    match layout.align_to(WORD) {
        _ if layout.size() == 0 => Err(Error::InvalidBlockSize),
        Ok(chunk) => Ok(chunk.pad_to_align()),
        Err(_) => Err(Error::TooLarge),
    }
}

struct PoolAlgorithm {
    space: Space,
    chunk: Layout,
    /// The most recently freed chunk, or `NONE`. Each chunk on the free list starts with the offset
    /// of the next.
    head: usize,
    /// Chunks from this offset on have not been used since the last `clear`, and are on no list. It
    /// rises only when all chunks below it are live, so it is also the highest use since then.
    carved: usize,
    used: usize,
    /// The highest `carved` before the last `clear`.
    peak: usize,
    /// As the memory came.
    dirty: DirtyEnd,
}

// SAFETY: a chunk is either live, or in the list once, or at or above `carved`.
unsafe impl Algorithm for PoolAlgorithm {
    const NAME: &'static str = "Pool";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let size = self.chunk.size();
        if layout.size() > size {
            return Err(Error::TooLarge);
        }
        if layout.align() > self.chunk.align() {
            return Err(Error::UnsupportedAlignment);
        }
        let mut chunk = self.head;
        if chunk != NONE {
            // SAFETY: a listed chunk starts with a link.
            self.head = unsafe { self.space.read(chunk) };
        } else if self.carved < self.space.len {
            chunk = self.carved;
            self.carved += size;
        } else {
            return Err(Error::OutOfMemory);
        }
        self.used += size;
        // SAFETY: the chunk lies in the space.
        Ok(unsafe { self.space.block(chunk, size) })
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let ever_carved = self.peak.max(self.carved);
        let block = self.allocate(layout)?;
        Ok((block, self.dirty.count_from(self.space.offset_of(block.cast()), ever_carved)))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, _: Layout) {
        let chunk = self.space.offset_of(ptr);
        // SAFETY: the chunk is no longer live, and holds an aligned word.
        unsafe { self.space.write(chunk, self.head) };
        self.head = chunk;
        self.used -= self.chunk.size();
    }

    #[inline]
    unsafe fn resize(&mut self, _: NonNull<u8>, _: Layout, new: Layout) -> Option<usize> {
        (new.size() <= self.chunk.size()).then_some(self.chunk.size())
    }

    fn clear(&mut self) {
        self.peak = self.peak.max(self.carved);
        (self.head, self.carved, self.used) = (NONE, 0, 0);
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.space.len, self.used, self.peak.max(self.carved))
    }

    fn check(&self) -> Result<(), &'static str> {
        let (mut chunk, mut seen) = (self.head, self.used);
        while chunk != NONE {
            let is_chunk = chunk < self.carved && chunk.is_multiple_of(self.chunk.size());
            ensure(is_chunk, "a link points at no chunk")?;
            seen += self.chunk.size();
            ensure(seen <= self.carved, "the free list is too long, or a cycle")?;
            // SAFETY: a listed chunk starts with a link.
            chunk = unsafe { self.space.read(chunk) };
        }
        ensure(seen == self.carved, "a chunk is neither live nor listed")
    }

    space_methods!();
}
