//! The set's entries as a `Declaration`, from which the runtime builds everything else.

use super::super::syntax::{Holds, Number, Overflow, Part, Value};
use super::super::validate::Def;
use super::Emitter;
use metapool_core::layout::DEFAULT_THREADS;
use metapool_core::layout::rules::Quantity;
use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;

impl Emitter<'_> {
    pub(super) fn declaration(&self) -> TokenStream {
        let Self { metapool, name, set, .. } = self;
        let text = name.unraw().to_string();
        let defs = set.defs.iter().map(|def| self.def(def));
        let parts = set.valid_parts().map(|part| self.part(&part.1));
        let threads = match &set.threads {
            Some(threads) => self.value(threads),
            None => (DEFAULT_THREADS as u64).to_token_stream(),
        };
        let overflow = match &set.overflow {
            None => quote!(NONE),
            Some((_, Overflow::System)) => quote!(SYSTEM),
            Some((_, Overflow::Set { ty, .. })) => {
                quote!(set(<#ty as #metapool::__private::AsOverflow>::NEXT))
            }
            Some((_, Overflow::Engine(engine, size))) => {
                let (engine, size) = (format_ident!("{engine}"), self.value(size));
                quote!(#engine(#size))
            }
        };
        let align = set.align as usize;
        let heap = self.heap();
        let placed = set.head.named("link_section").map(|section| {
            let conditions = &section.conditions;
            quote!(all(#(#conditions),*))
        });
        let on_failure = match &set.on_failure {
            Some(path) => quote!(Some(#path)),
            None => quote!(None),
        };
        let spelling = self.spelling();
        quote! {
            unsafe impl #metapool::__private::Declared for #name {
                const DECLARATION: #metapool::__private::Declaration<'static> =
                    #metapool::__private::Declaration {
                        name: #text,
                        defs: &[#(#defs),*],
                        threads: #threads,
                        heap: ::core::option::Option::#heap,
                        overflow: #metapool::__private::Overflow::#overflow.aligned(#align),
                        parts: &[#(#parts),*],
                        placed: ::core::cfg!(any(#(#placed),*)),
                        on_failure: #metapool::__private::OnFailure::new(
                            ::core::option::Option::#on_failure,
                            &#spelling,
                        ),
                    };
            }
        }
    }

    fn heap(&self) -> TokenStream {
        let Self { metapool, set, is_default, .. } = self;
        let Some((_, size)) = &set.heap else { return quote!(None) };
        let (value, text, align) = (self.value(size), &size.text, set.align as usize);
        let keep = set.keep.as_ref().map(|(_, keep)| self.value(keep));
        let keep = keep.map_or(quote!(None), |keep| quote!(Some(#keep)));
        quote! {
            Some(#metapool::__private::HeapEntry {
                size: #value,
                text: #text,
                keep: ::core::option::Option::#keep,
                align: #align,
                is_default: #is_default,
            })
        }
    }

    fn def(&self, def: &Def) -> TokenStream {
        let (metapool, Def { step, pivots, .. }) = (self.metapool, def);
        let (growth, count) =
            (format_ident!("{}", format!("{:?}", def.growth)), self.value(&def.count));
        quote! {
            #metapool::__private::Def {
                growth: #metapool::__private::Growth::#growth,
                base_count: #count,
                step: #step,
                pivots: &[#(#pivots),*],
            }
        }
    }

    fn part(&self, part: &Part) -> Option<TokenStream> {
        let (metapool, name) = (self.metapool, part.name.unraw().to_string());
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
        let block_size = match &*part.numbers {
            [_, number] if number.quantity == Quantity::BlockSize => last.clone(),
            _ => quote!(0),
        };
        Some(quote! {
            #metapool::__private::Part {
                name: #name,
                kind: #metapool::__private::PartKind::#kind,
                block_size: #block_size,
                layout: #metapool::__private::#layout(#(#values),*),
            }
        })
    }

    /// Emits a number as a `u64` expression. An invalid number gives 0, and is reported elsewhere.
    pub(super) fn value(&self, number: &Number) -> TokenStream {
        let metapool = self.metapool;
        match self.expression(number) {
            Some(arguments) => quote!(#metapool::__private::check::value(#arguments)),
            None => number.literal().unwrap_or(0).to_token_stream(),
        }
    }

    pub(super) fn values(&self, numbers: &[Number]) -> Vec<TokenStream> {
        numbers.iter().map(|number| self.value(number)).collect()
    }

    /// Emits the arguments that `check::value` and `check::number` take for a const expression. Any
    /// other number gives `None`.
    pub(super) fn expression(&self, number: &Number) -> Option<TokenStream> {
        let Value::Expression { tokens, unit, untyped } = &number.value else { return None };
        let (metapool, unit) = (self.metapool, Literal::i128_unsuffixed(*unit));
        let quantity = format_ident!("{}", format!("{:?}", number.quantity));
        let count = match untyped {
            true => tokens.clone(),
            false => {
                quote!(#metapool::__private::check::integer(#tokens) as ::core::primitive::i128)
            }
        };
        Some(quote!(#metapool::__private::Quantity::#quantity, #count, #unit))
    }
}
