//! The `metaset!` macro of [metapool](https://docs.rs/metapool): parse, validate, emit.
//!
//! Only this file uses `proc_macro`, so the others also compile into an ordinary program, such as
//! the fuzzer.
#![forbid(unsafe_code)]

mod emit;
mod errors;
mod expand;
mod parse;
mod syntax;
mod validate;

/// What `metapool::metaset!` expands to. Its input is `$crate;` and then the user's tokens.
#[proc_macro]
pub fn expand_metaset(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand::expand(input.into()).into()
}
