//! Helpers for inspecting, splitting and printing runs of tokens.

use super::super::errors::{Errors, Place};
use proc_macro2::{Delimiter, Group, Spacing, Span, TokenStream, TokenTree};
use std::fmt::Write;
use syn::parse::Parse;

/// The most tokens that syn is given at once. At worst it recurses once for each, so this bounds
/// its stack.
const MAX_FRAGMENT_TOKENS: usize = 128;
/// The longest literal that syn is given, because it takes quadratic time to parse a number.
const MAX_LITERAL_LEN: usize = 256;

pub fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

pub fn is_word(token: &TokenTree, wanted: &str) -> bool {
    matches!(token, TokenTree::Ident(word) if word == wanted)
}

/// The contents of `token`, if it is a group with this delimiter.
pub fn inside(token: &TokenTree, delimiter: Delimiter) -> Option<TokenStream> {
    match token {
        TokenTree::Group(group) if group.delimiter() == delimiter => Some(group.stream()),
        _ => None,
    }
}

pub fn stream(tokens: &[TokenTree]) -> TokenStream {
    tokens.iter().cloned().collect()
}

/// The tokens, without the invisible groups that `macro_rules!` puts around its arguments.
pub fn flatten(tokens: TokenStream) -> Vec<TokenTree> {
    let mut flat = Vec::new();
    for token in tokens {
        match inside(&token, Delimiter::None) {
            Some(contents) => flat.extend(flatten(contents)),
            None => flat.push(token),
        }
    }
    flat
}

/// Removes invisible groups that enclose all of `tokens`. Unlike [`flatten`], it keeps those around
/// only a part.
pub fn unwrap_invisible(tokens: &[TokenTree]) -> Vec<TokenTree> {
    if let [only] = tokens
        && let Some(contents) = inside(only, Delimiter::None)
    {
        return unwrap_invisible(&Vec::from_iter(contents));
    }
    tokens.to_vec()
}

/// Splits at the commas that are not inside generic arguments, and drops a trailing comma. In a
/// type, every `<` starts generic arguments. In an expression, a `<` after an operand is a
/// comparison or a shift instead.
pub fn split_commas(tokens: &[TokenTree], starts_with_type: bool) -> Vec<&[TokenTree]> {
    let (mut pieces, mut start, mut depth) = (Vec::new(), 0, 0usize);
    // Whether the previous token is an operand, or the first half of an operator.
    let mut compares = false;
    for (index, token) in tokens.iter().enumerate() {
        let TokenTree::Punct(punct) = token else {
            compares = true;
            continue;
        };
        let in_type = depth > 0 || starts_with_type && pieces.is_empty();
        let is_operator = compares && !in_type;
        match punct.as_char() {
            '<' if !is_operator => depth += 1,
            '>' if index > 0 && !is_punct(&tokens[index - 1], '-') => {
                depth = depth.saturating_sub(1)
            }
            ',' if depth == 0 => {
                pieces.push(&tokens[start..index]);
                start = index + 1;
            }
            _ => {}
        }
        compares = is_operator && punct.as_char() == '<' && punct.spacing() == Spacing::Joint;
    }
    if start < tokens.len() {
        pieces.push(&tokens[start..]);
    }
    pieces
}

/// Whether `tokens` are few and short enough to give to syn.
pub fn is_small(tokens: &[TokenTree]) -> bool {
    fn weight(token: TokenTree) -> usize {
        match token {
            TokenTree::Group(group) => 1 + group.stream().into_iter().map(weight).sum::<usize>(),
            TokenTree::Literal(literal) if literal.to_string().len() > MAX_LITERAL_LEN => {
                MAX_FRAGMENT_TOKENS + 1
            }
            _ => 1,
        }
    }
    tokens.iter().cloned().map(weight).sum::<usize>() <= MAX_FRAGMENT_TOKENS
}

/// Parses `tokens` as a `T`, unless they are too large to give to syn.
pub fn read<T: Parse>(tokens: &[TokenTree]) -> Option<T> {
    is_small(tokens).then(|| syn::parse2(stream(tokens)).ok())?
}

/// Checks that `tokens` parse as a `T`, and returns them ready to be emitted. Otherwise it reports
/// that `expected` was expected.
pub fn fragment<T: Parse>(
    tokens: &[TokenTree],
    place: Place,
    expected: &str,
    errors: &mut Errors,
) -> Option<TokenStream> {
    if read::<T>(tokens).is_some() {
        return Some(keep_precedence(stream(tokens)));
    }
    let message = match is_small(tokens) {
        true => format!("expected {expected}"),
        false => format!(
            "this is longer than {MAX_FRAGMENT_TOKENS} tokens, or has a literal longer than \
             {MAX_LITERAL_LEN} bytes; move it into a `const` or `type`"
        ),
    };
    errors.add(place, message);
    None
}

/// Puts parentheses around operations that another macro passed in as an argument. The compiler
/// ignores invisible groups in the output of a procedural macro, so `$count * 2` with `$count` as
/// `1 + 1` would otherwise be 3.
fn keep_precedence(tokens: TokenStream) -> TokenStream {
    let protect = |token| {
        let TokenTree::Group(group) = &token else { return token };
        let is_operation = group.delimiter() == Delimiter::None
            && matches!(
                syn::parse2(group.stream()),
                Ok(syn::Expr::Binary(_) | syn::Expr::Cast(_) | syn::Expr::Unary(_))
            );
        let (delimiter, span) = match is_operation {
            true => (Delimiter::Parenthesis, Span::call_site().located_at(group.span())),
            false => (group.delimiter(), group.span()),
        };
        let mut rebuilt = Group::new(delimiter, keep_precedence(group.stream()));
        rebuilt.set_span(span);
        rebuilt.into()
    };
    tokens.into_iter().map(protect).collect()
}

/// The tokens as text, spaced much as a person would.
pub fn text(tokens: &[TokenTree]) -> String {
    let mut text = String::new();
    write_tokens(stream(tokens), &mut text);
    text.trim_end().to_owned()
}

fn write_tokens(tokens: TokenStream, out: &mut String) {
    let tokens = Vec::from_iter(tokens);
    // Beside a literal, `<<` and `>>` are shifts, and no brackets of generic arguments.
    let is_shift_at = |index: usize| match tokens.get(index.wrapping_sub(1)..) {
        Some([before, one, two, after, ..]) => {
            "<>".chars().any(|half| is_punct(one, half) && is_punct(two, half))
                && (matches!(after, TokenTree::Literal(_))
                    || matches!(before, TokenTree::Literal(_)) && is_punct(one, '<'))
        }
        _ => false,
    };
    for (index, token) in tokens.iter().enumerate() {
        let after_operand = out.ends_with(|last: char| {
            last.is_alphanumeric() || matches!(last, '_' | ')' | ']' | '}')
        });
        let _ = match token {
            _ if is_shift_at(index) => write!(out, " {token}"),
            _ if is_shift_at(index.wrapping_sub(1)) => write!(out, "{token} "),
            TokenTree::Group(group) => {
                let (opening, closing) = match group.delimiter() {
                    Delimiter::Parenthesis => ("(", ")"),
                    Delimiter::Bracket => ("[", "]"),
                    Delimiter::Brace => (if after_operand { " { " } else { "{ " }, " }"),
                    Delimiter::None => ("", ""),
                };
                out.push_str(opening);
                write_tokens(group.stream(), out);
                out.write_str(closing)
            }
            TokenTree::Punct(punct) => match (punct.as_char(), punct.spacing()) {
                (',' | ';', _) => write!(out, "{punct} "),
                ('+' | '-' | '*' | '/' | '%', Spacing::Alone) if after_operand => {
                    write!(out, " {punct} ")
                }
                _ => write!(out, "{punct}"),
            },
            word if after_operand => write!(out, " {word}"),
            word => write!(out, "{word}"),
        };
    }
}
