//! Growing and shrinking for the engine wrappers: in place if possible, else by a move.

use super::flavours::RawAllocator;
use super::{Local, Locked};
use crate::Error;
use crate::engine::{Engine, resize_in_place};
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
    let kept = old.size().min(new.size());
    // SAFETY: the caller's contract. A block that has been resized fits `new`.
    unsafe {
        let smaller = |engine: &mut _, block: NonNull<[u8]>| {
            (new.size() < old.size())
                .then(|| Engine::allocate_smaller(engine, block.cast(), new))?
        };
        // The block as it is now, its layout, and the new block that it is to move to.
        let (from, layout, to) = allocator.call(|engine| {
            let block = match resize_in_place(engine, ptr, old, new) {
                Ok(block) => block,
                Err(_) => match engine.allocate(new) {
                    Ok(to) => return Ok((NonNull::slice_from_raw_parts(ptr, kept), old, Some(to))),
                    Err(error) => engine.resize_when_full(ptr, old, new).or(Err(error))?,
                },
            };
            Ok((block, new, smaller(engine, block)))
        })??;
        let contents = from.cast::<u8>().with_addr(ptr.addr());
        let block = to.unwrap_or(from);
        if block.cast() != contents {
            contents.copy_to(block.cast(), kept);
        }
        if to.is_some() {
            allocator.raw_deallocate(from.cast(), layout);
        }
        Ok(block)
    }
}
