//! Literals, const expressions and their units.

use super::super::errors::{Errors, Place};
use super::super::syntax::{Number, Value};
use super::tokens::{fragment, inside, is_punct, is_small, is_word, read, text, unwrap_invisible};
use metapool_core::layout::rules::Quantity;
use proc_macro2::{Delimiter, Literal, TokenStream, TokenTree};
use syn::{Expr, LitInt};

const UNITS: [(&str, i128); 3] = [("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30)];
const INTEGER_SUFFIXES: [&str; 13] =
    ["", "u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "i128", "isize"];

/// The placeholder for a missing number. The caller has already reported the error.
pub fn missing(quantity: Quantity, place: Place) -> Number {
    Number { quantity, value: Value::Invalid, place, text: String::new() }
}

/// Parses one argument as a number. `entry` is the place of the whole entry, where errors point if
/// the argument is empty.
pub fn number(
    quantity: Quantity,
    tokens: &[TokenTree],
    entry: Place,
    errors: &mut Errors,
) -> Number {
    let tokens = unwrap_invisible(tokens);
    let place = entry.narrow(&tokens);
    let value = value(quantity, &tokens, place, errors).unwrap_or(Value::Invalid);
    Number { quantity, value, place, text: text(&tokens) }
}

fn value(
    quantity: Quantity,
    tokens: &[TokenTree],
    place: Place,
    errors: &mut Errors,
) -> Option<Value> {
    let name = quantity.name();
    let (written, unit) = split_unit(tokens);
    let tokens = unwrap_invisible(&written);
    let unit = match unit {
        None => 1,
        Some(unit) if quantity.is_size() => {
            errors.choose(place.end.into(), "unit", &unit, &UNITS)?
        }
        Some(unit) => {
            errors.add(place.end, format!("the {name} is a plain number; remove `{unit}`"));
            return None;
        }
    };

    let (sign, magnitude) = match &*tokens {
        [minus, rest @ ..] if is_punct(minus, '-') => (-1, rest),
        all => (1, all),
    };
    if let [TokenTree::Literal(_)] = magnitude
        && is_small(magnitude)
    {
        let Some(literal) = integer(magnitude) else {
            let example = if quantity == Quantity::HeapSize { "1536 MiB" } else { "64" };
            errors.add(place, format!("the {name} must be an integer, as in `{example}`"));
            return None;
        };
        let value = literal.base10_parse::<i128>().ok();
        let value = value.and_then(|value| value.checked_mul(sign * unit));
        let overflow = format!("arithmetic overflow: the {name} does not fit in 64 bits; lower it");
        return errors.check(place, value.ok_or(overflow)).map(Value::Literal);
    }

    if matches!(quantity, Quantity::Step | Quantity::Pivot | Quantity::Alignment) {
        errors.add(place, format!("the {name} must be an integer literal, as in `64` or `4 KiB`"));
        return None;
    }
    if is_small(&tokens) && (1..tokens.len()).any(|end| ends_in_known_unit(&tokens[..end])) {
        errors.add(place, "a unit comes once, at the end of a size, as in `(2 * N + 1) MiB`");
        return None;
    }
    let expected = format!("the {name}: an integer literal or a const expression");
    let expression = fragment::<Expr>(&tokens, place, &expected, errors)?;
    let expression = without_parentheses(expression);
    if unit != 1 && is_sum(&written) {
        let message =
            "it is unclear what the unit multiplies; use parentheses, as in `(N + 1) MiB`";
        errors.add(place, message);
        return None;
    }
    Some(Value::Expression { untyped: is_untyped(expression.clone()), tokens: expression, unit })
}

/// Removes parentheses that enclose all of `expression`. The user needs them before a unit, as in
/// `(N + 1) MiB`, but in the expansion the `unused_parens` lint would flag them.
fn without_parentheses(expression: TokenStream) -> TokenStream {
    if let [only] = &*Vec::from_iter(expression.clone())
        && let Some(contents) = inside(only, Delimiter::Parenthesis)
        && syn::parse2::<Expr>(contents.clone()).is_ok()
    {
        return contents;
    }
    expression
}

/// `tokens` as one integer literal without a unit.
fn integer(tokens: &[TokenTree]) -> Option<LitInt> {
    read(tokens).filter(|literal: &LitInt| INTEGER_SUFFIXES.contains(&literal.suffix()))
}

/// The text in the position of a unit, be it a known one or not: the suffix of a final literal, as
/// in `4KiB`, or a final word after an operand, as in `N KiB`.
fn unit_of(tokens: &[TokenTree]) -> Option<String> {
    match tokens {
        [.., before, TokenTree::Ident(unit)] => {
            let follows_operand = !matches!(before, TokenTree::Punct(_)) && !is_word(before, "as");
            follows_operand.then(|| unit.to_string())
        }
        [.., last @ TokenTree::Literal(_)] => {
            let suffix = read::<LitInt>(std::slice::from_ref(last))?.suffix().to_owned();
            let is_type =
                INTEGER_SUFFIXES.contains(&&*suffix) || suffix == "f32" || suffix == "f64";
            (!is_type).then_some(suffix)
        }
        _ => None,
    }
}

fn ends_in_known_unit(tokens: &[TokenTree]) -> bool {
    let Some(unit) = unit_of(tokens) else { return false };
    UNITS.iter().any(|known| known.0 == unit)
}

/// Splits a number into its tokens without the unit, and the unit.
fn split_unit(tokens: &[TokenTree]) -> (Vec<TokenTree>, Option<String>) {
    let (unit, mut tokens) = (unit_of(tokens), tokens.to_vec());
    if let Some(unit) = &unit
        && let Some(TokenTree::Literal(last)) = tokens.pop()
        && let Some(Ok(mut bare)) = last.to_string().strip_suffix(unit).map(str::parse::<Literal>)
    {
        bare.set_span(last.span());
        tokens.push(bare.into());
    }
    (tokens, unit)
}

/// Whether a unit after `tokens` could be read as belonging to their last term alone.
fn is_sum(tokens: &[TokenTree]) -> bool {
    let adds = |token| "+-|&^".chars().any(|op| is_punct(token, op));
    tokens.iter().skip(1).any(adds)
}

/// Whether the type of an expression depends only on literals without a suffix, as in `1 << SHIFT`,
/// where the shift amount has no say.
fn is_untyped(expression: TokenStream) -> bool {
    let first = expression.clone().into_iter().next();
    if matches!(first, Some(TokenTree::Ident(word)) if word == "if") {
        return expression.into_iter().all(|token| match token {
            TokenTree::Group(arm) if arm.delimiter() == Delimiter::Brace => {
                is_untyped(arm.stream())
            }
            _ => true,
        });
    }
    let (mut in_shift_amount, mut after_operand) = (false, false);
    expression.into_iter().all(|token| {
        let is_operand = !matches!(token, TokenTree::Punct(_));
        let follows_operand = std::mem::replace(&mut after_operand, is_operand);
        match &token {
            TokenTree::Punct(punct) => {
                match punct.as_char() {
                    // The start of a path such as `<T>::N`.
                    '<' if !follows_operand && !in_shift_amount => return false,
                    '<' | '>' => in_shift_amount = true,
                    '|' | '&' | '^' => in_shift_amount = false,
                    _ => {}
                }
                true
            }
            _ if in_shift_amount => true,
            TokenTree::Group(group) => {
                group.delimiter() != Delimiter::Bracket && is_untyped(group.stream())
            }
            TokenTree::Literal(_) => {
                integer(&[token]).is_some_and(|literal| literal.suffix().is_empty())
            }
            TokenTree::Ident(_) => false,
        }
    })
}
