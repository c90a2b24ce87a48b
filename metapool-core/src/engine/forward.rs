//! `Engine` for the public type of a built-in engine.

/// Implements `Engine` and `Debug` for a type by forwarding to its field `inner`:
/// `forward_engine!([M: Memory] Buddy<M>, "Buddy");`
macro_rules! forward_engine {
    ([$($generics:tt)*] $engine:ty, $name:literal) => {
        const _: () = {
            use core::{alloc::Layout, fmt, ptr::NonNull};
            use $crate::engine::{Engine, Usage};
            type BlockResult = Result<NonNull<[u8]>, $crate::Error>;

            // SAFETY: `inner` is an engine, over memory that lives as long as it does.
            unsafe impl<$($generics)*> Engine for $engine {
                #[inline]
                fn allocate(&mut self, layout: Layout) -> BlockResult {
                    self.inner.allocate(layout)
                }
                #[inline]
                unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
                    // SAFETY: the caller's contract.
                    unsafe { self.inner.deallocate(ptr, layout) }
                }
                #[inline]
                unsafe fn grow_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
                    // SAFETY: the caller's contract.
                    unsafe { self.inner.grow_in_place(ptr, old, new) }
                }
                #[inline]
                unsafe fn shrink_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
                    // SAFETY: the caller's contract.
                    unsafe { self.inner.shrink_in_place(ptr, old, new) }
                }
                #[inline]
                fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), $crate::Error> {
                    self.inner.allocate_to_zero(layout)
                }
                #[inline]
                unsafe fn resize_when_full(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
                    // SAFETY: the caller's contract.
                    unsafe { self.inner.resize_when_full(ptr, old, new) }
                }
                #[inline]
                unsafe fn allocate_smaller(&mut self, ptr: NonNull<u8>, old_size: usize, layout: Layout) -> Option<NonNull<[u8]>> {
                    // SAFETY: the caller's contract.
                    unsafe { self.inner.allocate_smaller(ptr, old_size, layout) }
                }
                #[inline]
                fn clear(&mut self) {
                    self.inner.clear();
                }
                #[inline]
                fn capacity(&self) -> usize {
                    self.inner.capacity()
                }
                #[inline]
                fn owns(&self, ptr: NonNull<u8>) -> bool {
                    self.inner.owns(ptr)
                }
                #[inline]
                fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
                    self.inner.rebase(ptr)
                }
                #[inline]
                fn usage(&self) -> Usage {
                    self.inner.usage()
                }
                fn check(&self) -> Result<(), &'static str> {
                    self.inner.check()
                }
            }

            impl<$($generics)*> fmt::Debug for $engine {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    f.debug_tuple($name).field(&self.inner.usage()).finish()
                }
            }
        };
    };
}
pub(crate) use forward_engine;
