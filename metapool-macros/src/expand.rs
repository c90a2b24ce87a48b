//! From the tokens of a call to the tokens of its sets.

use super::errors::{Error, Place};
use super::{emit, parse, validate};
use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};

const MAX_TOKENS: usize = 200_000;
const MAX_DEPTH: usize = 64;

/// Expands one call. It never panics: each fault becomes a `compile_error!` beside a stand-in.
///
/// It needs up to 4 MiB of stack in a debug build; the compiler gives it 8.
///
/// The input may start with `$crate;`, the path to metapool. The default is `::metapool`.
pub fn expand(input: TokenStream) -> TokenStream {
    if let Err(error) = check_size(input.clone()) {
        return error.into_token_stream();
    }
    let tokens = parse::flatten(input);
    let (root, tokens) = match &*tokens {
        [TokenTree::Ident(root), end, rest @ ..] if parse::is_punct(end, ';') => {
            (root.to_token_stream(), rest)
        }
        tokens => (quote!(::metapool), tokens),
    };
    let sets = validate::sets(parse::sets(tokens));
    sets.iter().map(|set| emit::set(&root, set)).collect()
}

/// Bounds the work and the recursion of everything that follows.
fn check_size(input: TokenStream) -> Result<(), Error> {
    let (mut open, mut count) = (vec![input.into_iter()], 0);
    while let Some(innermost) = open.last_mut() {
        let Some(token) = innermost.next() else {
            open.pop();
            continue;
        };
        count += 1;
        if let TokenTree::Group(group) = &token {
            open.push(group.stream().into_iter());
        }
        let message = if count > MAX_TOKENS {
            format!("this call has over {MAX_TOKENS} tokens; give each set a call of its own")
        } else if open.len() > MAX_DEPTH {
            format!("brackets nest over {MAX_DEPTH} deep here; move this into a `const` or `type`")
        } else {
            continue;
        };
        return Err(Error { place: Place::from(token.span()), message });
    }
    Ok(())
}

#[cfg(test)]
#[path = "expand_tests.rs"]
mod tests;
