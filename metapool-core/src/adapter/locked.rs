//! An engine behind a lock, for many threads and as the global allocator.

use super::flavours::RawAllocator;
use super::resize;
use crate::engine::{Engine, Usage};
use crate::sync::{Lock, const_unless_loom};
use crate::{Error, report};
use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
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
    state: Lock<State<E>>,
    /// The [`thread_token`] of the thread that is running the user's code under the lock, or 0. It
    /// turns a deadlock by re-entry into a message. A thread only ever compares it with its own
    /// token, so relaxed ordering is enough.
    user_code_thread: AtomicUsize,
}

enum State<E> {
    Ready(E),
    Lazy(fn() -> Result<E, Error>),
    Failed(Error),
}

impl<E: Engine> Locked<E> {
    const_unless_loom! {
        /// Wraps `engine`.
        pub fn new(engine: E) -> Self {
            Self { state: Lock::new(State::Ready(engine)), user_code_thread: AtomicUsize::new(0) }
        }
    }

    const_unless_loom! {
        /// Calls `make` once, on first use. If that fails, one line on standard error says why,
        /// and every request fails with the same error.
        ///
        /// `make` runs under the lock, and must neither panic nor use this allocator: either aborts
        /// the program with a message. With neither `std` nor `critical-section`, such a use looks
        /// like another thread's, and deadlocks.
        pub fn lazy(make: fn() -> Result<E, Error>) -> Self {
            Self { state: Lock::new(State::Lazy(make)), user_code_thread: AtomicUsize::new(0) }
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

    /// Used, free and peak bytes; all zero if a lazy engine could not be made.
    pub fn usage(&self) -> Usage {
        self.with_engine(|engine| engine.usage()).unwrap_or_default()
    }

    /// Reads the engine under the lock. Like the function given to [`lazy`](Self::lazy), `f` must
    /// not use this allocator: return what you need, and print it afterwards.
    ///
    /// # Errors
    /// If a lazy engine could not be made.
    pub fn inspect<R>(&self, f: impl FnOnce(&E) -> R) -> Result<R, Error> {
        self.with_engine(|engine| {
            let _in_user_code = InUserCode::begin(&self.user_code_thread);
            f(engine)
        })
    }

    /// Runs `f` under the lock. It must not free a block that is still in use.
    #[inline]
    pub(super) fn with_engine<R>(&self, f: impl FnOnce(&mut E) -> R) -> Result<R, Error> {
        let user_code_thread = self.user_code_thread.load(Relaxed);
        if user_code_thread != 0 {
            abort_on_re_entry(user_code_thread);
        }
        self.state.with(|state| {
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
                    let _in_user_code = InUserCode::begin(&self.user_code_thread);
                    let guard = AbortOnUnwind;
                    let made = make();
                    mem::forget(guard);
                    if let Err(error) = made {
                        report::line(format_args!("Locked could not make its engine: {error}"));
                    }
                    *state = made.map_or_else(State::Failed, State::Ready);
                }
            }
        }
    }
}

/// Marks this thread as running the user's code under the lock, until it is dropped. That code may
/// take any time, so a fatal signal does not wait for it.
struct InUserCode<'a>(&'a AtomicUsize);

impl<'a> InUserCode<'a> {
    fn begin(user_code_thread: &'a AtomicUsize) -> Self {
        user_code_thread.store(thread_token(), Relaxed);
        crate::interrupt::leave();
        Self(user_code_thread)
    }
}

impl Drop for InUserCode<'_> {
    fn drop(&mut self) {
        crate::interrupt::enter();
        self.0.store(0, Relaxed);
    }
}

struct AbortOnUnwind;

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        report::abort(format_args!("the function given to Locked::lazy panicked"));
    }
}

#[cold]
fn abort_on_re_entry(user_code_thread: usize) {
    if user_code_thread == thread_token() {
        report::abort(format_args!(
            "a Locked allocator was used by the function given to its own `lazy` or `inspect`"
        ));
    }
}

/// A number that identifies this thread among the live ones. It is 0 where threads cannot be told
/// apart.
fn thread_token() -> usize {
    #[cfg(feature = "std")]
    {
        std::thread_local!(static TOKEN: u8 = const { 0 });
        TOKEN.try_with(|token| ptr::from_ref(token).addr()).unwrap_or(0)
    }
    #[cfg(not(feature = "std"))]
    0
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
        // SAFETY: the caller's contract. The engine exists, since it made the block.
        let _ = self.with_engine(|engine| unsafe { engine.deallocate(ptr, layout) });
    }

    #[inline]
    unsafe fn raw_resize(
        &self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        let in_place = || {
            self.with_engine(|engine| {
                // SAFETY: the caller's contract.
                unsafe { resize::in_place(engine, ptr, old, new) }
            })?
        };
        // SAFETY: the caller's contract. If the block moves, it is copied without the lock held.
        unsafe { resize::in_place_or_move(self, in_place, ptr, old, new) }
    }
}

crate::impl_allocator!([E: Engine] Locked<E>);

#[inline]
fn or_null(block: Result<NonNull<[u8]>, Error>) -> *mut u8 {
    block.map_or(ptr::null_mut(), |block| block.as_ptr().cast())
}

// SAFETY: `RawAllocator` promises all that `GlobalAlloc` asks, and nothing here unwinds.
unsafe impl<E: Engine> GlobalAlloc for Locked<E> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        or_null(self.raw_allocate(layout))
    }

    #[inline]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller passes a live block, which is not null.
        unsafe { self.raw_deallocate(NonNull::new_unchecked(ptr), layout) }
    }

    #[inline]
    unsafe fn realloc(&self, ptr: *mut u8, old: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller passes a live block, and a size that is valid at its alignment.
        or_null(unsafe {
            let new = Layout::from_size_align_unchecked(new_size, old.align());
            self.raw_resize(NonNull::new_unchecked(ptr), old, new)
        })
    }
}

impl<E: Engine> fmt::Debug for Locked<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Locked").field(&self.usage()).finish()
    }
}
