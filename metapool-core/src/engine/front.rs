//! What all built-in engines do alike, between the user and the algorithm.

use super::{Algorithm, Engine, Usage};
use crate::Error;
use crate::memory::empty_block;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Makes an [`Engine`] of an [`Algorithm`]: every block passes through here on its way out and back.
pub(crate) struct Front<A: Algorithm> {
    pub(crate) algorithm: A,
}

impl<A: Algorithm> Front<A> {
    pub(crate) fn new(algorithm: A) -> Self {
        Self { algorithm }
    }

    /// Allocates by a method of the algorithm's own choice.
    #[inline(always)]
    pub(crate) fn allocate_with(
        &mut self,
        layout: Layout,
        allocate: impl FnOnce(&mut A) -> Result<NonNull<[u8]>, Error>,
    ) -> Result<NonNull<[u8]>, Error> {
        if layout.size() == 0 {
            return Ok(empty_block(layout));
        }
        allocate(&mut self.algorithm)
    }

    /// Frees many blocks at once. `free` returns the bytes in which no block is live any more; a
    /// dead block may start before them and reach in.
    #[inline(always)]
    pub(crate) fn free_many(&mut self, free: impl FnOnce(&mut A) -> NonNull<[u8]>) {
        free(&mut self.algorithm);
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
        // SAFETY: the caller's contract, and the test above.
        let len = unsafe { self.algorithm.resize(ptr, old, new) };
        let len = len.ok_or(Error::CannotResizeInPlace)?;
        // The user's pointer may cover only the old length.
        let start = self.algorithm.rebase(ptr);
        Ok(NonNull::slice_from_raw_parts(start, len))
    }
}

// SAFETY: `Algorithm` promises the same for every size but zero, which is served here.
unsafe impl<A: Algorithm> Engine for Front<A> {
    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        self.allocate_with(layout, |algorithm: &mut A| -> Result<NonNull<[u8]>, Error> {
            algorithm.allocate(layout)
        })
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        if layout.size() != 0 {
            // SAFETY: the caller's contract.
            unsafe { self.algorithm.deallocate(ptr, layout) };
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
    fn clear(&mut self) {
        self.algorithm.clear();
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
    fn usage(&self) -> Usage {
        self.algorithm.usage()
    }

    fn check(&self) -> Result<(), &'static str> {
        self.algorithm.check()
    }
}

/// Implements [`Engine`] and `Debug` for a type by forwarding to its field `front`:
/// `forward_engine!([M: Memory] Buddy<M>, "Buddy");`
macro_rules! forward_engine {
    ([$($generics:tt)*] $engine:ty, $name:literal) => {
        const _: () = {
            use core::{alloc::Layout, fmt, ptr::NonNull};
            use $crate::engine::{Engine, Usage};
            type Block = Result<NonNull<[u8]>, $crate::Error>;

            // SAFETY: `front` is an engine, over memory that lives as long as it does.
            unsafe impl<$($generics)*> Engine for $engine {
                #[inline]
                fn allocate(&mut self, layout: Layout) -> Block {
                    self.front.allocate(layout)
                }
                #[inline]
                unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
                    // SAFETY: the caller's contract.
                    unsafe { self.front.deallocate(ptr, layout) }
                }
                #[inline]
                unsafe fn grow_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Block {
                    // SAFETY: the caller's contract.
                    unsafe { self.front.grow_in_place(ptr, old, new) }
                }
                #[inline]
                unsafe fn shrink_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Block {
                    // SAFETY: the caller's contract.
                    unsafe { self.front.shrink_in_place(ptr, old, new) }
                }
                #[inline]
                fn clear(&mut self) {
                    self.front.clear();
                }
                #[inline]
                fn capacity(&self) -> usize {
                    self.front.capacity()
                }
                #[inline]
                fn owns(&self, ptr: NonNull<u8>) -> bool {
                    self.front.owns(ptr)
                }
                #[inline]
                fn usage(&self) -> Usage {
                    self.front.usage()
                }
                fn check(&self) -> Result<(), &'static str> {
                    self.front.check()
                }
            }

            impl<$($generics)*> fmt::Debug for $engine {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    f.debug_tuple($name).field(&self.front.usage()).finish()
                }
            }
        };
    };
}
pub(crate) use forward_engine;

/// Gives `Engine<M>` its three convenience constructors. It needs
/// `fn new(memory: M) -> Result<Self, Error>` and, on `Engine<Region>`,
/// `const fn region_layout(capacity: usize) -> Result<Layout, Error>`.
macro_rules! region_constructors {
    ($engine:ident) => {
        impl $engine {
            /// An engine with room for `bytes` of blocks, over a new
            /// [`Region`](crate::memory::Region).
            ///
            /// # Errors
            /// If `bytes` is too small or too large, or the system refuses the memory.
            pub fn with_capacity(bytes: usize) -> Result<Self, $crate::Error> {
                Self::new($crate::memory::Region::new(Self::region_layout(bytes)?)?)
            }
        }

        impl<A: allocator_api2::alloc::Allocator> $engine<$crate::memory::Parent<A>> {
            /// An engine with room for `bytes` of blocks, over one block of `parent`.
            ///
            /// # Errors
            /// If `bytes` is too small or too large, or the parent refuses the memory.
            pub fn with_capacity_in(bytes: usize, parent: A) -> Result<Self, $crate::Error> {
                Self::new($crate::memory::Parent::new(<$engine>::region_layout(bytes)?, parent)?)
            }
        }

        impl<'a> $engine<$crate::memory::Borrowed<'a>> {
            /// An engine over `slice`, which also holds its bookkeeping.
            ///
            /// # Errors
            /// [`Error::RegionTooSmall`](crate::Error::RegionTooSmall) if no block would fit.
            pub fn from_slice(
                slice: &'a mut [core::mem::MaybeUninit<u8>],
            ) -> Result<Self, $crate::Error> {
                Self::new($crate::memory::Borrowed::new(slice))
            }
        }
    };
}
pub(crate) use region_constructors;
