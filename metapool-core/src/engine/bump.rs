//! The linear allocator, and its scopes.

use super::dirty::DirtyEnd;
use super::space::{self, REGION_ALIGN, Space, ensure, space_methods};
use super::{Algorithm, Engine, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::fmt;
use core::marker::PhantomData;
use core::ptr::NonNull;

type BlockResult = Result<NonNull<[u8]>, Error>;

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
    inner: Instrumented<BumpAlgorithm>,
    _memory: M,
}

impl<M: Memory> Bump<M> {
    /// An engine over all of `memory`.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if it is empty.
    pub fn new(memory: M) -> Result<Self, Error> {
        let dirty = DirtyEnd::new(memory.holds_only_zeros());
        let space = Space::new(memory.bytes(), 1, 0, 1)?;
        let (last, limit) = (space.address(0) - 1, space.address(space.len - 1));
        Ok(Self {
            inner: Instrumented::new(BumpAlgorithm { last, limit, space, peak: 0, dirty }),
            _memory: memory,
        })
    }
}

impl Bump {
    /// The layout of a region with room for `capacity` bytes of blocks.
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        space::region_layout(capacity, 1, 0, REGION_ALIGN)
    }
}

forward_engine!([M: Memory] Bump<M>, "Bump");
region_constructors!(Bump);

struct BumpAlgorithm {
    /// The address just before the free bytes. In this form, aligning the next block takes a single
    /// `or`.
    last: usize,
    /// The address of the space's last byte, never below `last`.
    limit: usize,
    space: Space,
    /// The highest use up to the last time that the top was lowered. `usage` also considers the
    /// current top, so allocation need not update this.
    peak: usize,
    /// As the memory came. All that has been freed since lies below `peak`.
    dirty: DirtyEnd,
}

impl BumpAlgorithm {
    /// The offset of the first free byte.
    #[inline]
    fn top(&self) -> usize {
        self.last + 1 - self.space.address(0)
    }

    #[inline]
    fn set_top(&mut self, top: usize) {
        self.peak = self.peak.max(self.top());
        self.last = self.space.address(top) - 1;
    }
}

// SAFETY: blocks are cut from the free bytes above `last`, which falls only past freed blocks.
unsafe impl Algorithm for BumpAlgorithm {
    const NAME: &'static str = "Bump";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> BlockResult {
        let before = self.last | (layout.align() - 1);
        let last = before.wrapping_add(layout.size());
        // This second use keeps the load of `self.last` a plain move, which AMD's cores forward from
        // the previous call's store at no cost.
        if last < self.last {
            core::hint::cold_path();
            return Err(Error::TooLarge);
        }
        if last > self.limit {
            return Err(self.space.no_room_error(layout.size(), [0, layout.align()]));
        }
        self.last = last;
        // SAFETY: the size is not zero, so the block starts within the space.
        Ok(unsafe { self.space.block(before + 1 - self.space.address(0), layout.size()) })
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let block = self.allocate(layout)?;
        Ok((block, self.dirty.count_from(self.space.offset_of(block.cast()), self.peak)))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        if ptr.addr().get() + (layout.size() - 1) == self.last {
            self.set_top(self.space.offset_of(ptr));
        }
    }

    #[inline]
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let start = self.space.offset_of(ptr);
        if start + old.size() == self.top() && new.size() <= self.space.len - start {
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
        Usage::new(self.space.len, self.top(), self.peak.max(self.top()))
    }

    fn check(&self) -> Result<(), &'static str> {
        let tops = self.space.address(0) - 1..=self.limit;
        ensure(tops.contains(&self.last), "the top lies outside the region")
    }

    space_methods!();
}

/// The engine inside a scope of a [`Bump`], which `Local::scope` passes to its closure. Its `usage`
/// is that of the whole `Bump`.
///
/// ```
/// use metapool::{Local, engine::{Bump, Scope}};
///
/// fn shout<'a>(scratch: &'a Local<Scope<'_>>, word: &str) -> &'a str {
///     let copy = scratch.alloc_str(word);
///     copy.make_ascii_uppercase();
///     copy
/// }
///
/// let frame = Local::new(Bump::with_capacity(64)?);
/// frame.scope(|scratch| assert_eq!(shout(scratch, "go"), "GO"));
/// assert_eq!(frame.usage().used, 0);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Scope<'a> {
    /// The engine, which is shared with the outer allocators. All of them are on one thread, and
    /// only one call runs at a time.
    inner: NonNull<Instrumented<BumpAlgorithm>>,
    /// The offset that the top returns to when the scope ends. No live block of another allocator
    /// lies between `floor` and `ceiling`.
    floor: usize,
    /// The top after this scope's latest call. If the top is now elsewhere, another allocator has
    /// moved it.
    ceiling: usize,
    outer: PhantomData<&'a ()>,
}

impl Scope<'_> {
    /// # Safety
    /// While the scope lives, `bump` is not moved, cleared or dropped, and no reference to it is
    /// live during a call of the scope.
    #[inline]
    pub(crate) unsafe fn new<M>(bump: NonNull<Bump<M>>) -> Self {
        // SAFETY: the caller's contract; a field of a live value is not null.
        unsafe { Self::over(NonNull::new_unchecked(&raw mut (*bump.as_ptr()).inner)) }
    }

    #[inline]
    pub(crate) fn nested(&self) -> Self {
        // SAFETY: it is the same engine, and is used no longer than the caller of `new` allowed.
        unsafe { Self::over(self.inner) }
    }

    /// # Safety
    /// As for [`new`](Self::new).
    #[inline]
    unsafe fn over(inner: NonNull<Instrumented<BumpAlgorithm>>) -> Self {
        // SAFETY: the caller's contract.
        let top = unsafe { inner.as_ref() }.algorithm.top();
        Self { inner, floor: top, ceiling: top, outer: PhantomData }
    }

    #[inline]
    fn inner(&self) -> &Instrumented<BumpAlgorithm> {
        // SAFETY: the contract of `new`.
        unsafe { self.inner.as_ref() }
    }

    /// Calls the engine for this scope. If another allocator has moved the top since the last call,
    /// the floor moves there first, so that the scope never frees that allocator's blocks.
    #[inline(always)]
    fn call<R>(&mut self, f: impl FnOnce(&mut Instrumented<BumpAlgorithm>) -> R) -> R {
        // SAFETY: the contract of `new`.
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
    fn allocate(&mut self, layout: Layout) -> BlockResult {
        self.call(|inner| inner.allocate(layout))
    }

    #[inline]
    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        self.call(|inner| inner.allocate_to_zero(layout))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        self.call(|inner| unsafe { inner.deallocate(ptr, layout) });
    }

    #[inline]
    unsafe fn grow_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
        // SAFETY: the caller's contract.
        let block = self.call(|inner| unsafe { inner.grow_in_place(ptr, old, new) })?;
        // If it is the last block, it is the scope's to free even if it starts below the floor.
        let start = self.inner().algorithm.space.offset_of(ptr);
        if start + block.len() == self.ceiling {
            self.floor = self.floor.min(start);
        }
        Ok(block)
    }

    #[inline]
    unsafe fn shrink_in_place(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> BlockResult {
        // SAFETY: the caller's contract.
        self.call(|inner| unsafe { inner.shrink_in_place(ptr, old, new) })
    }

    #[inline]
    fn clear(&mut self) {
        let (floor, ceiling) = (self.floor, self.ceiling);
        if self.inner().algorithm.top() != ceiling {
            return;
        }
        self.call(|inner| {
            inner.free_many(|algorithm| {
                algorithm.set_top(floor);
                // SAFETY: `floor` was a top once.
                unsafe { algorithm.space.block(floor, ceiling - floor) }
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
