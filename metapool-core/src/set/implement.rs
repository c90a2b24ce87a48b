//! The part of `metaset!`'s expansion that is the same for every set.

/// Declares a set's `Spec` as the constant `__SPEC`, and its number of classes as `__COUNT`.
#[doc(hidden)]
#[macro_export]
macro_rules! set_tables {
    ($declaration:expr, $watch_exit:expr) => {
        const __COUNT: usize = $crate::layout::lookup::class_count($declaration.defs);
        const __SPEC: &$crate::set::Spec = {
            use $crate::layout::{lookup as __lookup, placement as __placement};
            const __DEFS: &[$crate::layout::Def<'_>] = $declaration.defs;
            const __CLASSES: &[$crate::layout::Class; __COUNT] = &__lookup::classes(__DEFS);
            const __RANGES: &[__lookup::Range; __DEFS.len()] = &__lookup::ranges(__DEFS);
            const __SMALL: &[u16; __lookup::small_len(__CLASSES)] = &__lookup::small(__CLASSES);
            const __ORDER: &[u16; __COUNT] = &__placement::order(__CLASSES);
            const __EXTENTS: &[__placement::Extent] = &__placement::extents(__CLASSES, __ORDER);
            const __GRANULES: &[u16; __placement::granules_len(__COUNT)] =
                &__placement::granules(__EXTENTS, __ORDER);
            &$crate::set::Spec {
                declaration: $declaration,
                plan: $crate::set::Plan::new(&$declaration),
                lookup: __lookup::Lookup::new(
                    __CLASSES,
                    __RANGES,
                    __SMALL,
                    &__lookup::magnitudes(__RANGES),
                ),
                placement: __placement::Placement::new(__EXTENTS, __ORDER, __GRANULES),
                watch_exit: $watch_exit,
            }
        };
    };
}

/// Gives a `Declared` unit struct its tables, statics and allocator impls.
#[doc(hidden)]
#[macro_export]
macro_rules! implement_set {
    ($set:ident $(, $hash:tt $placement:tt)*) => {
        const _: () = {
            $crate::set_tables!(<$set as $crate::set::Declared>::DECLARATION, $crate::watch_exit!($set));

            $($hash $placement)*
            static __MEMORY: $crate::set::Storage<
                { __SPEC.plan.static_bytes() },
                $crate::set::Align<{ __SPEC.plan.static_align() }>,
            > = $crate::set::Storage::zeroed();

            // SAFETY: the memory is as the plan asks, and nothing else can name it.
            static __SET: $crate::set::Set = unsafe { $crate::set::Set::new(__SPEC, __MEMORY.start()) };

            // SAFETY: this is the macro that the trait names.
            unsafe impl $crate::set::Backing for $set {
                const SPEC: &'static $crate::set::Spec = __SPEC;
                type PerClass = [$crate::set::ClassStats; __COUNT];
                type PerPart = [$crate::set::PartStats; __SPEC.declaration.parts.len()];

                #[inline(always)]
                fn set() -> &'static $crate::set::Set {
                    &__SET
                }

                $crate::thread_items!($set, __COUNT);
            }

            type __Entry = $crate::set::Entry<$set>;
            type __Layout = ::core::alloc::Layout;
            type __Ptr = ::core::ptr::NonNull<u8>;
            type __Block = ::core::result::Result<::core::ptr::NonNull<[u8]>, $crate::Error>;

            // SAFETY: each method of `Entry` has the contract of the one that it stands for.
            unsafe impl ::core::alloc::GlobalAlloc for $set {
                #[inline(always)]
                unsafe fn alloc(&self, layout: __Layout) -> *mut u8 {
                    __Entry::alloc::<false>(layout)
                }
                #[inline(always)]
                unsafe fn alloc_zeroed(&self, layout: __Layout) -> *mut u8 {
                    __Entry::alloc::<true>(layout)
                }
                #[inline(always)]
                unsafe fn dealloc(&self, ptr: *mut u8, layout: __Layout) {
                    // SAFETY: the caller's contract.
                    unsafe { __Entry::dealloc(ptr, layout) }
                }
                #[inline(always)]
                unsafe fn realloc(&self, ptr: *mut u8, layout: __Layout, size: usize) -> *mut u8 {
                    // SAFETY: the caller's contract.
                    unsafe { __Entry::realloc(ptr, layout, size) }
                }
            }

            // SAFETY: as above.
            unsafe impl $crate::adapter::flavours::RawAllocator for $set {
                #[inline(always)]
                fn raw_allocate(&self, layout: __Layout) -> __Block {
                    __Entry::allocate::<false>(layout)
                }
                #[inline(always)]
                fn raw_allocate_zeroed(&self, layout: __Layout) -> __Block {
                    __Entry::allocate::<true>(layout)
                }
                #[inline(always)]
                unsafe fn raw_deallocate(&self, ptr: __Ptr, layout: __Layout) {
                    // SAFETY: the caller's contract.
                    unsafe { __Entry::deallocate(ptr, layout) }
                }
                #[inline(always)]
                unsafe fn raw_resize(&self, ptr: __Ptr, old: __Layout, new: __Layout) -> __Block {
                    // SAFETY: the caller's contract.
                    unsafe { __Entry::resize(ptr, old, new) }
                }
            }

            $crate::impl_allocator!([] $set);
            $crate::trace_methods!($set);
        };
    };
}

/// The items of `Backing` that need thread-local storage.
#[cfg(feature = "std")]
#[doc(hidden)]
#[macro_export]
macro_rules! thread_items {
    ($set:ident, $classes:ident) => {
        #[inline(always)]
        fn thread_cache() -> ::core::option::Option<::core::ptr::NonNull<$crate::set::Cache>> {
            type __Cache = $crate::set::Cache<[$crate::set::Slot; $classes]>;
            $crate::set::thread_local!(static __CACHE: __Cache = const { __Cache::unclaimed() });
            __CACHE.try_with(__Cache::address).ok()
        }

        #[inline]
        fn arm_guard() -> bool {
            type __Guard = $crate::set::exit::Guard<$set>;
            $crate::set::thread_local!(static __GUARD: __Guard = const { __Guard::NEW });
            __GUARD.try_with(|_| ()).is_ok()
        }
    };
}

#[cfg(not(feature = "std"))]
#[doc(hidden)]
#[macro_export]
macro_rules! thread_items {
    ($set:ident, $classes:ident) => {};
}

/// The `watch_exit` of a set's `Spec`.
#[cfg(feature = "std")]
#[doc(hidden)]
#[macro_export]
macro_rules! watch_exit {
    ($set:ident) => {
        $crate::set::exit::watch::<$set>
    };
}

#[cfg(not(feature = "std"))]
#[doc(hidden)]
#[macro_export]
macro_rules! watch_exit {
    ($set:ident) => {
        <$set as $crate::set::Backing>::arm_guard
    };
}
