//! The linear allocator, and its scopes.

use super::span::{self, REGION_ALIGN, Span, ensure, span_methods};
use super::{Algorithm, Engine, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::fmt;
use core::marker::PhantomData;
use core::ptr::NonNull;

type Block = Result<NonNull<[u8]>, Error>;

/// Hands out bytes in order, and takes them back all at once.
///
/// Allocation and `clear` take O(1), and blocks have no header. Only the last block can grow in
/// place or give its bytes back; freeing any other does nothing. [`Local`](crate::adapter::Local)
/// adds nested scopes.
///
/// ```
/// use metapool::{Box, Local, engine::Bump};
///
/// let mut frame = Local::new(Bump::with_capacity(1024)?);
/// let speed: &mut f32 = Box::leak(frame.construct(2.5));
/// *speed *= 2.0;
/// assert_eq!(frame.usage().used, 4);
/// frame.reset();
/// assert_eq!(frame.usage().used, 0);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Bump<M = Region> {
    inner: Instrumented<Heap>,
    _memory: M,
}

impl<M: Memory> Bump<M> {
    /// An engine over all of `memory`.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if it is empty.
    pub fn new(memory: M) -> Result<Self, Error> {
        let span = Span::new(memory.bytes(), 1, 0, 1)?;
        let (last, limit) = (span.address(0) - 1, span.address(span.len - 1));
        Ok(Self { inner: Instrumented::new(Heap { last, limit, span, peak: 0 }), _memory: memory })
    }
}

impl Bump {
    /// The layout of a region with room for `capacity` bytes of blocks.
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        span::region_layout(capacity, 1, 0, REGION_ALIGN)
    }
}

forward_engine!([M: Memory] Bump<M>, "Bump");
region_constructors!(Bump);

struct Heap {
    /// The address just before the free bytes. Kept so, aligning it is a single `or`.
    last: usize,
    /// The address of the span's last byte, never below `last`.
    limit: usize,
    span: Span,
    /// The highest use before it last fell, so that allocation need not update it.
    peak: usize,
}

impl Heap {
    /// The offset of the free bytes.
    #[inline]
    fn top(&self) -> usize {
        self.last + 1 - self.span.address(0)
    }

    #[inline]
    fn set_top(&mut self, top: usize) {
        self.peak = self.peak.max(self.top());
        self.last = self.span.address(top) - 1;
    }
}

// SAFETY: blocks are cut from the free bytes above `last`, which falls only past freed blocks.
unsafe impl Algorithm for Heap {
    const NAME: &'static str = "Bump";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Block {
        let before = self.last | (layout.align() - 1);
        let (last, wrapped) = before.overflowing_add(layout.size());
        if wrapped {
            core::hint::cold_path();
            return Err(Error::TooLarge);
        }
        if last > self.limit {
            return Err(self.span.refusal(layout));
        }
        self.last = last;
        // SAFETY: the size is not zero, so the block starts within the span.
        Ok(unsafe { self.span.block(before + 1 - self.span.address(0), layout.size()) })
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        if ptr.addr().get() + (layout.size() - 1) == self.last {
            self.set_top(self.span.offset_of(ptr));
        }
    }

    #[inline]
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let start = self.span.offset_of(ptr);
        if start + old.size() == self.top() && new.size() <= self.span.len - start {
            self.set_top(start + new.size());
        } else if new.size() > old.size() {
            return None;
        }
        Some(new.size())
    }

    #[inline]
    fn clear(&mut self) {
        self.set_top(0);
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.span.len, self.top(), self.peak.max(self.top()))
    }

    fn check(&self) -> Result<(), &'static str> {
        let tops = self.span.address(0) - 1..=self.limit;
        ensure(tops.contains(&self.last), "the top lies outside the region")
    }

    span_methods!();
}

/// The engine of a scope of a [`Bump`], as `Local::scope` passes it. Its usage is the whole bump's.
pub struct Scope<'a> {
    /// Shared with the outer allocators, on one thread and one call at a time.
    inner: NonNull<Instrumented<Heap>>,
    /// No live block of another allocator lies between `floor` and `ceiling`.
    floor: usize,
    /// The top after this scope's latest call. If the top differs, another allocator has moved it.
    ceiling: usize,
    outer: PhantomData<&'a ()>,
}

impl Scope<'_> {
    /// # Safety
    /// While the scope lives, `bump` is not moved, cleared or dropped, and no reference to it is
    /// live during a call of the scope.
    #[inline]
    pub(crate) unsafe fn open<M>(bump: NonNull<Bump<M>>) -> Self {
        // SAFETY: the caller's contract; a field of a live value is not null.
        unsafe { Self::over(NonNull::new_unchecked(&raw mut (*bump.as_ptr()).inner)) }
    }

    #[inline]
    pub(crate) fn nested(&self) -> Self {
        // SAFETY: the same engine, for no longer than `open` was promised.
        unsafe { Self::over(self.inner) }
    }

    /// # Safety
    /// As for [`open`](Self::open).
    #[inline]
    unsafe fn over(inner: NonNull<Instrumented<Heap>>) -> Self {
        // SAFETY: the caller's contract.
        let top = unsafe { inner.as_ref() }.algorithm.top();
        Self { inner, floor: top, ceiling: top, outer: PhantomData }
    }

    #[inline]
    fn inner(&self) -> &Instrumented<Heap> {
        // SAFETY: the contract of `open`.
        unsafe { self.inner.as_ref() }
    }

    /// Makes one call on this scope's own blocks.
    #[inline(always)]
    fn call<R>(&mut self, f: impl FnOnce(&mut Instrumented<Heap>) -> R) -> R {
        // SAFETY: the contract of `open`.
        let inner = unsafe { self.inner.as_mut() };
        if inner.algorithm.top() != self.ceiling {
            self.floor = inner.algorithm.top();
        }
        let result = f(inner);
        self.ceiling = inner.algorithm.top();
        self.floor = self.floor.min(self.ceiling);
        result
    }
}

// SAFETY: the blocks are the bump's, and `clear` frees only those between `floor` and `ceiling`.
unsafe impl Engine for Scope<'_> {
    #[inline]
    fn allocate(&mut self, layout: Layout) -> Block {
        self.call(|inner| inner.allocate(layout))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        self.call(|inner| unsafe { inner.deallocate(ptr, layout) });
    }

    #[inline]
    unsafe fn grow_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Block {
        self.call(|inner| {
            // SAFETY: the caller's contract.
            unsafe { inner.grow_in_place(ptr, old, new) }
        })
    }

    #[inline]
    unsafe fn shrink_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Block {
        self.call(|inner| {
            // SAFETY: the caller's contract.
            unsafe { inner.shrink_in_place(ptr, old, new) }
        })
    }

    #[inline]
    fn clear(&mut self) {
        let (floor, ceiling) = (self.floor, self.ceiling);
        if self.inner().algorithm.top() != ceiling {
            return;
        }
        self.call(|inner| {
            inner.free_many(|heap| {
                heap.set_top(floor);
                // SAFETY: `floor` was a top once.
                unsafe { heap.span.block(floor, ceiling - floor) }
            });
        });
    }

    fn capacity(&self) -> usize {
        self.inner().capacity()
    }

    fn owns(&self, ptr: NonNull<u8>) -> bool {
        self.inner().owns(ptr)
    }

    fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        self.inner().rebase(ptr)
    }

    fn usage(&self) -> Usage {
        self.inner().usage()
    }

    fn check(&self) -> Result<(), &'static str> {
        self.inner().check()
    }
}

impl Drop for Scope<'_> {
    #[inline]
    fn drop(&mut self) {
        self.clear();
    }
}

impl fmt::Debug for Scope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Scope").field(&self.usage()).finish()
    }
}
