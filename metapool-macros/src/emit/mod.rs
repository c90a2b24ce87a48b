//! The code of one set: a struct, its declaration as data, checks and forwarding methods.
//!
//! The names of items are not hygienic, so the user's expressions and types are emitted only in
//! scopes where none of our names could shadow theirs. Our own tokens keep the macro's context, so
//! that lints do not fire on them in the user's crate.

mod checks;
mod declaration;
mod docs;
mod methods;
mod spelling;

use super::syntax::Attribute;
use super::validate::Set;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

/// The parameter names of the emitted methods. If the user has a constant or a static with such a
/// name, Rust would read the parameter as a pattern. So the expansion declares an empty function of
/// each name, which shadows the user's item.
const PARAMETERS: [&str; 10] =
    ["capacity", "layout", "len", "new", "old", "out", "path", "ptr", "size", "value"];

/// What all parts of the expansion need.
struct Emitter<'a> {
    /// The path to the `metapool` crate.
    metapool: &'a TokenStream,
    name: &'a Ident,
    set: &'a Set,
    /// Whether the set is `DefaultSet`.
    is_default: bool,
}

/// Emits a set and its errors.
pub fn set(metapool: &TokenStream, set: &Set, is_default: bool) -> TokenStream {
    let (head, errors) = (&set.head, &set.errors.0);
    let cfg: Vec<&Attribute> = head.named("cfg").collect();
    let Some(name) = &head.name else { return quote!(#(#cfg)* const _: () = { #(#errors)* };) };
    let emitter = Emitter { metapool, name, set, is_default };

    let visibility = &head.visibility;
    let attributes = head.attributes.iter().filter(|attribute| attribute.name != "link_section");
    let (placement, allowed) = (head.named("link_section"), head.named("allow"));
    let deprecated = head.named("deprecated").next().map(|_| quote!(#[allow(deprecated)]));
    let shadowing = PARAMETERS.map(|name| Ident::new(name, Span::call_site()));
    let (first_error, other_errors) = errors.split_at(errors.len().min(1));
    let docs = emitter.docs();
    let (declaration, checks) = (emitter.declaration(), emitter.checks());
    let (methods, take_methods) = (emitter.methods(), emitter.take_methods());
    quote! {
        #[derive(
            ::core::clone::Clone, ::core::marker::Copy, ::core::fmt::Debug,
            ::core::default::Default, ::core::cmp::PartialEq, ::core::cmp::Eq, ::core::hash::Hash,
        )]
        #(#attributes)*
        #docs
        #visibility struct #name;

        #(#cfg)*
        #(#allowed)*
        #deprecated
        const _: () = {
            #(type __Refused = [(); #first_error];)*
            #(#other_errors)*
            #declaration
            #checks
            #take_methods
            const _: () = {
                #(fn #shadowing() {})*
                #methods
                #metapool::__private::implement_set!(#name #(, #placement)*);
            };
        };
    }
}

impl ToTokens for Attribute {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self { conditions, body, place, .. } = self;
        tokens.extend(quote_spanned!(place.start=> #));
        tokens.extend(match conditions.is_empty() {
            true => quote_spanned!(place.end=> [#body]),
            false => quote_spanned!(place.end=> [cfg_attr(all(#(#conditions),*), #body)]),
        });
    }
}
