//! The macro, on any tokens: it never panics, and what it emits is Rust.
#![no_main]

#[path = "../../metapool-macros/src"]
mod macros {
    mod emit;
    mod errors;
    pub mod expand;
    mod parse;
    mod syntax;
    mod validate;
}

use libfuzzer_sys::Corpus;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

libfuzzer_sys::fuzz_target!(|text: &str| -> Corpus {
    let Ok(tokens) = text.parse() else { return Corpus::Reject };
    let output = macros::expand::expand(tokens);
    if let Err(error) = syn::parse2::<syn::File>(blank_attributes(output.clone())) {
        panic!("the expansion is not Rust: {error}\n{output}");
    }
    Corpus::Keep
});

/// The user's attributes are passed on as they are, for the compiler to judge.
fn blank_attributes(tokens: TokenStream) -> TokenStream {
    let mut after_hash = false;
    let blank = |token| {
        let is_hash = matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '#');
        let is_attribute = std::mem::replace(&mut after_hash, is_hash);
        let TokenTree::Group(group) = &token else { return token };
        let inside = match group.delimiter() {
            Delimiter::Bracket if is_attribute => quote::quote!(attribute),
            _ => blank_attributes(group.stream()),
        };
        Group::new(group.delimiter(), inside).into()
    };
    tokens.into_iter().map(blank).collect()
}
