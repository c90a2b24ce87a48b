//! The macros of `with_std` for a set without threads or files.

#[doc(hidden)]
#[macro_export]
macro_rules! thread_items {
    ($set:ident, $lists:ident) => {};
}

#[doc(hidden)]
#[macro_export]
macro_rules! register_exit_hook {
    ($set:ident) => {
        || false
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! trace_file_methods {
    () => {};
}

#[doc(hidden)]
#[macro_export]
macro_rules! trace_std_items {
    () => {};
}
