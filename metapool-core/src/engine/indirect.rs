//! `Engine` for `&mut E` and `Box<E>`, so that an engine can be chosen at run time.

use super::{Engine, Usage};
use crate::Error;
use alloc::boxed::Box;
use core::alloc::Layout;
use core::ptr::NonNull;

type BlockResult = Result<NonNull<[u8]>, Error>;

macro_rules! forward_to_target {
    ($($pointer:ty),*) => {$(
        // SAFETY: every call goes to one engine, which nothing else can reach meanwhile.
        unsafe impl<E: Engine + ?Sized> Engine for $pointer {
            #[inline]
            fn allocate(&mut self, layout: Layout) -> BlockResult {
                E::allocate(self, layout)
            }
            #[inline]
            unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
                // SAFETY: the caller's contract.
                unsafe { E::deallocate(self, ptr, layout) }
            }
            #[inline]
            unsafe fn grow_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
                // SAFETY: the caller's contract.
                unsafe { E::grow_in_place(self, ptr, old, new) }
            }
            #[inline]
            unsafe fn shrink_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
                // SAFETY: the caller's contract.
                unsafe { E::shrink_in_place(self, ptr, old, new) }
            }
            #[inline]
            fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
                E::allocate_to_zero(self, layout)
            }
            unsafe fn resize_when_full(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
                // SAFETY: the caller's contract.
                unsafe { E::resize_when_full(self, ptr, old, new) }
            }
            #[inline]
            unsafe fn allocate_smaller(&mut self, ptr: NonNull<u8>, old_size: usize, layout: Layout) -> Option<NonNull<[u8]>> {
                // SAFETY: the caller's contract.
                unsafe { E::allocate_smaller(self, ptr, old_size, layout) }
            }
            fn clear(&mut self) {
                E::clear(self);
            }
            fn capacity(&self) -> usize {
                E::capacity(self)
            }
            fn owns(&self, ptr: NonNull<u8>) -> bool {
                E::owns(self, ptr)
            }
            fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
                E::rebase(self, ptr)
            }
            fn usage(&self) -> Usage {
                E::usage(self)
            }
            fn check(&self) -> Result<(), &'static str> {
                E::check(self)
            }
        }
    )*};
}

forward_to_target!(&mut E, Box<E>);
