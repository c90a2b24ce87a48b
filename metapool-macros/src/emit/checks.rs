//! The checks that only const evaluation can make. Each is a constant of its own, so that each can
//! report its own error.

use super::super::errors::Place;
use super::super::syntax::{Holds, Overflow};
use super::Emitter;
use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::quote;

impl Emitter<'_> {
    pub(super) fn checks(&self) -> TokenStream {
        let Self { name, set, .. } = self;
        let mut checks = TokenStream::new();
        let mut check = |place, function, arguments| {
            checks.extend(self.check(place, function, arguments));
        };

        for number in &set.expressions {
            check(number.place, quote!(number), self.expression(number).unwrap_or_default());
        }
        for (_, part) in &set.parts {
            if let Some(Holds::Component { ty, text, place }) = &part.holds {
                check(*place, quote!(component::<#ty>), quote!(#text));
            }
        }

        // The entries that have memory, in the order that `fits` counts them.
        let mut sized = Vec::new();
        for def in &set.defs {
            sized.push(def.place);
        }
        for (index, (place, part)) in set.valid_parts().enumerate() {
            let values = self.values(&part.numbers);
            check(*place, quote!(part::<#name>), quote!(#index, &[#(#values),*]));
            sized.push(*place);
        }
        let heap_index = sized.len() + 1;
        match &set.overflow {
            Some((place, Overflow::System)) => check(*place, quote!(system), quote!()),
            Some((place, Overflow::Engine(engine, size))) => {
                let value = self.value(size);
                check(size.place, quote!(overflow::<#name>), quote!(#engine, #value));
                sized.push(*place);
            }
            Some((_, Overflow::Set { .. })) | None => {}
        }
        let heap = set.heap.as_ref().map(|(place, _)| (heap_index, *place));
        for (index, place) in sized.into_iter().enumerate().chain(heap) {
            check(place, quote!(fits::<#name>), quote!(#index));
        }

        let threads = set.threads.as_ref().map(|threads| threads.place);
        check(threads.unwrap_or(set.head.place), quote!(threads::<#name>), quote!());
        if let Some(budget) = &set.budget {
            let (value, partial) = (self.value(budget), !set.errors.0.is_empty());
            check(budget.place, quote!(budget::<#name>), quote!(#value, #partial));
        }
        checks
    }

    /// Emits a call of one of the runtime's checks. The call's first and last tokens get the two
    /// ends of `place` as their spans, so that its error points at the user's entry.
    fn check(&self, place: Place, function: TokenStream, arguments: TokenStream) -> TokenStream {
        let mut metapool = Vec::from_iter(self.metapool.clone());
        let context = metapool.first().map_or_else(Span::call_site, proc_macro2::TokenTree::span);
        for token in &mut metapool {
            token.set_span(context.located_at(place.start));
        }
        let mut arguments = Group::new(Delimiter::Parenthesis, arguments);
        arguments.set_span(context.located_at(place.end));
        quote!(const _: () = #(#metapool)*::__private::check::#function #arguments;)
    }
}
