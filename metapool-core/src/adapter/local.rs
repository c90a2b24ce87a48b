//! An engine as the allocator of one thread.

use super::flavours::RawAllocator;
use super::{Box, boxing, resize};
use crate::Error;
use crate::engine::{Engine, Usage};
use alloc::alloc::handle_alloc_error;
use core::alloc::Layout;
use core::cell::UnsafeCell;
use core::fmt;
use core::ptr::NonNull;

/// An [`Engine`] for one thread: `&Local<E>` is an `Allocator`, with no lock and no borrow flag.
///
/// ```
/// use metapool::{Local, Vec, engine::Bump};
///
/// let mut frame = Local::new(Bump::with_capacity(4096)?);
/// let origin = frame.construct([0.0f32; 3]);
/// let squares = frame.construct_slice(4, |i| i * i);
/// let mut ids = Vec::new_in(&frame);
/// ids.push(7u32);
/// assert_eq!((origin[0], squares[3], ids[0]), (0.0, 9, 7));
///
/// drop((origin, squares, ids));
/// frame.reset();
/// # Ok::<(), metapool::Error>(())
/// ```
///
/// Whatever it allocates borrows it, so nothing can outlive a reset:
///
/// ```compile_fail,E0502
/// let mut frame = metapool::Local::new(metapool::engine::Bump::with_capacity(64).unwrap());
/// let value = frame.construct(1);
/// frame.reset();
/// drop(value);
/// ```
pub struct Local<E> {
    /// Borrowed only during one call of the engine, and the engine never calls back into this
    /// `Local`.
    engine: UnsafeCell<E>,
    origin: Option<Origin>,
}

/// The set that a [`Local`] came from, which says what to change when it has run out.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    /// Takes `index`, the request and why it was refused.
    pub(crate) report_failure: ReportFailure,
    pub(crate) index: usize,
}

/// It is `extern "C"` so that a panic of the user's handler aborts, as it does for the set.
#[allow(improper_ctypes_definitions, reason = "only Rust calls it")]
type ReportFailure = extern "C" fn(usize, Layout, Error);

impl<E: Engine> Local<E> {
    /// Wraps `engine`.
    #[must_use]
    pub const fn new(engine: E) -> Self {
        Self { engine: UnsafeCell::new(engine), origin: None }
    }

    /// Wraps an engine that a set declares.
    pub(crate) const fn with_origin(engine: E, origin: Option<Origin>) -> Self {
        Self { engine: UnsafeCell::new(engine), origin }
    }

    /// The engine. The exclusive borrow proves that no container still uses it.
    pub fn get_mut(&mut self) -> &mut E {
        self.engine.get_mut()
    }

    /// Unwraps the engine.
    pub fn into_inner(self) -> E {
        self.engine.into_inner()
    }

    /// Gives `f` the engine, even while blocks are live. For the methods of the built-in engines,
    /// such as [`report`](Self::report), `Local` has safe wrappers.
    ///
    /// ```
    /// use metapool::{Engine, Local, engine::Slab};
    ///
    /// let objects = Local::new(Slab::with_capacity(1 << 20)?);
    /// let _live = objects.construct(1u8);
    /// // SAFETY: the closure only reads the engine.
    /// let in_slabs = unsafe { objects.with_engine(|slab| slab.parent().usage().used) };
    /// assert_eq!(in_slabs, 4096);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Safety
    /// `f` does not use this `Local`, not even by dropping one of its boxes, and does not free a
    /// block that is still in use.
    #[inline(always)]
    pub unsafe fn with_engine<R>(&self, f: impl FnOnce(&mut E) -> R) -> R {
        // SAFETY: `Local` is not `Sync`, and `f` does not come back here.
        f(unsafe { &mut *self.engine.get() })
    }

    /// A pointer to the engine, for a scope. The scope too may borrow it only during one call.
    pub(super) fn engine_ptr(&self) -> NonNull<E> {
        NonNull::from(&self.engine).cast()
    }

    /// Frees every block at once. Leaked values are not dropped.
    #[inline]
    pub fn reset(&mut self) {
        self.get_mut().clear();
    }

    /// Allocates a raw block, which may be larger than requested.
    ///
    /// ```
    /// use core::alloc::Layout;
    /// use metapool::{Error, Local, engine::Tlsf};
    ///
    /// let level = Local::new(Tlsf::with_capacity(4096)?);
    /// let layout = Layout::new::<[u8; 3000]>();
    /// let block = level.try_alloc(layout)?;
    /// assert_eq!(level.try_alloc(layout), Err(Error::OutOfMemory));
    /// // SAFETY: the block came from `level` with this layout, and is not used again.
    /// unsafe { level.free(block.cast(), layout) };
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The engine's error, which `Allocator::allocate` would not pass on.
    #[inline]
    pub fn try_alloc(&self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: an engine's methods do not re-enter it.
        unsafe { (*self.engine.get()).allocate(layout) }
    }

    /// Frees a block of [`try_alloc`](Self::try_alloc).
    ///
    /// # Safety
    /// `ptr` is a live block of this allocator, and is not used again. `layout` has the alignment
    /// that was requested, and a size from the one requested to the one returned.
    #[inline]
    pub unsafe fn free(&self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract; an engine's methods do not re-enter it.
        unsafe { (*self.engine.get()).deallocate(ptr, layout) }
    }

    /// Used, free and peak bytes.
    pub fn usage(&self) -> Usage {
        // SAFETY: an engine's methods do not re-enter it.
        unsafe { (*self.engine.get()).usage() }
    }

    /// See [`Engine::capacity`].
    pub fn capacity(&self) -> usize {
        // SAFETY: an engine's methods do not re-enter it.
        unsafe { (*self.engine.get()).capacity() }
    }

    /// Whether `ptr` points into the memory that the engine hands out.
    #[must_use]
    pub fn owns(&self, ptr: NonNull<u8>) -> bool {
        // SAFETY: an engine's methods do not re-enter it.
        unsafe { (*self.engine.get()).owns(ptr) }
    }

    /// Verifies the engine's structure.
    ///
    /// # Errors
    /// As for [`Engine::check`].
    pub fn check(&self) -> Result<(), &'static str> {
        // SAFETY: an engine's methods do not re-enter it.
        unsafe { (*self.engine.get()).check() }
    }

    /// Moves `value` into a box. With no room it calls [`handle_alloc_error`], as `Box::new` does.
    #[inline]
    #[must_use]
    pub fn construct<T>(&self, value: T) -> Box<T, &Self> {
        match self.try_alloc(Layout::new::<T>()) {
            // SAFETY: the block was just allocated for a `T`.
            Ok(block) => unsafe { boxing::value(self, block, value) },
            Err(error) => self.fail(Layout::new::<T>(), error),
        }
    }

    /// Moves `value` into a box.
    ///
    /// ```
    /// let tiny = metapool::Local::new(metapool::engine::Bump::with_capacity(4)?);
    /// assert_eq!(tiny.try_construct(7u64).unwrap_err(), 7);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// Gives the value back if there is no room.
    #[inline]
    pub fn try_construct<T>(&self, value: T) -> Result<Box<T, &Self>, T> {
        let Ok(block) = self.try_alloc(Layout::new::<T>()) else { return Err(value) };
        // SAFETY: the block was just allocated for a `T`.
        Ok(unsafe { boxing::value(self, block, value) })
    }

    /// A boxed slice of `element(0)` to `element(len - 1)`. With no room it calls
    /// [`handle_alloc_error`].
    ///
    /// # Panics
    /// If the slice would take more than `isize::MAX` bytes.
    #[inline]
    #[must_use]
    pub fn construct_slice<T>(
        &self,
        len: usize,
        element: impl FnMut(usize) -> T,
    ) -> Box<[T], &Self> {
        let layout = boxing::slice_layout::<T>(len);
        match self.try_construct_slice(len, element) {
            Ok(boxed) => boxed,
            Err(error) => self.fail(layout, error),
        }
    }

    /// A boxed slice of `element(0)` to `element(len - 1)`. `element` may allocate here too. If it
    /// panics, the elements made so far are dropped and the block is freed.
    ///
    /// # Errors
    /// If there is no room; `element` is then never called.
    #[inline]
    pub fn try_construct_slice<T>(
        &self,
        len: usize,
        element: impl FnMut(usize) -> T,
    ) -> Result<Box<[T], &Self>, Error> {
        let layout = Layout::array::<T>(len).or(Err(Error::TooLarge))?;
        let block = self.try_alloc(layout)?;
        // SAFETY: the block was just allocated for `len` elements.
        Ok(unsafe { boxing::slice(self, block, len, element) })
    }

    /// Tells the set that this came from, if any, and calls [`handle_alloc_error`].
    #[inline(always)]
    pub(super) fn fail(&self, layout: Layout, error: Error) -> ! {
        fail(self.origin, layout, error)
    }
}

#[cold]
fn fail(origin: Option<Origin>, layout: Layout, error: Error) -> ! {
    if let Some(Origin { report_failure, index }) = origin {
        report_failure(index, layout, error);
    }
    handle_alloc_error(layout)
}

// SAFETY: the engine's blocks stay valid until it is cleared or dropped, which the borrow prevents.
unsafe impl<E: Engine> RawAllocator for &Local<E> {
    #[inline]
    fn raw_allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        self.try_alloc(layout)
    }

    #[inline]
    unsafe fn raw_deallocate(&self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.free(ptr, layout) }
    }

    #[inline]
    fn raw_allocate_zeroed(&self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        super::zeroed::allocate(self, layout)
    }

    #[inline]
    unsafe fn raw_resize(
        &self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: the caller's contract.
        unsafe { resize::resize(self, ptr, old, new) }
    }
}

crate::impl_allocator!([E: Engine] &Local<E>);

impl<E: Engine> fmt::Debug for Local<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Local").field(&self.usage()).finish()
    }
}
