//! The parts of a set's expansion that need thread-local storage or files.

/// The items of `Backing` that need thread-local storage.
#[cfg(not(keyed_tls))]
#[doc(hidden)]
#[macro_export]
macro_rules! thread_items {
    ($set:ident, $lists:ident) => {
        #[inline(always)]
        fn thread_cache() -> ::core::option::Option<::core::ptr::NonNull<$crate::set::expansion::ThreadCache>> {
            type __Cache = $crate::set::expansion::ThreadCache<[$crate::set::expansion::ClassList; $lists]>;
            $crate::set::expansion::thread_local!(static __CACHE: __Cache = const { __Cache::unclaimed() });
            __CACHE.try_with(__Cache::address).ok()
        }

        #[inline]
        fn register_exit_guard() -> ::core::primitive::bool {
            type __Guard = $crate::set::expansion::thread_exit::ExitGuard<$set>;
            $crate::set::expansion::thread_local!(static __GUARD: __Guard = const { __Guard::NEW });
            __GUARD.try_with(|_| ()).is_ok()
        }
    };
}

/// Here the cache may be freed before any other destructor runs, so it has its own.
#[cfg(keyed_tls)]
#[doc(hidden)]
#[macro_export]
macro_rules! thread_items {
    ($set:ident, $lists:ident) => {
        #[inline(always)]
        fn thread_cache() -> ::core::option::Option<::core::ptr::NonNull<$crate::set::expansion::ThreadCache>> {
            type __Cache = $crate::set::expansion::thread_exit::GuardedCache<$set, $lists>;
            $crate::set::expansion::thread_local!(static __CACHE: __Cache = const { __Cache::unclaimed() });
            __CACHE.try_with(__Cache::address).ok()
        }

        #[inline]
        fn register_exit_guard() -> ::core::primitive::bool {
            true
        }
    };
}

/// The `register_exit_hook` of a set's `Spec`.
#[doc(hidden)]
#[macro_export]
macro_rules! register_exit_hook {
    ($set:ident) => {
        $crate::set::expansion::thread_exit::register::<$set>
    };
}

/// The methods that write a trace to a file.
#[doc(hidden)]
#[macro_export]
macro_rules! trace_file_methods {
    () => {
        /// Writes this set's trace to a file, which is replaced whole or not at all.
        ///
        /// # Errors
        /// If the file cannot be written; `Unsupported` without metapool's `trace` feature.
        pub fn export_trace(
            path: impl ::core::convert::AsRef<$crate::set::expansion::Path>,
        ) -> $crate::set::expansion::io::Result<()> {
            $crate::set::expansion::trace::export::<Self>(path.as_ref(), false)
        }

        /// [`export_trace`](Self::export_trace) and [`clear_trace`](Self::clear_trace) in one
        /// step, so that no request of another thread falls between two phases.
        ///
        /// # Errors
        /// As for `export_trace`. Nothing is cleared then.
        pub fn export_and_clear_trace(
            path: impl ::core::convert::AsRef<$crate::set::expansion::Path>,
        ) -> $crate::set::expansion::io::Result<()> {
            $crate::set::expansion::trace::export::<Self>(path.as_ref(), true)
        }
    };
}

/// The items of `Traced` that need `std`.
#[doc(hidden)]
#[macro_export]
macro_rules! trace_std_items {
    () => {
        fn replica() -> &'static $crate::set::expansion::Replica {
            type __Replica = $crate::set::expansion::Replica;
            static __REPLICA: __Replica = __Replica::unused();
            &__REPLICA
        }

        #[inline]
        fn with_visitor(__visit: fn(&$crate::trace::Visitor)) {
            type __Visitor = $crate::trace::Visitor;
            $crate::set::expansion::thread_local!(static __VISITOR: __Visitor = const { __Visitor::absent() });
            let _ = __VISITOR.try_with(__visit);
        }
    };
}
