//! The `Allocator` trait comes in several flavours: that of allocator-api2 0.2, of 0.4, and of
//! `core`. A type implements [`RawAllocator`] once, and a macro derives each enabled flavour from
//! that.

use crate::Error;
use core::alloc::Layout;
use core::ptr::NonNull;

pub use allocator_api2 as api02;
#[cfg(feature = "allocator-api2-04")]
pub use allocator_api2_04 as api04;

/// What [`impl_allocator!`](crate::impl_allocator) forwards to.
///
/// # Safety
/// As for `Allocator`.
pub unsafe trait RawAllocator {
    /// `Allocator::allocate`.
    fn raw_allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, Error>;

    /// `Allocator::deallocate`.
    ///
    /// # Safety
    /// `ptr` is a live block of this allocator, and `layout` fits it.
    unsafe fn raw_deallocate(&self, ptr: NonNull<u8>, layout: Layout);

    /// `Allocator::grow` and `Allocator::shrink`. Either size may be zero.
    ///
    /// # Safety
    /// `ptr` is a live block of this allocator, and `old` fits it.
    unsafe fn raw_resize(
        &self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error>;

    /// `Allocator::allocate_zeroed`.
    #[inline]
    fn raw_allocate_zeroed(&self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let block = self.raw_allocate(layout)?;
        // SAFETY: the block is new, and this long.
        unsafe { block.cast::<u8>().write_bytes(0, block.len()) };
        Ok(block)
    }

    /// `Allocator::grow_zeroed`.
    ///
    /// # Safety
    /// As for [`raw_resize`](Self::raw_resize), and `new` is not smaller than `old`.
    #[inline]
    unsafe fn raw_grow_zeroed(
        &self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: the caller's contract; the new block is at least as long as `old`.
        unsafe {
            let block = self.raw_resize(ptr, old, new)?;
            block.cast::<u8>().add(old.size()).write_bytes(0, block.len() - old.size());
            Ok(block)
        }
    }
}

/// Implements every enabled flavour of `Allocator` for a [`RawAllocator`]:
/// `impl_allocator!([E: Engine] Local<E>);`
#[doc(hidden)]
#[macro_export]
macro_rules! impl_allocator {
    ($($target:tt)*) => {
        $crate::impl_allocator_flavour!($crate::adapter::flavours::api02::alloc; $($target)*);
        $crate::impl_allocator_api04!($($target)*);
        $crate::impl_allocator_core!($($target)*);
    };
}

// A `cfg` inside a macro's expansion would test the features of the user's crate, not ours. So the
// macro of each optional flavour is defined twice, once with an empty body.

/// Implements the `Allocator` of allocator-api2 0.4, if it is enabled.
#[cfg(feature = "allocator-api2-04")]
#[doc(hidden)]
#[macro_export]
macro_rules! impl_allocator_api04 {
    ($($target:tt)*) => {
        $crate::impl_allocator_flavour!($crate::adapter::flavours::api04::alloc; $($target)*);
    };
}

#[cfg(not(feature = "allocator-api2-04"))]
#[doc(hidden)]
#[macro_export]
macro_rules! impl_allocator_api04 {
    ($($target:tt)*) => {};
}

/// Implements core's `Allocator`, if it is enabled.
#[cfg(core_allocator)]
#[doc(hidden)]
#[macro_export]
macro_rules! impl_allocator_core {
    ($($target:tt)*) => {
        $crate::impl_allocator_flavour!(::core::alloc; $($target)*);
    };
}

#[cfg(not(core_allocator))]
#[doc(hidden)]
#[macro_export]
macro_rules! impl_allocator_core {
    ($($target:tt)*) => {};
}

/// Implements the `Allocator` of one module for a [`RawAllocator`].
#[doc(hidden)]
#[macro_export]
// Allows the unstable trait in the expansion, so that a crate that only declares a set needs no
// feature gate of its own.
#[cfg_attr(core_allocator_gated, allow_internal_unstable(allocator_api))]
macro_rules! impl_allocator_flavour {
    ($flavour:path; [$($generics:tt)*] $target:ty) => {
        const _: () = {
            use $flavour as __flavour;
            use $crate::adapter::flavours::RawAllocator as __Raw;
            type __Layout = ::core::alloc::Layout;
            type __Ptr = ::core::ptr::NonNull<::core::primitive::u8>;
            type __Block = ::core::result::Result<::core::ptr::NonNull<[::core::primitive::u8]>, __flavour::AllocError>;

            // SAFETY: `RawAllocator` has the same contract, method by method.
            unsafe impl<$($generics)*> __flavour::Allocator for $target {
                #[inline(always)]
                fn allocate(&self, layout: __Layout) -> __Block {
                    __Raw::raw_allocate(self, layout).or(::core::result::Result::Err(__flavour::AllocError))
                }
                #[inline(always)]
                fn allocate_zeroed(&self, layout: __Layout) -> __Block {
                    __Raw::raw_allocate_zeroed(self, layout).or(::core::result::Result::Err(__flavour::AllocError))
                }
                #[inline(always)]
                unsafe fn deallocate(&self, ptr: __Ptr, layout: __Layout) {
                    // SAFETY: the caller's contract.
                    unsafe { __Raw::raw_deallocate(self, ptr, layout) }
                }
                #[inline(always)]
                unsafe fn grow(&self, ptr: __Ptr, old: __Layout, new: __Layout) -> __Block {
                    // SAFETY: the caller's contract.
                    unsafe { __Raw::raw_resize(self, ptr, old, new) }.or(::core::result::Result::Err(__flavour::AllocError))
                }
                #[inline]
                unsafe fn grow_zeroed(&self, ptr: __Ptr, old: __Layout, new: __Layout) -> __Block {
                    // SAFETY: the caller's contract.
                    unsafe { __Raw::raw_grow_zeroed(self, ptr, old, new) }.or(::core::result::Result::Err(__flavour::AllocError))
                }
                #[inline]
                unsafe fn shrink(&self, ptr: __Ptr, old: __Layout, new: __Layout) -> __Block {
                    // SAFETY: the caller's contract.
                    unsafe { __Raw::raw_resize(self, ptr, old, new) }.or(::core::result::Result::Err(__flavour::AllocError))
                }
            }
        };
    };
}
