//! The last-in, first-out allocator.

use super::dirty::DirtyEnd;
use super::space::{self, REGION_ALIGN, Space, WORD, ensure, round_up, space_methods};
use super::{Algorithm, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Hands out bytes in order, and takes them back in reverse, each in O(1).
///
/// A block is rounded up to a word, and followed by a footer of one word. Blocks may be freed out
/// of order: the bytes of such a block become available once every block above it is free.
/// The free that uncovers such blocks takes a step for each.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Stack};
///
/// let mut stack = Stack::with_capacity(1024)?;
/// stack.allocate(Layout::new::<[u8; 100]>())?;
/// let (level, used) = (stack.marker(), stack.usage().used);
/// stack.allocate(Layout::new::<[u8; 200]>())?;
/// stack.allocate(Layout::new::<[u8; 300]>())?;
/// stack.free_to(level)?;
/// assert_eq!(stack.usage().used, used);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Stack<M = Region> {
    inner: Instrumented<StackAlgorithm>,
    _memory: M,
}

/// A height of a [`Stack`], to free back to.
///
/// ```
/// let mut stack = metapool::Local::new(metapool::engine::Stack::with_capacity(1024)?);
/// let before_level = stack.marker();
/// assert_eq!(stack.alloc_str("level 7"), "level 7");
/// stack.get_mut().free_to(before_level)?;
/// assert_eq!(stack.marker(), before_level);
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Marker {
    address: usize,
}

impl<M: Memory> Stack<M> {
    /// An engine over all of `memory`.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        let dirty = DirtyEnd::new(memory.holds_only_zeros());
        let space = Space::new(memory.bytes(), WORD, 0, WORD)?;
        if space.len < 2 * WORD {
            return Err(Error::RegionTooSmall);
        }
        Ok(Self {
            inner: Instrumented::new(StackAlgorithm { space, top: 0, peak: 0, dirty }),
            _memory: memory,
        })
    }

    /// The present height.
    #[must_use]
    pub fn marker(&self) -> Marker {
        let algorithm = &self.inner.algorithm;
        Marker { address: algorithm.space.address(algorithm.top) }
    }

    /// Frees every block at or above `marker`, in O(1) for each. Those are the blocks allocated
    /// since the marker was taken, unless the stack has been lower than the marker in between.
    ///
    /// # Errors
    /// [`Error::StaleHandle`] if the marker lies outside this stack.
    pub fn free_to(&mut self, marker: Marker) -> Result<(), Error> {
        let space = self.inner.algorithm.space;
        let height = marker.address.wrapping_sub(space.address(0));
        if height > space.len {
            return Err(Error::StaleHandle);
        }
        self.inner.free_many(|algorithm| {
            let before = algorithm.top;
            algorithm.pop_frames(before, height);
            // SAFETY: the top lies in the space.
            unsafe { space.block(algorithm.top, before - algorithm.top) }
        });
        Ok(())
    }
}

impl Stack {
    /// The layout of a region with room for one block of `capacity` bytes.
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        space::region_layout(capacity, WORD, WORD, REGION_ALIGN)
    }
}

forward_engine!([M: Memory] Stack<M>, "Stack");
region_constructors!(Stack);

/// Set in the footer of a frame whose block is free.
const FREED: usize = 1;

/// The bytes below `top` are a sequence of *frames*. A frame is padding, a block, and a footer that
/// holds the offset at which the frame starts.
struct StackAlgorithm {
    space: Space,
    /// 0, or the end of a frame whose block is live.
    top: usize,
    /// The highest `top` up to the last time that it was lowered.
    peak: usize,
    /// As the memory came. All that has been freed since lies below `peak`.
    dirty: DirtyEnd,
}

impl StackAlgorithm {
    #[inline]
    fn set_top(&mut self, top: usize) {
        self.peak = self.peak.max(self.top);
        self.top = top;
    }

    /// Lowers the top to `end`, which is 0 or the end of a frame. Then pops frames for as long as
    /// they are freed, or start at or above `height`. The top only moves from footer to footer, so
    /// no value of `height` can leave it inside a frame.
    #[inline]
    fn pop_frames(&mut self, mut end: usize, height: usize) {
        while end != 0 {
            // SAFETY: a frame ends at `end`.
            let footer = unsafe { self.space.read(end - WORD) };
            if footer & FREED == 0 && footer < height {
                break;
            }
            end = footer & !FREED;
        }
        self.set_top(end);
    }
}

// SAFETY: blocks are cut from above `top`, which falls only past frames that are freed.
unsafe impl Algorithm for StackAlgorithm {
    const NAME: &'static str = "Stack";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let padding = self.space.padding(self.top, layout.align());
        let len = round_up(layout.size(), WORD);
        // These are all multiples of a word, so if the block is strictly smaller than the free
        // bytes, its footer fits too.
        if padding + len >= self.space.len - self.top {
            return Err(self.space.no_room_error(len + WORD, [0, layout.align()]));
        }
        let start = self.top + padding;
        // SAFETY: the block and its footer lie in the free bytes.
        unsafe {
            self.space.write(start + len, self.top);
            self.top = start + len + WORD;
            Ok(self.space.block(start, len))
        }
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let block = self.allocate(layout)?;
        Ok((block, self.dirty.count_from(self.space.offset_of(block.cast()), self.peak)))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let footer = self.space.offset_of(ptr) + round_up(layout.size(), WORD);
        // SAFETY: every size that fits the block rounds up to its footer.
        unsafe {
            let frame = self.space.read(footer);
            if footer + WORD == self.top {
                self.pop_frames(frame, usize::MAX);
            } else {
                self.space.write(footer, frame | FREED);
            }
        }
    }

    #[inline]
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let (start, len) = (self.space.offset_of(ptr), round_up(new.size(), WORD));
        let (old_footer, footer) = (start + round_up(old.size(), WORD), start + len);
        // SAFETY: the new footer lies in the free bytes or in the part that the block gives up.
        unsafe {
            let frame = self.space.read(old_footer);
            if old_footer + WORD == self.top && footer < self.space.len {
                self.set_top(footer + WORD);
            } else if footer < old_footer {
                // The tail becomes a freed frame of its own.
                self.space.write(old_footer, (footer + WORD) | FREED);
            } else if footer > old_footer {
                return None;
            }
            self.space.write(footer, frame);
        }
        Some(len)
    }

    #[inline]
    fn clear(&mut self) {
        self.set_top(0);
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.space.len, self.top, self.peak.max(self.top))
    }

    fn check(&self) -> Result<(), &'static str> {
        ensure(self.top <= self.space.len, "the top lies outside the region")?;
        let mut end = self.top;
        while end != 0 {
            ensure(end.is_multiple_of(WORD), "a frame is misaligned")?;
            // SAFETY: a frame ends at `end`, within the space.
            let footer = unsafe { self.space.read(end - WORD) };
            ensure(end != self.top || footer & FREED == 0, "the top frame is freed")?;
            ensure(footer & !FREED < end, "a footer points upwards")?;
            end = footer & !FREED;
        }
        Ok(())
    }

    space_methods!();
}
