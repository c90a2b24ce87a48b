//! The text of the entries that the message of a failure may name.

use super::super::syntax::{Holds, Overflow, Part};
use super::Emitter;
use metapool_core::layout::DEFAULT_THREADS;
use proc_macro2::TokenStream;
use quote::quote;

impl Emitter<'_> {
    pub(super) fn spelling(&self) -> TokenStream {
        let Self { metapool, set, .. } = self;
        let defs = set.defs.iter().map(|def| &def.text);
        let threads = match &set.threads {
            Some(threads) => format!("threads({})", threads.text),
            None => format!("the default threads({DEFAULT_THREADS})"),
        };
        let overflow = match &set.overflow {
            Some((_, Overflow::Engine(engine, size))) => {
                self.sized(&format!("overflow({engine}, {})", size.text), &size.text)
            }
            _ => self.sized("", ""),
        };
        let parts = set.valid_parts().map(|part| self.part_text(&part.1));
        let has_budget = set.budget.is_some();
        quote! {
            #metapool::__private::Spelling {
                defs: &[#(#defs),*],
                threads: #threads,
                overflow: #overflow,
                parts: &[#(#parts),*],
                has_budget: #has_budget,
            }
        }
    }

    fn part_text(&self, part: &Part) -> TokenStream {
        let (Some(Holds::Region(engine)), Some(size)) = (&part.holds, part.numbers.first()) else {
            return self.sized("", "");
        };
        let numbers: Vec<&str> = part.numbers.iter().map(|number| &*number.text).collect();
        let text = format!("region({}: {}, {})", part.name, engine.keyword, numbers.join(", "));
        self.sized(&text, &size.text)
    }

    fn sized(&self, text: &str, size: &str) -> TokenStream {
        let metapool = self.metapool;
        quote!(#metapool::__private::SizedEntry { text: #text, size: #size })
    }
}
