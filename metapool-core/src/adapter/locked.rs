//! An engine behind a lock, for many threads and as the global allocator.

use super::flavours::RawAllocator;
use super::{Box, boxing, resize};
use crate::engine::{Engine, Usage};
use crate::host::ending;
use crate::memory::{self, stand_in};
use crate::sync::{MovableLock, const_unless_loom};
use crate::{Error, report};
use alloc::alloc::handle_alloc_error;
use core::alloc::Layout;
use core::ptr::NonNull;
use core::{fmt, mem};

/// An [`Engine`] behind a lock that never allocates: an `Allocator` and a `GlobalAlloc`.
///
/// ```
/// use metapool::{Locked, engine::FreeTree, memory::StaticMemory};
///
/// static MEMORY: StaticMemory<{ 1 << 20 }> = StaticMemory::new();
///
/// #[global_allocator]
/// static ALLOCATOR: Locked<FreeTree> = Locked::lazy(|| FreeTree::new(MEMORY.take()?));
///
/// fn main() {
///     let numbers = vec![1u64; 1000];
///     assert!(ALLOCATOR.usage().used >= size_of_val(&numbers[..]));
/// }
/// ```
pub struct Locked<E> {
    state: MovableLock<State<E>>,
}

enum State<E> {
    Ready(E),
    Lazy(fn() -> Result<E, Error>),
    Failed(Error),
}

impl<E: Engine> Locked<E> {
    const_unless_loom! {
        /// Wraps `engine`.
        #[must_use]
        pub fn new(engine: E) -> Self {
            Self { state: MovableLock::new(State::Ready(engine)) }
        }
    }

    const_unless_loom! {
        /// Calls `make` once, on first use. If that fails, one line on standard error says why,
        /// and every request fails with the same error.
        ///
        /// `make` runs under the lock, and must neither panic nor use this allocator: either aborts
        /// the program with a message. With neither `std` nor `critical-section`, such a use looks
        /// like another thread's, and deadlocks.
        #[must_use]
        pub fn lazy(make: fn() -> Result<E, Error>) -> Self {
            Self { state: MovableLock::new(State::Lazy(make)) }
        }
    }

    /// Unwraps the engine.
    ///
    /// # Errors
    /// If a lazy engine could not be made.
    pub fn into_inner(self) -> Result<E, Error> {
        match self.state.into_inner() {
            State::Ready(engine) => Ok(engine),
            State::Lazy(make) => make(),
            State::Failed(error) => Err(error),
        }
    }

    /// Frees every block at once. The exclusive borrow proves that no container still uses one.
    pub fn reset(&mut self) {
        if let State::Ready(engine) = self.state.get_mut() {
            engine.clear();
        }
    }

    /// Allocates a raw block, which may be larger than requested.
    ///
    /// # Errors
    /// The engine's error, which `Allocator::allocate` would not pass on.
    #[inline]
    pub fn try_alloc(&self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        self.with_engine(|engine| engine.allocate(layout))?
    }

    /// Frees a block of [`try_alloc`](Self::try_alloc).
    ///
    /// # Safety
    /// As for [`Local::free`](super::Local::free).
    #[inline]
    pub unsafe fn free(&self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.raw_deallocate(ptr, layout) }
    }

    /// Moves `value` into a box. With no room it calls [`handle_alloc_error`], as `Box::new` does.
    ///
    /// ```
    /// let shared = metapool::Locked::new(metapool::engine::Tlsf::with_capacity(4096)?);
    /// let score = std::thread::scope(|threads| threads.spawn(|| shared.construct(7)).join());
    /// assert_eq!(*score.unwrap(), 7);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub fn construct<T>(&self, value: T) -> Box<T, &Self> {
        self.try_construct(value).unwrap_or_else(|_| handle_alloc_error(Layout::new::<T>()))
    }

    /// Moves `value` into a box.
    ///
    /// # Errors
    /// Gives the value back if there is no room.
    #[inline]
    pub fn try_construct<T>(&self, value: T) -> Result<Box<T, &Self>, T> {
        let Ok(block) = self.try_alloc(Layout::new::<T>()) else { return Err(value) };
        // SAFETY: the block was just allocated for a `T`.
        Ok(unsafe { boxing::value(self, block, value) })
    }

    /// As [`Local::construct_slice`](super::Local::construct_slice). `element` runs without the lock.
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
        self.try_construct_slice(len, element).unwrap_or_else(|_| handle_alloc_error(layout))
    }

    /// As [`Local::try_construct_slice`](super::Local::try_construct_slice).
    ///
    /// # Errors
    /// If there is no room; `element` is then never called.
    #[inline]
    pub fn try_construct_slice<T>(
        &self,
        len: usize,
        element: impl FnMut(usize) -> T,
    ) -> Result<Box<[T], &Self>, Error> {
        let block = self.try_alloc(Layout::array::<T>(len).or(Err(Error::TooLarge))?)?;
        // SAFETY: the block was just allocated for `len` elements.
        Ok(unsafe { boxing::slice(self, block, len, element) })
    }

    /// See [`Engine::capacity`]. It is zero if a lazy engine could not be made.
    #[must_use]
    pub fn capacity(&self) -> usize {
        self.with_engine(|engine| engine.capacity()).unwrap_or(0)
    }

    /// Whether `ptr` points into the memory that the engine hands out.
    #[must_use]
    pub fn owns(&self, ptr: NonNull<u8>) -> bool {
        self.with_engine(|engine| engine.owns(ptr)) == Ok(true)
    }

    /// Verifies the engine's structure, under the lock.
    ///
    /// # Errors
    /// As for [`Engine::check`], or if a lazy engine could not be made.
    pub fn check(&self) -> Result<(), &'static str> {
        self.with_engine(|engine| engine.check()).unwrap_or(Err("the engine could not be made"))
    }

    /// Used, free and peak bytes; all zero if a lazy engine could not be made.
    pub fn usage(&self) -> Usage {
        self.with_engine(|engine| engine.usage()).unwrap_or_default()
    }

    /// Reads the engine under the lock. Like the function given to [`lazy`](Self::lazy), `f` must
    /// not use this allocator: return what you need, and print it afterwards.
    ///
    /// ```
    /// use metapool::{Locked, engine::Bitmapped};
    ///
    /// let shared = Locked::new(Bitmapped::with_capacity(64, 4096)?);
    /// assert_eq!(shared.inspect(|engine| engine.good_size(100))?, 128);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a lazy engine could not be made.
    pub fn inspect<R>(&self, f: impl FnOnce(&E) -> R) -> Result<R, Error> {
        self.with_engine(|engine| self.state.run_user_code(|| f(engine)))
    }

    /// Runs `f` under the lock. It must not free a block that is still in use.
    #[inline]
    pub(super) fn with_engine<R>(&self, f: impl FnOnce(&mut E) -> R) -> Result<R, Error> {
        self.state.with(abort_on_re_entry, |state| {
            let engine = match state {
                State::Ready(engine) => engine,
                _ => self.initialise(state)?,
            };
            Ok(f(engine))
        })
    }

    #[cold]
    fn initialise<'a>(&self, state: &'a mut State<E>) -> Result<&'a mut E, Error> {
        loop {
            match *state {
                State::Ready(ref mut engine) => return Ok(engine),
                State::Failed(error) => return Err(error),
                State::Lazy(make) => {
                    let guard = AbortOnUnwind;
                    let made = self.state.run_user_code(make);
                    mem::forget(guard);
                    self.state.finish_at_unload(drop_engine);
                    if let Err(error) = made {
                        report::line(format_args!("Locked could not make its engine: {error}"));
                    }
                    *state = made.map_or_else(State::Failed, State::Ready);
                }
            }
        }
    }
}

/// Drops the engine of a static, and with it any mapping that it owns.
///
/// # Safety
/// The lock is live, and no block of its engine is used again.
unsafe fn drop_engine<E>(lock: NonNull<MovableLock<State<E>>>) {
    let take = |state: &mut State<E>| mem::replace(state, State::Failed(Error::MemoryUnavailable));
    // SAFETY: the caller's contract.
    drop(unsafe { lock.as_ref() }.with(abort_on_re_entry, take));
}

struct AbortOnUnwind;

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        report::abort(format_args!("the function given to Locked::lazy panicked"));
    }
}

#[cold]
fn abort_on_re_entry() -> ! {
    report::abort(format_args!(
        "a Locked allocator was used by the function given to its own `lazy` or `inspect`"
    ));
}

// SAFETY: the engine's blocks stay valid until it is cleared or dropped, which no `&self` method
// does.
unsafe impl<E: Engine> RawAllocator for Locked<E> {
    #[inline]
    fn raw_allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        self.try_alloc(layout)
    }

    #[inline]
    unsafe fn raw_deallocate(&self, ptr: NonNull<u8>, layout: Layout) {
        memory::end_use(ptr.as_ptr());
        if stand_in::any() || ending::is_ending() {
            // SAFETY: the caller's contract.
            return unsafe { self.free_any(ptr, layout) };
        }
        // SAFETY: the caller's contract. The engine exists, since it made the block.
        let _ = self.with_engine(|engine| unsafe { engine.deallocate(ptr, layout) });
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
        if stand_in::any()
            // SAFETY: the caller's contract.
            && let Some(result) = unsafe { self.resize_outside(ptr, old, new) }
        {
            return result;
        }
        // SAFETY: the caller's contract.
        unsafe { resize::resize(self, ptr, old, new) }
    }
}

crate::impl_allocator!([E: Engine] Locked<E>);

impl<E: Engine> fmt::Debug for Locked<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Locked").field(&self.usage()).finish()
    }
}
