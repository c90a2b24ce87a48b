//! Attributes and doc comments.

use super::super::errors::Place;
use super::super::syntax::Attribute;
use super::tokens::{flatten, inside, is_punct, is_word, stream};
use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Parses the attributes at the start of `rest`, and advances it past them.
pub fn take(rest: &mut &[TokenTree]) -> Vec<Attribute> {
    let mut attributes = Vec::new();
    while let [hash, brackets, after @ ..] = *rest
        && is_punct(hash, '#')
        && let Some(body) = inside(brackets, Delimiter::Bracket)
    {
        let place = Place { start: hash.span(), end: brackets.span() };
        add_each(&flatten(body), &[], place, &mut attributes);
        *rest = after;
    }
    attributes
}

/// Adds the attribute `body` to `out`. A `cfg_attr` or a `derive` is split into one attribute for
/// each item that it lists.
fn add_each(
    body: &[TokenTree],
    conditions: &[TokenStream],
    place: Place,
    out: &mut Vec<Attribute>,
) {
    let arguments = match body {
        [_, list] => inside(list, Delimiter::Parenthesis).map(flatten),
        _ => None,
    };
    let mut add = |name: &[TokenTree], body| {
        let name = name.first().map(TokenTree::to_string).unwrap_or_default();
        out.push(Attribute { conditions: conditions.to_vec(), name, body, place });
    };
    let Some(arguments) = arguments else { return add(body, stream(body)) };
    let mut items = arguments.split(|token| is_punct(token, ',')).filter(|item| !item.is_empty());

    if is_word(&body[0], "cfg_attr")
        && let Some(predicate) = items.next()
    {
        let conditions = [conditions, &[stream(predicate)]].concat();
        items.for_each(|item| add_each(item, &conditions, place, out));
    } else if is_word(&body[0], "derive") {
        for path in items.filter(|path| !is_always_derived(path)) {
            add(body, quote::quote!(derive(#(#path)*)));
        }
    } else {
        add(if is_word(&body[0], "unsafe") { &arguments } else { body }, stream(body));
    }
}

/// Whether every set derives this trait anyway.
fn is_always_derived(path: &[TokenTree]) -> bool {
    let names = ["Clone", "Copy", "Debug", "Default", "PartialEq", "Eq", "Hash"];
    matches!(path.last(), Some(TokenTree::Ident(last)) if names.contains(&&*last.to_string()))
}
