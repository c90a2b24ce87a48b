//! The whole expansion of one macro call: parse, validate, emit.

use super::errors::{Error, Place};
use super::{emit, parse, validate};
use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};

const MAX_TOKENS: usize = 200_000;
const MAX_DEPTH: usize = 64;

/// Expands one call. It never panics. Each mistake becomes a `compile_error!`, and the set is still
/// emitted as a stand-in, so that the code that uses it causes no further errors.
///
/// It needs up to 4 MiB of stack in a debug build; the compiler gives it 8.
///
/// The input may start with `$crate;`, the path to metapool. The default is `::metapool`.
/// metapool itself starts it with `crate default;` to declare `DefaultSet`, whose heap is special.
/// `metaset!` always puts `$crate;` first, so its users cannot.
pub fn expand(input: TokenStream) -> TokenStream {
    if let Err(error) = check_size(input.clone()) {
        return error.into_token_stream();
    }
    let tokens = parse::flatten(input);
    let (metapool, is_default, tokens) = match &*tokens {
        [TokenTree::Ident(metapool), end, rest @ ..] if parse::is_punct(end, ';') => {
            (metapool.to_token_stream(), false, rest)
        }
        [TokenTree::Ident(metapool), TokenTree::Ident(word), end, rest @ ..]
            if word == "default" && parse::is_punct(end, ';') =>
        {
            (metapool.to_token_stream(), true, rest)
        }
        tokens => (quote!(::metapool), false, tokens),
    };
    let sets = validate::sets(parse::sets(tokens));
    sets.iter().map(|set| emit::set(&metapool, set, is_default)).collect()
}

/// Refuses input that is too long or too deeply nested, which bounds the time and the stack that
/// the later steps take.
fn check_size(input: TokenStream) -> Result<(), Error> {
    let (mut enclosing, mut count) = (vec![input.into_iter()], 0);
    while let Some(innermost) = enclosing.last_mut() {
        let Some(token) = innermost.next() else {
            enclosing.pop();
            continue;
        };
        count += 1;
        if let TokenTree::Group(group) = &token {
            enclosing.push(group.stream().into_iter());
        }
        let message = if count > MAX_TOKENS {
            format!("this call has over {MAX_TOKENS} tokens; give each set a call of its own")
        } else if enclosing.len() > MAX_DEPTH {
            format!("brackets nest over {MAX_DEPTH} deep here; move this into a `const` or `type`")
        } else {
            continue;
        };
        return Err(Error { place: Place::from(token.span()), message });
    }
    Ok(())
}

#[cfg(test)]
mod tests;
