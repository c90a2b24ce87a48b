//! What every engine promises.

use super::resize_in_place;
use crate::Error;
use core::alloc::Layout;
use core::ptr::NonNull;

/// How much of an engine is in use, in bytes.
///
/// ```
/// let level = metapool::Local::new(metapool::engine::Bump::with_capacity(1000)?);
/// drop(level.construct([0u8; 300]));
/// let usage = level.usage();
/// assert_eq!((usage.used, usage.free, usage.peak), (0, 1000, 300));
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Bytes that live blocks take, with their rounding and headers.
    pub used: usize,
    /// The rest of the capacity. Because of fragmentation, a single request may not get all of it.
    pub free: usize,
    /// The highest `used` so far. `clear` keeps it.
    pub peak: usize,
}

impl Usage {
    /// The usage of an engine of `capacity` bytes.
    #[inline]
    pub const fn new(capacity: usize, used: usize, peak: usize) -> Self {
        Self { used, free: capacity.saturating_sub(used), peak }
    }
}

/// A single-owner allocation algorithm.
///
/// A layout *fits* a block if its alignment is the one that was requested, and its size is between
/// the size requested and the length returned. A request of size zero always succeeds with an
/// aligned, empty block, and freeing that does nothing.
///
/// It deals in raw blocks. For boxes and containers, wrap it in a [`Local`](crate::adapter::Local) or
/// a [`Locked`](crate::adapter::Locked).
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Tlsf};
///
/// let mut engine = Tlsf::with_capacity(4096)?;
/// let layout = Layout::new::<[u32; 25]>();
/// let block = engine.allocate(layout)?;
/// assert!(block.len() >= 100 && engine.owns(block.cast()));
/// // SAFETY: the block is live, and was allocated with this layout.
/// unsafe { engine.deallocate(block.cast(), layout) };
/// assert_eq!(engine.usage().used, 0);
/// # Ok::<(), metapool::Error>(())
/// ```
///
/// # Safety
/// A returned block is aligned, at least as large as requested, and overlaps no other live block.
/// It stays valid, also when the engine moves, until it is deallocated or the engine is cleared or
/// dropped. A call that fails changes no live block. No method unwinds, and none runs code that
/// could use the `Local` or `Locked` around this engine.
pub unsafe trait Engine {
    /// Allocates a block, which may be larger than requested.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] if there is no room now. A built-in engine that would refuse the
    /// request even when empty says [`Error::TooLarge`] or [`Error::UnsupportedAlignment`] instead.
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error>;

    /// Frees a block.
    ///
    /// # Safety
    /// `ptr` is a live block of this engine, and `layout` fits it.
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout);

    /// Grows a block without moving it. On success it counts as allocated with `new`.
    ///
    /// ```
    /// use core::alloc::Layout;
    /// use metapool::{Engine, engine::Bump};
    ///
    /// let mut engine = Bump::with_capacity(100)?;
    /// let (old, new) = (Layout::new::<[u8; 10]>(), Layout::new::<[u8; 60]>());
    /// let [first, last] = [engine.allocate(old)?, engine.allocate(old)?];
    /// // SAFETY: both blocks are live, and `old` fits them.
    /// unsafe {
    ///     assert!(engine.grow_in_place(first.cast(), old, new).is_err());
    ///     assert_eq!(engine.grow_in_place(last.cast(), old, new)?.len(), 60);
    /// }
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::CannotResizeInPlace`] if there is no room after it, or it lacks the new alignment.
    ///
    /// # Safety
    /// `ptr` is a live block of this engine, `old` fits it, and `new` is not smaller.
    unsafe fn grow_in_place(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error>;

    /// Shrinks a block without moving it. On success it counts as allocated with `new`.
    ///
    /// # Errors
    /// [`Error::CannotResizeInPlace`] if it lacks the new alignment, if the new size is zero, or if
    /// the engine keeps blocks of that size elsewhere.
    ///
    /// # Safety
    /// `ptr` is a live block of this engine, `old` fits it, and `new` is not larger.
    unsafe fn shrink_in_place(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error>;

    /// Allocates a block that the caller is going to zero, and also returns how many of its first
    /// bytes need that. The others are zeros already, so their pages need not be touched.
    #[doc(hidden)]
    #[inline]
    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        self.allocate(layout).map(|block| (block, block.len()))
    }

    /// Resizes a block that could not be resized in place, and may have no room to move
    /// to. On success it counts as allocated with `new`. The result may start before `ptr`. It
    /// then contains the old block, and the caller moves the contents to its start.
    ///
    /// # Safety
    /// `ptr` is a live block of this engine, and `old` fits it.
    #[doc(hidden)]
    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        // While it searched for room, the engine may have merged the free blocks after this one.
        // SAFETY: the caller's contract.
        unsafe { resize_in_place(self, ptr, old, new) }
    }

    /// Allocates a block of `layout` for the one at `ptr` to move to, if that has just shrunk
    /// from `old_size`, and keeps much more room from other requests than the new block would.
    ///
    /// # Safety
    /// `ptr` is a live block of this engine, and `layout` fits it.
    #[doc(hidden)]
    #[inline]
    unsafe fn allocate_smaller(
        &mut self,
        _ptr: NonNull<u8>,
        _old_size: usize,
        _layout: Layout,
    ) -> Option<NonNull<[u8]>> {
        None
    }

    /// Frees every block.
    fn clear(&mut self);

    /// The number of bytes that are available for blocks, in use or not. Like [`Usage::used`] it
    /// includes their headers and rounding, so a single request for all of it may be too large.
    fn capacity(&self) -> usize;

    /// Whether `ptr` points into the memory that this engine hands out.
    fn owns(&self, ptr: NonNull<u8>) -> bool;

    /// Returns a pointer with the address of `ptr`, which points into a live block, and with the
    /// provenance of all the engine's memory. `Slab` needs it to reach a slab's header from a
    /// user's pointer, which may be valid for only one object.
    #[doc(hidden)]
    #[inline]
    fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        ptr
    }

    /// Used, free and peak bytes.
    fn usage(&self) -> Usage;

    /// Verifies the engine's own structure, for tests and debugging. It may visit every block.
    ///
    /// # Errors
    /// Names the first invariant that does not hold.
    fn check(&self) -> Result<(), &'static str> {
        Ok(())
    }
}

/// The allocation logic of a built-in engine. [`Instrumented`](super::Instrumented) turns it into
/// an [`Engine`], and never passes it a size of zero.
///
/// # Safety
/// As for [`Engine`]. Bookkeeping among the blocks is accessed only through `memory::in_band`,
/// with pointers derived from the algorithm's own base pointer, never from one that a user gave.
pub(crate) unsafe trait Algorithm {
    /// The engine's public name, for messages.
    const NAME: &'static str;

    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error>;

    /// As [`Engine::allocate_to_zero`], except that the count may exceed the block's length.
    #[inline]
    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        self.allocate(layout).map(|block| (block, usize::MAX))
    }

    /// # Safety
    /// As for [`Engine::deallocate`].
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout);

    /// Grows or shrinks a block in place, and returns its new length.
    ///
    /// # Safety
    /// `ptr` is a live block that `old` fits, and is aligned for `new`.
    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize>;

    /// As [`Engine::resize_when_full`].
    ///
    /// # Safety
    /// `ptr` is a live block that `old` fits.
    #[inline]
    unsafe fn resize_when_full(
        &mut self,
        _ptr: NonNull<u8>,
        _old: Layout,
        _new: Layout,
    ) -> Option<NonNull<[u8]>> {
        None
    }

    /// # Safety
    /// As for [`Engine::allocate_smaller`].
    #[inline]
    unsafe fn allocate_smaller(
        &mut self,
        _ptr: NonNull<u8>,
        _old_size: usize,
        _layout: Layout,
    ) -> Option<NonNull<[u8]>> {
        None
    }

    fn clear(&mut self);

    fn capacity(&self) -> usize;

    fn owns(&self, ptr: NonNull<u8>) -> bool;

    /// As [`Engine::rebase`].
    #[inline]
    fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        self.payload().map_or(ptr, |payload| payload.cast().with_addr(ptr.addr()))
    }

    fn usage(&self) -> Usage;

    fn check(&self) -> Result<(), &'static str>;

    /// Whether blocks of this layout come straight from a parent engine. If so, it is the parent
    /// that tells debugging tools about them.
    #[inline]
    fn is_from_parent(&self, _layout: Layout) -> bool {
        false
    }

    /// The bytes that hold the blocks and their in-band bookkeeping; `None` if a parent engine
    /// provides them piece by piece.
    fn payload(&self) -> Option<NonNull<[u8]>>;
}

/// An engine that can tell a block's layout from its address, as a set's `overflow` must.
pub(crate) trait FindsLayout: Engine {
    /// Returns a layout whose size is the block's whole length. The engine accepts it wherever a
    /// layout that fits the block is required. It takes O(1), and adds no header to blocks.
    ///
    /// # Safety
    /// `ptr` is a live, non-empty block of this engine.
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout;
}
