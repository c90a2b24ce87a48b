//! Growing and shrinking for the engine wrappers: in place if possible, else by a move.

use super::flavours::RawAllocator;
use super::{Local, Locked};
use crate::Error;
use crate::engine::{Engine, move_to_start, resize_in_place};
use core::alloc::Layout;
use core::ptr::NonNull;

type BlockResult = Result<NonNull<[u8]>, Error>;

/// An allocator around an engine.
pub(super) trait Wrapper: RawAllocator {
    type Engine: Engine;

    /// Gives `f` the engine, or fails if there is none.
    ///
    /// # Safety
    /// `f` calls only the engine, and frees no block that is still in use.
    unsafe fn call<R>(&self, f: impl FnOnce(&mut Self::Engine) -> R) -> Result<R, Error>;
}

impl<E: Engine> Wrapper for &Local<E> {
    type Engine = E;

    #[inline(always)]
    unsafe fn call<R>(&self, f: impl FnOnce(&mut E) -> R) -> Result<R, Error> {
        // SAFETY: the caller's contract, and an engine's methods do not re-enter it.
        Ok(unsafe { self.with_engine(f) })
    }
}

impl<E: Engine> Wrapper for Locked<E> {
    type Engine = E;

    #[inline(always)]
    unsafe fn call<R>(&self, f: impl FnOnce(&mut E) -> R) -> Result<R, Error> {
        self.with_engine(f)
    }
}

/// Resizes a block: in place, else by moving it to a new one, else as a full engine still can. The
/// contents are copied between the calls of the engine, so no lock is held meanwhile.
///
/// # Safety
/// `ptr` is a live block of `allocator`, and `old` fits it.
#[inline]
pub(super) unsafe fn resize(
    allocator: &impl Wrapper,
    ptr: NonNull<u8>,
    old: Layout,
    new: Layout,
) -> BlockResult {
    // SAFETY: the caller's contract. A block that has been resized fits `new`.
    unsafe {
        let block = match allocator.call(|engine| resize_in_place(engine, ptr, old, new))? {
            Ok(block) => block,
            Err(_) => match allocator.raw_allocate(new) {
                Ok(to) => return Ok(move_block(allocator, ptr, old, to, new)),
                Err(error) => resize_when_full(allocator, ptr, old, new).or(Err(error))?,
            },
        };
        if new.size() < old.size()
            && let Ok(Some(to)) =
                allocator.call(|engine| engine.allocate_smaller(block.cast(), old.size(), new))
        {
            return Ok(move_block(allocator, block.cast(), new, to, new));
        }
        Ok(block)
    }
}

/// Copies a block to a new one, and frees it.
///
/// # Safety
/// Both are live blocks of `allocator`. `old` fits the first, and `new` the second.
#[inline(always)]
pub(super) unsafe fn move_block(
    allocator: &impl Wrapper,
    from: NonNull<u8>,
    old: Layout,
    to: NonNull<[u8]>,
    new: Layout,
) -> NonNull<[u8]> {
    // SAFETY: both blocks are live, so they are apart, and each holds the smaller size.
    unsafe {
        from.copy_to_nonoverlapping(to.cast(), old.size().min(new.size()));
        allocator.raw_deallocate(from, old);
    }
    to
}

/// # Safety
/// As for [`resize`].
#[cold]
unsafe fn resize_when_full(
    allocator: &impl Wrapper,
    ptr: NonNull<u8>,
    old: Layout,
    new: Layout,
) -> BlockResult {
    // SAFETY: the caller's contract, and the block is what the engine has made of `ptr`.
    unsafe {
        let block = allocator.call(|engine| engine.resize_when_full(ptr, old, new))??;
        move_to_start(block, ptr, old.size().min(new.size()));
        Ok(block)
    }
}
