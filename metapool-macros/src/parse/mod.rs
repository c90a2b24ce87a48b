//! Parses the tokens of a call into sets. After a syntax error, parsing resumes at the next entry.
//!
//! ```text
//! call  = set (";" set)* ";"?
//! set   = attribute* (visibility name "=")? ("<" list ">" | list)
//! list  = (doc* keyword "(" arguments ")"),*
//! ```

mod attributes;
mod entry;
mod number;
mod tokens;

pub use tokens::{flatten, is_punct};

use super::errors::{Errors, Place};
use super::syntax::{Attribute, Entry, Head, Set};
use proc_macro2::{Delimiter, Ident, Span, TokenTree};
use quote::quote;
use tokens::{inside, is_word, read, stream};

const MAX_SETS: usize = 256;

/// Parses a call whose tokens have been through [`flatten`]. It returns at least one set.
pub fn sets(tokens: &[TokenTree]) -> Vec<Set> {
    let (mut rest, mut sets) = (tokens, Vec::new());
    loop {
        let mut errors = Errors::default();
        let head = head(&mut rest, &mut errors);
        let entries = body(&mut rest, &mut errors);
        while eat(&mut rest, ';') {}
        if let Some(next) = rest.first()
            && sets.len() + 1 == MAX_SETS
        {
            errors.add(next.span(), format!("this call has over {MAX_SETS} sets; split it"));
            rest = &[];
        }
        sets.push(Set { head, entries, errors });
        if rest.is_empty() {
            return sets;
        }
    }
}

fn starts_with(tokens: &[TokenTree], punct: char) -> bool {
    tokens.first().is_some_and(|first| is_punct(first, punct))
}

/// Skips the first token if it is `punct`, and tells whether it was.
fn eat(rest: &mut &[TokenTree], punct: char) -> bool {
    starts_with(rest, punct) && rest.split_off_first().is_some()
}

/// Takes tokens until `stops` holds for those that are left.
fn take_until<'a>(
    rest: &mut &'a [TokenTree],
    stops: impl Fn(&[TokenTree]) -> bool,
) -> &'a [TokenTree] {
    let len = (0..rest.len()).find(|&len| stops(&rest[len..]));
    let taken;
    (taken, *rest) = rest.split_at(len.unwrap_or(rest.len()));
    taken
}

fn starts_entry(tokens: &[TokenTree]) -> bool {
    matches!(tokens, [TokenTree::Ident(keyword), TokenTree::Group(_), ..] if keyword != "pub")
}

fn starts_named_set(tokens: &[TokenTree]) -> bool {
    match tokens {
        [first, ..] if is_word(first, "pub") => true,
        [TokenTree::Ident(_), equals, opening, ..] if is_punct(opening, '<') => {
            is_punct(equals, '=')
        }
        [TokenTree::Ident(_), equals, rest @ ..] => is_punct(equals, '=') && starts_entry(rest),
        _ => false,
    }
}

/// Parses what comes before the entries. A set without a name becomes `pub Metapool`.
fn head(rest: &mut &[TokenTree], errors: &mut Errors) -> Head {
    let attributes = attributes::take(rest);
    let first = rest.first().map_or_else(Span::call_site, TokenTree::span);
    let words =
        take_until(rest, |at| starts_entry(at) || "=<;".chars().any(|end| starts_with(at, end)));
    let has_equals = eat(rest, '=');
    if words.is_empty() && !has_equals {
        let name = Some(Ident::new("Metapool", Span::call_site()));
        return Head { attributes, visibility: quote!(pub), name, place: first.into() };
    }

    let (visibility, after) = words.split_at(match words {
        [first, TokenTree::Group(_), ..] if is_word(first, "pub") => 2,
        [first, ..] if is_word(first, "pub") => 1,
        _ => 0,
    });
    let is_visibility = read::<syn::Visibility>(visibility).is_some();
    let name = after.chunks(1).find_map(read::<Ident>);
    let name = name.filter(|name| !name.to_string().starts_with('$'));
    if !(is_visibility && has_equals && after.len() == 1 && name.is_some()) {
        let name = name.as_ref().map_or("Name".to_owned(), Ident::to_string);
        let message = format!("expected a visibility, a name and `=`, as in `pub {name} = <..>;`");
        errors.add(Place::from(first).narrow(words), message);
    }
    let visibility = if is_visibility { stream(visibility) } else { quote!(pub) };
    let place = name.as_ref().map_or(first, Ident::span).into();
    Head { attributes, visibility, name, place }
}

/// Reads the entries and the brackets around them, up to the `;` or the next set.
fn body(rest: &mut &[TokenTree], errors: &mut Errors) -> Vec<Entry> {
    let start = *rest;
    let is_bracketed = eat(rest, '<');
    let entries = entries(rest, is_bracketed, errors);
    let end = *rest;
    match (is_bracketed, eat(rest, '>')) {
        (true, false) => {
            errors.add(start[0].span(), "this `<` is not closed; end the set with `>`")
        }
        (false, true) => {
            errors.add(end[0].span(), "this `>` closes nothing; start the set with `<`")
        }
        _ => {}
    }
    if let Some(next) = rest.first().filter(|next| !is_punct(next, ';')) {
        errors.add(next.span(), "expected `;` after the set");
        take_until(rest, |at| starts_with(at, ';') || starts_with(at, '#') || starts_named_set(at));
    }
    entries
}

fn entries(rest: &mut &[TokenTree], is_bracketed: bool, errors: &mut Errors) -> Vec<Entry> {
    let mut entries = Vec::new();
    loop {
        let start = *rest;
        let mut docs = attributes::take(rest);
        if starts_named_set(rest) {
            *rest = start;
            return entries;
        }
        let is_end = rest.is_empty() || starts_with(rest, '>') || starts_with(rest, ';');
        let is_doc = |attribute: &Attribute| attribute.name == "doc" && !is_end;
        if !docs.iter().all(is_doc) {
            let place = Place::from(start[0].span()).narrow(&start[..start.len() - rest.len()]);
            errors.add(place, "an entry takes only a doc comment; put other attributes on the set");
            docs.clear();
        }
        if is_end {
            return entries;
        }

        if let [TokenTree::Ident(keyword), list @ TokenTree::Group(group), after @ ..] = *rest {
            *rest = after;
            let place = Place { start: keyword.span(), end: group.span() };
            if inside(list, Delimiter::Parenthesis).is_none() {
                errors.add(group.span(), format!("expected parentheses, as in `{keyword}(..)`"));
            }
            entries.extend(entry::entry(docs, keyword, group.stream(), place, errors));
            if starts_entry(rest) {
                errors.add(place, "expected `,` after this entry");
            }
        } else {
            let first = rest[0].span();
            let stray = skip_stray(rest);
            let message = "expected an entry, as in `def(flat, 64, 8; 8, 128)` or `threads(4)`";
            errors.add(Place::from(first).narrow(stray), message);
        }
        if starts_with(rest, ';') && continues_list(&rest[1..], is_bracketed) {
            errors.add(rest[0].span(), "entries are separated by `,`, not `;`");
            eat(rest, ';');
        }
        eat(rest, ',');
    }
}

/// Whether what follows a `;` still belongs to the list before it.
fn continues_list(mut after: &[TokenTree], is_bracketed: bool) -> bool {
    attributes::take(&mut after);
    let starts_set = starts_named_set(after) || starts_with(after, '<');
    starts_entry(after) || is_bracketed && !after.is_empty() && !starts_set
}

/// Skips tokens that do not form an entry, up to the next separator or entry, and returns them.
fn skip_stray<'a>(rest: &mut &'a [TokenTree]) -> &'a [TokenTree] {
    take_until(rest, |at| starts_entry(at) || ",;>".chars().any(|end| starts_with(at, end)))
}
