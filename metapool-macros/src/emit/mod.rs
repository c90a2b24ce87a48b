//! The code of one set: a struct, its declaration as data, checks and forwarding methods.
//!
//! Items are not hygienic, so the user's expressions and types appear only where no name of ours
//! is in scope. Our tokens keep the macro's context, which keeps lints quiet about them.

mod checks;
mod declaration;
mod docs;
mod methods;

use super::syntax::Attribute;
use super::validate::Set;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

/// The parameters of the emitted methods. A constant or static of the user's with such a name would
/// turn the parameter into a pattern, so a function of that name hides it.
const PARAMETERS: [&str; 10] =
    ["capacity", "layout", "len", "new", "old", "out", "path", "ptr", "size", "value"];

/// What all parts of the expansion need.
struct Emitter<'a> {
    /// The path to the `metapool` crate.
    root: &'a TokenStream,
    name: &'a Ident,
    set: &'a Set,
}

/// Emits a set and its errors.
pub fn set(root: &TokenStream, set: &Set) -> TokenStream {
    let (head, errors) = (&set.head, &set.errors.0);
    let cfg: Vec<&Attribute> = head.named("cfg").collect();
    let Some(name) = &head.name else { return quote!(#(#cfg)* const _: () = { #(#errors)* };) };
    let emitter = Emitter { root, name, set };

    let visibility = &head.visibility;
    let is_for_struct = |attribute: &&Attribute| attribute.name != "link_section";
    let attributes = head.attributes.iter().filter(is_for_struct);
    let (placement, allowed) = (head.named("link_section"), head.named("allow"));
    let deprecated = head.named("deprecated").next().map(|_| quote!(#[allow(deprecated)]));
    let shields = PARAMETERS.map(|name| Ident::new(name, Span::call_site()));
    let (first_error, other_errors) = errors.split_at(errors.len().min(1));
    let docs = emitter.docs();
    let (declaration, checks) = (emitter.declaration(), emitter.checks());
    let (methods, takes) = (emitter.methods(), emitter.takes());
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
            #takes
            const _: () = {
                #(fn #shields() {})*
                #methods
                #root::__private::implement_set!(#name #(, #placement)*);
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
