//! The `metaset!` macro of [metapool](https://docs.rs/metapool): parse, validate, emit.
//!
//! Only this file uses `proc_macro`, so the others also compile into an ordinary program, such as
//! the fuzzer.
#![forbid(unsafe_code)]

mod emit;
mod errors;
mod expand;
mod manual;
mod parse;
mod syntax;
mod validate;

/// What `metapool::metaset!` expands to. Its input is `$crate;` and then the user's tokens.
#[proc_macro]
pub fn expand_metaset(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand::expand(input.into()).into()
}

/// The text of a file in the calling crate's `docs` folder, for a `doc` attribute.
#[doc(hidden)]
#[proc_macro]
pub fn manual_page(name: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let name = syn::parse_macro_input!(name as syn::LitStr).value();
    let root = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default();
    let text = manual::for_rustdoc(&std::path::Path::new(&root).join("docs"), &name);
    proc_macro::TokenTree::from(proc_macro::Literal::string(&text)).into()
}
