//! The static that the feature `counters` adds to a set.

/// The item of `Backing` that holds a set's counts.
#[cfg(feature = "counters")]
#[doc(hidden)]
#[macro_export]
macro_rules! counter_items {
    ($spec:ident) => {
        #[inline(always)]
        fn counters() -> &'static $crate::set::expansion::Counters {
            type __Counters = $crate::set::expansion::Counters<
                [$crate::set::expansion::SharedCount; $crate::set::expansion::columns($spec)],
            >;
            static __COUNTERS: __Counters = __Counters::zeroed();
            &__COUNTERS
        }
    };
}

#[cfg(not(feature = "counters"))]
#[doc(hidden)]
#[macro_export]
macro_rules! counter_items {
    ($spec:ident) => {};
}
