//! The set's entries as a `Declaration`, from which the runtime builds everything else.

use super::super::syntax::{Holds, Number, Overflow, Part, Value};
use super::super::validate::Def;
use super::Emitter;
use metapool_core::layout::DEFAULT_THREADS;
use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;

impl Emitter<'_> {
    pub(super) fn declaration(&self) -> TokenStream {
        let Self { root, name, set } = self;
        let text = name.unraw().to_string();
        let defs = set.defs.iter().map(|def| self.def(def));
        let parts = set.sound_parts().map(|part| self.part(&part.1));
        let threads = match &set.threads {
            Some(threads) => self.value(threads),
            None => (DEFAULT_THREADS as u64).to_token_stream(),
        };
        let overflow = match &set.overflow {
            None => quote!(NONE),
            Some((_, Overflow::System)) => quote!(SYSTEM),
            Some((_, Overflow::Engine(engine, size))) => {
                let (engine, size) = (format_ident!("{engine}"), self.value(size));
                quote!(#engine(#size))
            }
        };
        let align = set.align as usize;
        let placed = set.head.named("link_section").map(|section| {
            let conditions = &section.conditions;
            quote!(all(#(#conditions),*))
        });
        let on_failure = match &set.on_failure {
            Some(path) => quote!(Some(#path)),
            None => quote!(None),
        };
        quote! {
            unsafe impl #root::__private::Declared for #name {
                const DECLARATION: #root::__private::Declaration<'static> =
                    #root::__private::Declaration {
                        name: #text,
                        defs: &[#(#defs),*],
                        threads: #threads,
                        overflow: #root::__private::Overflow::#overflow.aligned(#align),
                        parts: &[#(#parts),*],
                        placed: ::core::cfg!(any(#(#placed),*)),
                        on_failure: ::core::option::Option::#on_failure,
                    };
            }
        }
    }

    fn def(&self, def: &Def) -> TokenStream {
        let (root, Def { step, pivots, .. }) = (self.root, def);
        let (growth, count) =
            (format_ident!("{}", format!("{:?}", def.growth)), self.value(&def.count));
        quote! {
            #root::__private::Def {
                growth: #root::__private::Growth::#growth,
                base_count: #count,
                step: #step,
                pivots: &[#(#pivots),*],
            }
        }
    }

    fn part(&self, part: &Part) -> Option<TokenStream> {
        let (root, name) = (self.root, part.name.unraw().to_string());
        let values = self.values(&part.numbers);
        let (first, last) = (values.first()?, values.last()?);
        let (kind, layout) = match part.holds.as_ref()? {
            Holds::Component { ty, text, .. } => (
                quote!(Component { type_name: #text, capacity: #first }),
                quote!(component::layout::<#ty>),
            ),
            Holds::Region(engine) => {
                let (keyword, module) = (engine.keyword, format_ident!("{}", engine.keyword));
                let kind = match engine.is_offset() {
                    true => quote!(Offset { size: #first, max_allocations: #last }),
                    false => quote!(Region { engine: #keyword, size: #first }),
                };
                (kind, quote!(region::#module::layout))
            }
        };
        Some(quote! {
            #root::__private::Part {
                name: #name,
                kind: #root::__private::PartKind::#kind,
                layout: #root::__private::#layout(#(#values),*),
            }
        })
    }

    /// A number as a `u64`, which is 0 if the number is refused.
    pub(super) fn value(&self, number: &Number) -> TokenStream {
        let root = self.root;
        match self.expression(number) {
            Some(arguments) => quote!(#root::__private::check::value(#arguments)),
            None => number.literal().unwrap_or(0).to_token_stream(),
        }
    }

    pub(super) fn values(&self, numbers: &[Number]) -> Vec<TokenStream> {
        numbers.iter().map(|number| self.value(number)).collect()
    }

    /// A const expression as the arguments of `check::value` and `check::number`.
    pub(super) fn expression(&self, number: &Number) -> Option<TokenStream> {
        let Value::Expression { tokens, unit, untyped } = &number.value else { return None };
        let (root, unit) = (self.root, Literal::i128_unsuffixed(*unit));
        let quantity = format_ident!("{}", format!("{:?}", number.quantity));
        let count = match untyped {
            true => tokens.clone(),
            false => quote!(#root::__private::check::integer(#tokens) as ::core::primitive::i128),
        };
        Some(quote!(#root::__private::Quantity::#quantity, #count, #unit))
    }
}
