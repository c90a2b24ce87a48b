//! The part of `metaset!`'s expansion that is the same for every set.

/// Declares a set's `Spec` as the constant `__SPEC`, and its number of classes as `__COUNT`.
#[doc(hidden)]
#[macro_export]
macro_rules! set_tables {
    ($declaration:expr, $register_exit_hook:expr, $enlist:expr) => {
        const __COUNT: ::core::primitive::usize =
            $crate::layout::lookup::class_count($declaration.defs);
        const __SPEC: &$crate::set::spec::Spec = {
            use $crate::layout::{lookup as __lookup, placement as __placement};
            const __DEFS: &[$crate::layout::Def<'_>] = $declaration.defs;
            const __CLASSES: &[$crate::layout::Class; __COUNT] = &__lookup::classes(__DEFS);
            const __RANGES: &[__lookup::Range; __DEFS.len()] =
                &__lookup::ranges(__DEFS, $declaration.heap_align());
            const __SMALL: &[::core::primitive::u16; __lookup::small_len(__CLASSES)] =
                &__lookup::small(__CLASSES, __RANGES);
            const __ORDER: &[::core::primitive::u16; __COUNT] = &__placement::order(__CLASSES);
            const __EXTENTS: &[__placement::Extent] = &__placement::extents(__CLASSES, __ORDER);
            const __GRANULES: &[::core::primitive::u16; __placement::granules_len(__COUNT)] =
                &__placement::granules(__EXTENTS, __ORDER);
            &$crate::set::spec::Spec {
                declaration: $declaration,
                plan: $crate::set::spec::Plan::new(&$declaration),
                lookup: __lookup::Lookup::new(
                    __CLASSES,
                    __RANGES,
                    __SMALL,
                    &__lookup::magnitudes(__RANGES),
                    $declaration.heap.is_some(),
                ),
                placement: __placement::Placement::new(__EXTENTS, __ORDER, __GRANULES),
                register_exit_hook: $register_exit_hook,
                enlist: $enlist,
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
            $crate::set_tables!(
                <$set as $crate::set::spec::Declared>::DECLARATION,
                $crate::register_exit_hook!($set),
                $crate::set::expansion::enlist::<$set>
            );

            const __LISTS: ::core::primitive::usize = __SPEC.lookup.list_count();

            $($hash $placement)*
            static __MEMORY: $crate::set::expansion::Storage<
                { __SPEC.plan.static_bytes() },
                $crate::set::expansion::Align<{ __SPEC.plan.static_align() }>,
            > = $crate::set::expansion::Storage::zeroed();

            static __STATE: $crate::set::expansion::SetState = $crate::set::expansion::SetState::unused();

            // SAFETY: this is the macro that the trait names.
            unsafe impl $crate::set::Backing for $set {
                const SPEC: &'static $crate::set::spec::Spec = __SPEC;
                const GUESSES: $crate::layout::guesses::Guesses<'static> = {
                    use $crate::layout::guesses as __guesses;
                    const __LEN: ::core::primitive::usize = __guesses::len(&__SPEC.placement);
                    __guesses::Guesses::new(&__SPEC.placement, &const { __guesses::table::<__LEN>(&__SPEC.placement) })
                };
                type PerClass = [$crate::set::ClassStats; __COUNT];
                type PerPart = [$crate::set::PartStats; __SPEC.declaration.parts.len()];

                #[inline(always)]
                fn set() -> &'static $crate::set::expansion::Set {
                    // SAFETY: the memory is as the plan asks, and nothing else can name the statics.
                    const { &unsafe { $crate::set::expansion::Set::new(__SPEC, __MEMORY.start(), &__STATE) } }
                }

                $crate::thread_items!($set, __LISTS);
                $crate::counter_items!(__SPEC);
            }

            use $crate::set::expansion::{fast as __fast, resize as __resize};
            type __Layout = ::core::alloc::Layout;
            type __Ptr = ::core::ptr::NonNull<::core::primitive::u8>;
            type __Block = ::core::result::Result<::core::ptr::NonNull<[::core::primitive::u8]>, $crate::Error>;

            // SAFETY: each function has the contract of the method that calls it.
            unsafe impl ::core::alloc::GlobalAlloc for $set {
                #[inline(always)]
                unsafe fn alloc(&self, layout: __Layout) -> *mut ::core::primitive::u8 {
                    __fast::alloc::<$set, false>(layout)
                }
                #[inline(always)]
                unsafe fn alloc_zeroed(&self, layout: __Layout) -> *mut ::core::primitive::u8 {
                    __fast::alloc::<$set, true>(layout)
                }
                #[inline(always)]
                unsafe fn dealloc(&self, ptr: *mut ::core::primitive::u8, layout: __Layout) {
                    // SAFETY: the caller's contract.
                    unsafe { __fast::dealloc::<$set>(ptr, layout) }
                }
                #[inline(always)]
                unsafe fn realloc(&self, ptr: *mut ::core::primitive::u8, layout: __Layout, size: ::core::primitive::usize) -> *mut ::core::primitive::u8 {
                    // SAFETY: the caller's contract.
                    unsafe { __resize::realloc::<$set>(ptr, layout, size) }
                }
            }

            // SAFETY: as above.
            unsafe impl $crate::adapter::flavours::RawAllocator for $set {
                #[inline(always)]
                fn raw_allocate(&self, layout: __Layout) -> __Block {
                    __fast::allocate::<$set, false>(layout)
                }
                #[inline(always)]
                fn raw_allocate_zeroed(&self, layout: __Layout) -> __Block {
                    __fast::allocate::<$set, true>(layout)
                }
                #[inline(always)]
                unsafe fn raw_deallocate(&self, ptr: __Ptr, layout: __Layout) {
                    // SAFETY: the caller's contract.
                    unsafe { __fast::deallocate::<$set>(ptr, layout) }
                }
                #[inline(always)]
                unsafe fn raw_resize(&self, ptr: __Ptr, old: __Layout, new: __Layout) -> __Block {
                    // SAFETY: the caller's contract.
                    unsafe { __resize::resize::<$set>(ptr, old, new) }
                }
            }

            $crate::impl_allocator!([] $set);
            $crate::trace_methods!($set);
        };
    };
}
