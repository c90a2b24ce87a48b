//! What every set offers.

use super::backing::Backing;
use super::private_arena::Arena;
use super::stats::Stats;
use super::{by_address, dispatch, fast, trace};
use crate::Error;
use crate::adapter::{Box, Local, Vault};
use crate::layout::Class;
use crate::set::spec::{Constructed, Description};
use allocator_api2::alloc::Allocator;
use core::alloc::{GlobalAlloc, Layout};
use core::ptr::NonNull;

/// A set declared by `metaset!`, for generic code. Each set has the same items as inherent ones,
/// which need no import.
///
/// ```
/// use metapool::{Metaset, Vault};
///
/// fn squares<S: Metaset>(count: u32) -> Vault<u32, S> {
///     let mut squares = S::vault_with_capacity(count as usize);
///     squares.extend((0..count).map(|n| n * n));
///     squares
/// }
///
/// assert_eq!(squares::<metapool::DefaultSet>(4), [0, 1, 4, 9]);
/// ```
pub trait Metaset: Backing + Allocator + GlobalAlloc + Copy + Default + Send + Sync {
    /// The classes of one arena, ascending.
    const CLASSES: &'static [Class] = Self::SPEC.classes();

    /// The bytes of one arena.
    const ARENA_BYTES: usize = Self::SPEC.plan.arena_bytes();

    /// The bytes of all arenas, the heap, overflow, components, regions and their bookkeeping. It
    /// leaves out `overflow(system)`, `overflow(set, ..)` and the range that an `offset` region
    /// manages.
    const TOTAL_BYTES: usize = Self::SPEC.total_bytes();

    /// The length of the block that the set chooses first for `layout`: the smallest stride that is
    /// large enough and aligned enough, or else that of the heap's block.
    ///
    /// ```
    /// use std::alloc::Layout;
    ///
    /// metapool::metaset! { Game = <def(flat, 8, 16; 16, 64)>; }
    ///
    /// assert_eq!(Game::stride_for(Layout::new::<[u8; 20]>()), Some(32));
    /// assert_eq!(Game::stride_for(Layout::new::<[u8; 65]>()), None);
    /// ```
    #[inline(always)]
    #[must_use]
    fn stride_for(layout: Layout) -> Option<usize> {
        Self::SPEC.stride_for(layout)
    }

    /// The budget as a table.
    #[must_use]
    fn describe() -> Description {
        Description(Self::SPEC)
    }

    /// Claims this thread's arena and its cache of the heap now, rather than at its first
    /// allocation.
    fn init() {
        dispatch::init::<Self>(false);
    }

    /// Claims this thread's arena and touches all its pages, so that allocating from it causes no
    /// page fault. That makes [`ARENA_BYTES`](Self::ARENA_BYTES) resident, and the heap too: all of
    /// it, or as much as `keep(..)` allows. An overflow engine or set is made resident as well.
    fn prefault() {
        dispatch::init::<Self>(true);
    }

    /// Gives the heap's free pages back to the operating system, and returns their bytes.
    ///
    /// It first takes back the blocks that threads have cached, so that their pages count too. It
    /// reaches the caches of other threads only on Linux and Windows. The result is 0 if the set
    /// has no heap, is placed in a section, or has no operating system.
    ///
    /// ```
    /// metapool::metaset! { Level = <heap(16 MiB)>; }
    ///
    /// drop(Level::vault_from_elem(1u8, 4 << 20));
    /// println!("{} bytes went back", Level::trim());
    /// assert_eq!(Level::trim(), 0);
    /// ```
    fn trim() -> usize {
        dispatch::trim::<Self>()
    }

    /// Allocates a block, which may be larger than requested.
    ///
    /// A request of size zero may take a real block, as it does at an alignment above 4096. Give
    /// that back with [`free`](Self::free): `Allocator::deallocate` ignores a size of zero.
    ///
    /// ```
    /// metapool::metaset! { Game = <def(flat, 8, 16; 16, 64)>; }
    ///
    /// let block = Game::try_alloc(std::alloc::Layout::new::<[u8; 20]>())?;
    /// assert_eq!(block.len(), 32);
    /// unsafe { Game::free(block.cast()) };
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// If no class, heap or overflow has room. Nothing changes then.
    #[inline(always)]
    fn try_alloc(layout: Layout) -> Result<NonNull<[u8]>, Error> {
        fast::try_alloc::<Self>(layout)
    }

    /// Frees a block by its address alone, from any thread.
    ///
    /// # Safety
    /// `ptr` is a live block of this set: one of non-zero size, or any from
    /// [`try_alloc`](Self::try_alloc).
    #[inline(always)]
    unsafe fn free(ptr: NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { fast::free::<Self>(ptr) }
    }

    /// The bytes that a block has room for, by its address alone. They are at least as many as were
    /// requested, and all may be used. An empty block has none.
    ///
    /// # Safety
    /// As for [`free`](Self::free).
    #[inline]
    #[must_use]
    unsafe fn usable_size(ptr: NonNull<u8>) -> usize {
        // SAFETY: the caller's contract.
        unsafe { by_address::whole_block::<Self>(ptr) }.len()
    }

    /// Gives a block a new layout by its address alone, in place if it can. The result starts with
    /// as many of the old block's usable bytes as `layout` has room for, and counts as a block from
    /// [`try_alloc`](Self::try_alloc).
    ///
    /// ```
    /// use std::alloc::Layout;
    ///
    /// metapool::metaset! { Script = <heap(1 MiB)>; }
    ///
    /// let text = Script::try_alloc(Layout::new::<[u8; 3]>())?.cast::<[u8; 3]>();
    /// unsafe {
    ///     text.write(*b"lua");
    ///     assert!(Script::try_realloc(text.cast(), Layout::new::<[u8; 2 << 20]>()).is_err());
    ///     let text = Script::try_realloc(text.cast(), Layout::new::<[u8; 100]>())?.cast::<[u8; 3]>();
    ///     assert_eq!((text.read(), Script::usable_size(text.cast())), (*b"lua", 112));
    ///     Script::free(text.cast());
    /// }
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no room. The old block is intact then.
    ///
    /// # Safety
    /// As for [`free`](Self::free). After a success, only the result is used.
    #[inline]
    unsafe fn try_realloc(ptr: NonNull<u8>, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: the caller's contract.
        unsafe { by_address::try_realloc::<Self>(ptr, layout) }
    }

    /// Moves `value` into a box. If there is no room, it calls `handle_alloc_error`.
    #[inline(always)]
    #[must_use]
    fn construct<T>(value: T) -> Box<T, Self> {
        const { check_alignment::<T>() };
        let layout = Layout::new::<T>();
        match fast::allocate::<Self, false>(layout) {
            // SAFETY: the block was just allocated for a `T`.
            Ok(block) => unsafe { fill(block, value) },
            Err(error) => {
                dispatch::report_failure::<Self>(layout, error);
                alloc::alloc::handle_alloc_error(layout)
            }
        }
    }

    /// Moves `value` into a box.
    ///
    /// ```
    /// metapool::metaset! { One = <def(flat, 1, 8; 8)>; }
    ///
    /// let first = One::try_construct(1u64);
    /// assert_eq!((first.is_ok(), One::try_construct(2u64).err()), (true, Some(2)));
    /// ```
    ///
    /// # Errors
    /// Gives the value back if there is no room.
    #[inline(always)]
    fn try_construct<T>(value: T) -> Result<Box<T, Self>, T> {
        const { check_alignment::<T>() };
        match fast::allocate::<Self, false>(Layout::new::<T>()) {
            // SAFETY: the block was just allocated for a `T`.
            Ok(block) => Ok(unsafe { fill(block, value) }),
            Err(_) => Err(value),
        }
    }

    /// Forgets every block of the arena that this thread allocates from, in O(classes). Blocks of
    /// the heap and of overflow stay allocated. With the feature `counters`, it also walks the
    /// arena's free lists. It never claims an arena: on a thread that has not allocated and could still
    /// get one, it does nothing.
    ///
    /// `DefaultSet` has no arenas. There, this frees the calling thread's blocks of the heap, which
    /// stand for its arena below: those that it allocated, resized or inherited. That takes time in
    /// proportion to the pages in use.
    ///
    /// ```
    /// metapool::metaset! { Frame = <def(flat, 1, 8; 8)>; }
    ///
    /// for _frame in 0..3 {
    ///     std::mem::forget(Frame::construct(0u64));
    ///     unsafe { Frame::reset() };
    /// }
    /// ```
    ///
    /// # Safety
    /// No block of that arena is used or freed from now on, by any thread. That includes blocks
    /// that it inherited from an exited thread and, if it is the shared arena, those of the other
    /// threads that share it.
    unsafe fn reset() {
        // SAFETY: the caller's contract.
        if let Some(arena) = unsafe { dispatch::reset::<Self>() } {
            trace::was_reset::<Self>(arena);
        }
    }

    /// A private arena with the set's classes and a heap like the set's, outside
    /// [`TOTAL_BYTES`](Self::TOTAL_BYTES). Its `reset` is safe.
    ///
    /// ```
    /// metapool::metaset! { Game = <def(flat, 1, 8; 8)>; }
    ///
    /// let mut arena = Game::local()?;
    /// std::mem::forget(arena.construct(1u64));
    /// arena.reset();
    /// assert_eq!(*arena.construct(2u64), 2);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the system refuses the memory.
    fn local() -> Result<Local<Arena<Self>>, Error> {
        Arena::new().map(Arena::into_local)
    }

    /// How much has been used so far and, with the feature `counters`, what is live now.
    #[must_use]
    fn stats() -> Stats<Self> {
        Stats::take()
    }

    /// An empty dynamic array, which allocates nothing yet.
    #[inline]
    #[must_use]
    fn vault<T>() -> Vault<T, Self> {
        Vault::new_in(Self::default())
    }

    /// An empty dynamic array with room for `capacity` values.
    #[inline]
    #[must_use]
    fn vault_with_capacity<T>(capacity: usize) -> Vault<T, Self> {
        Vault::with_capacity_in(capacity, Self::default())
    }

    /// A dynamic array of `len` clones of `value`.
    #[inline]
    #[must_use]
    fn vault_from_elem<T: Clone>(value: T, len: usize) -> Vault<T, Self> {
        let mut vault = Self::vault_with_capacity(len);
        vault.resize(len, value);
        vault
    }
}

impl<S: Backing + Allocator + GlobalAlloc + Copy + Default + Send + Sync> Metaset for S {}

/// Refuses, at compile time, a type that no class can hold.
const fn check_alignment<T>() {
    Constructed::<T>::ALIGNED
}

/// # Safety
/// `block` is a new block of `S` for the layout of `T`.
#[inline(always)]
unsafe fn fill<T, S: Metaset>(block: NonNull<[u8]>, value: T) -> Box<T, S> {
    // SAFETY: the caller's contract.
    unsafe {
        block.cast::<T>().write(value);
        Box::from_raw_in(block.cast::<T>().as_ptr(), S::default())
    }
}
