//! The last-in, first-out allocator.

use super::span::{self, REGION_ALIGN, Span, WORD, ensure, round_up, span_methods};
use super::{Algorithm, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Hands out bytes in order, and takes them back in reverse, each in O(1).
///
/// A block is rounded up to a word and followed by one word. A block that is freed out of order
/// disturbs no other: its bytes come back when every block above it is free.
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
    inner: Instrumented<Heap>,
    _memory: M,
}

/// A height of a [`Stack`], to free back to.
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
        let span = Span::new(memory.bytes(), WORD, 0, WORD)?;
        if span.len < 2 * WORD {
            return Err(Error::RegionTooSmall);
        }
        Ok(Self { inner: Instrumented::new(Heap { span, top: 0, peak: 0 }), _memory: memory })
    }

    /// The present height.
    pub fn marker(&self) -> Marker {
        let heap = &self.inner.algorithm;
        Marker { address: heap.span.address(heap.top) }
    }

    /// Frees every block that was put on the stack at or above `marker`, in O(1) for each. Those
    /// are all blocks allocated since it was taken, unless the stack sank below it in between.
    ///
    /// # Errors
    /// [`Error::StaleHandle`] if the marker lies outside this stack.
    pub fn free_to(&mut self, marker: Marker) -> Result<(), Error> {
        let span = self.inner.algorithm.span;
        let height = marker.address.wrapping_sub(span.address(0));
        if height > span.len {
            return Err(Error::StaleHandle);
        }
        self.inner.free_many(|heap| {
            let before = heap.top;
            heap.unwind(before, height);
            // SAFETY: the top lies in the span.
            unsafe { span.block(heap.top, before - heap.top) }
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
        span::region_layout(capacity, WORD, WORD, REGION_ALIGN)
    }
}

forward_engine!([M: Memory] Stack<M>, "Stack");
region_constructors!(Stack);

/// Set in the footer of a frame whose block is free.
const FREED: usize = 1;

/// The bytes below `top` are frames: padding, a block, and a footer with the frame's own offset.
struct Heap {
    span: Span,
    /// 0, or the end of a frame whose block is live.
    top: usize,
    /// The highest `top` before it last fell.
    peak: usize,
}

impl Heap {
    #[inline]
    fn set_top(&mut self, top: usize) {
        self.peak = self.peak.max(self.top);
        self.top = top;
    }

    /// Lowers the top to `end`, which is 0 or ends a frame, and on past every frame that is freed
    /// or starts at `height` or above. Following footers makes any `height` harmless.
    #[inline]
    fn unwind(&mut self, mut end: usize, height: usize) {
        while end != 0 {
            // SAFETY: a frame ends at `end`.
            let footer = unsafe { self.span.read(end - WORD) };
            if footer & FREED == 0 && footer < height {
                break;
            }
            end = footer & !FREED;
        }
        self.set_top(end);
    }
}

// SAFETY: blocks are cut from above `top`, which falls only past frames that are freed.
unsafe impl Algorithm for Heap {
    const NAME: &'static str = "Stack";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let padding = self.span.padding(self.top, layout.align());
        let len = round_up(layout.size(), WORD);
        // All three are whole words, so "less" leaves room for the footer.
        if padding + len >= self.span.len - self.top {
            return Err(self.span.refusal(layout));
        }
        let start = self.top + padding;
        // SAFETY: the block and its footer lie in the free bytes.
        unsafe {
            self.span.write(start + len, self.top);
            self.top = start + len + WORD;
            Ok(self.span.block(start, len))
        }
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let footer = self.span.offset_of(ptr) + round_up(layout.size(), WORD);
        // SAFETY: every size that fits the block rounds up to its footer.
        unsafe {
            let frame = self.span.read(footer);
            if footer + WORD == self.top {
                self.unwind(frame, usize::MAX);
            } else {
                self.span.write(footer, frame | FREED);
            }
        }
    }

    #[inline]
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let (start, len) = (self.span.offset_of(ptr), round_up(new.size(), WORD));
        let (old_footer, footer) = (start + round_up(old.size(), WORD), start + len);
        // SAFETY: the new footer lies in the free bytes or in the part that the block gives up.
        unsafe {
            let frame = self.span.read(old_footer);
            if old_footer + WORD == self.top && footer < self.span.len {
                self.set_top(footer + WORD);
            } else if footer < old_footer {
                // The tail becomes a freed frame of its own.
                self.span.write(old_footer, (footer + WORD) | FREED);
            } else if footer > old_footer {
                return None;
            }
            self.span.write(footer, frame);
        }
        Some(len)
    }

    #[inline]
    fn clear(&mut self) {
        self.set_top(0);
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.span.len, self.top, self.peak.max(self.top))
    }

    fn check(&self) -> Result<(), &'static str> {
        ensure(self.top <= self.span.len, "the top lies outside the region")?;
        let mut end = self.top;
        while end != 0 {
            ensure(end.is_multiple_of(WORD), "a frame is misaligned")?;
            // SAFETY: a frame ends at `end`, within the span.
            let footer = unsafe { self.span.read(end - WORD) };
            ensure(end != self.top || footer & FREED == 0, "the top frame is freed")?;
            ensure(footer & !FREED < end, "a footer points upwards")?;
            end = footer & !FREED;
        }
        Ok(())
    }

    span_methods!();
}
