//! The layer between the user and the algorithm that all built-in engines share: it handles
//! requests of size zero, detects misuse, and tells debugging tools which bytes are free.

use super::dirty::is_worth_sparing;
use super::{Algorithm, Engine, Usage};
use crate::Error;
use crate::memory::debug::{self, CallContext, LiveBlocks, tools};
use crate::memory::{empty_block, meter};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Turns an [`Algorithm`] into an [`Engine`]. Every allocation, resize and free goes through it.
pub(crate) struct Instrumented<A: Algorithm> {
    pub(crate) algorithm: A,
    live_blocks: LiveBlocks,
}

impl<A: Algorithm> Instrumented<A> {
    pub(crate) fn new(algorithm: A) -> Self {
        if let Some(payload) = algorithm.payload() {
            debug::start_guarding(payload);
        }
        Self { algorithm, live_blocks: LiveBlocks::new() }
    }

    /// Makes messages about misuse name this engine, until the result is dropped.
    #[inline(always)]
    pub(crate) fn enter() -> CallContext {
        CallContext::of(("engine", A::NAME))
    }

    /// Returns the length of the block at `ptr`. With the feature `checked`, it aborts unless that
    /// is a live block that `layout` fits.
    #[inline(always)]
    fn verify(&self, ptr: NonNull<u8>, layout: Layout) -> usize {
        self.live_blocks.verify(ptr, Some(layout), || self.algorithm.owns(ptr))
    }

    /// Tells the tracer if `block` has brought the engine to its peak.
    #[inline(always)]
    fn note_peak(&self, block: NonNull<[u8]>) {
        if cfg!(feature = "trace")
            && let Usage { used, peak, .. } = self.algorithm.usage()
            && used == peak
        {
            meter::note(block.addr().get(), self.algorithm.capacity() as u64, peak as u64);
        }
    }

    /// Allocates with `allocate` instead of [`Algorithm::allocate`], for an engine that has more
    /// than one way to allocate.
    #[inline(always)]
    pub(crate) fn allocate_with(
        &mut self,
        layout: Layout,
        allocate: impl FnOnce(&mut A) -> Result<NonNull<[u8]>, Error>,
    ) -> Result<NonNull<[u8]>, Error> {
        if layout.size() == 0 {
            return Ok(empty_block(layout));
        }
        let _context = Self::enter();
        let block = allocate(&mut self.algorithm)?;
        if !self.algorithm.is_from_parent(layout) {
            // SAFETY: the algorithm has just allocated the block, so nothing else uses it.
            unsafe { debug::mark_allocated(block.cast(), block.len()) };
        }
        self.live_blocks.insert(block, layout);
        self.note_peak(block);
        Ok(block)
    }

    /// Frees many blocks at once. `free` returns a range that no longer has a live block in it,
    /// and in which all those blocks start.
    #[inline(always)]
    pub(crate) fn free_many(&mut self, free: impl FnOnce(&mut A) -> NonNull<[u8]>) {
        let _context = Self::enter();
        let freed = free(&mut self.algorithm);
        let addresses = freed.addr().get()..freed.addr().get() + freed.len();
        // SAFETY: a recorded block lies in the engine's memory, and these have been freed.
        self.live_blocks.remove_within(addresses, |block| unsafe {
            debug::mark_freed(block.cast(), block.len());
        });
        tools::hide(freed.cast(), freed.len());
    }

    /// # Safety
    /// `ptr` is a live block that `old` fits.
    #[inline]
    unsafe fn resize(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        if old.size() == 0 || new.size() == 0 || ptr.addr().get() & (new.align() - 1) != 0 {
            return Err(Error::CannotResizeInPlace);
        }
        let _context = Self::enter();
        let old_len = self.verify(ptr, old);
        // SAFETY: the caller's contract, and the test above.
        let len = unsafe { self.algorithm.resize(ptr, old, new) };
        let len = len.ok_or(Error::CannotResizeInPlace)?;
        // The user's pointer may be valid for only the old length.
        let block = NonNull::slice_from_raw_parts(self.algorithm.rebase(ptr), len);
        // SAFETY: the algorithm has just made this block of the old one.
        unsafe { self.note_resize(ptr, old_len, block, [old, new]) };
        Ok(block)
    }

    /// Informs the tools that the `old_len` bytes at `ptr` have become `block`.
    ///
    /// # Safety
    /// That is so, and `block` starts at `ptr` or contains all those bytes.
    #[inline(always)]
    unsafe fn note_resize(
        &mut self,
        ptr: NonNull<u8>,
        old_len: usize,
        block: NonNull<[u8]>,
        [old, new]: [Layout; 2],
    ) {
        let (start, before) = (block.cast::<u8>(), ptr.addr().get() - block.addr().get());
        let (old_end, end) = (before + old_len, block.len());
        if !self.algorithm.is_from_parent(old) {
            // SAFETY: the bytes before the old start, and between the two ends, have just joined or
            // left the block.
            unsafe {
                debug::mark_allocated(start, before);
                if end > old_end {
                    debug::mark_allocated(start.add(old_end), end - old_end);
                } else {
                    debug::mark_freed(start.add(end), old_end - end);
                }
            }
        }
        self.live_blocks.remove(ptr);
        self.live_blocks.insert(block, new);
        self.note_peak(block);
    }
}

impl<A: Algorithm> Drop for Instrumented<A> {
    fn drop(&mut self) {
        if let Some(payload) = self.algorithm.payload() {
            debug::stop_guarding(payload);
        }
    }
}

// SAFETY: `Algorithm` promises the same for every size but zero, which is served here.
unsafe impl<A: Algorithm> Engine for Instrumented<A> {
    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        self.allocate_with(
            layout,
            #[inline(always)]
            |algorithm| algorithm.allocate(layout),
        )
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        if layout.size() != 0 {
            let _context = Self::enter();
            let len = self.verify(ptr, layout);
            self.live_blocks.remove(ptr);
            // SAFETY: the caller's contract.
            unsafe {
                if !self.algorithm.is_from_parent(layout) {
                    debug::mark_freed(self.algorithm.rebase(ptr), len);
                }
                self.algorithm.deallocate(ptr, layout);
            }
        }
    }

    #[inline]
    unsafe fn grow_in_place(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: the caller's contract.
        unsafe { self.resize(ptr, old, new) }
    }

    #[inline]
    unsafe fn shrink_in_place(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: the caller's contract.
        unsafe { self.resize(ptr, old, new) }
    }

    #[inline]
    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        if !is_worth_sparing(layout) {
            return self.allocate(layout).map(|block| (block, block.len()));
        }
        let mut dirty = 0;
        let block = self.allocate_with(layout, |algorithm| {
            let (block, count) = algorithm.allocate_to_zero(layout)?;
            dirty = count.min(block.len());
            Ok(block)
        })?;
        // SAFETY: `dirty` is at most the block's length.
        tools::show_initialised(unsafe { block.cast::<u8>().add(dirty) }, block.len() - dirty);
        Ok((block, dirty))
    }

    #[inline]
    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: the caller's contract, and the algorithm gets no size of zero.
        unsafe {
            if old.size() == 0 || new.size() == 0 {
                return Err(Error::CannotResizeInPlace);
            }
            let _context = Self::enter();
            let old_len = self.verify(ptr, old);
            let block = self.algorithm.resize_when_full(ptr, old, new);
            let block = block.ok_or(Error::CannotResizeInPlace)?;
            self.note_resize(ptr, old_len, block, [old, new]);
            Ok(block)
        }
    }

    #[inline]
    unsafe fn allocate_smaller(
        &mut self,
        ptr: NonNull<u8>,
        old_size: usize,
        layout: Layout,
    ) -> Option<NonNull<[u8]>> {
        let smaller = |algorithm: &mut A| {
            // SAFETY: the caller's contract.
            unsafe { algorithm.allocate_smaller(ptr, old_size, layout) }.ok_or(Error::OutOfMemory)
        };
        (layout.size() != 0).then(|| self.allocate_with(layout, smaller).ok())?
    }

    #[inline]
    fn clear(&mut self) {
        let _context = Self::enter();
        self.algorithm.clear();
        match self.algorithm.payload() {
            Some(payload) => {
                // SAFETY: a recorded block lies in the engine's memory, and all have been freed.
                let mark =
                    |block: NonNull<[u8]>| unsafe { debug::mark_freed(block.cast(), block.len()) };
                self.live_blocks.remove_if(|_| true, mark);
                tools::hide(payload.cast(), payload.len());
            }
            // The bytes have gone back to the parent engine, which informs the tools itself.
            None => self.live_blocks = LiveBlocks::new(),
        }
    }

    #[inline]
    fn capacity(&self) -> usize {
        self.algorithm.capacity()
    }

    #[inline]
    fn owns(&self, ptr: NonNull<u8>) -> bool {
        self.algorithm.owns(ptr)
    }

    #[inline]
    fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        self.algorithm.rebase(ptr)
    }

    #[inline]
    fn usage(&self) -> Usage {
        self.algorithm.usage()
    }

    fn check(&self) -> Result<(), &'static str> {
        let _context = Self::enter();
        match self.algorithm.payload() {
            Some(_) => debug::one_at_a_time(|| self.algorithm.check()),
            // It takes its turn itself, and its parent engine takes another.
            None => self.algorithm.check(),
        }
    }
}
