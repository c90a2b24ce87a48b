//! Collecting errors, and suggesting the right spelling for a misspelt name.

use proc_macro2::{Literal, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use std::fmt::Display;

/// The most errors that are reported for one set. Further ones are dropped.
const MAX_ERRORS: usize = 100;

/// The run of the user's tokens that an error points at. Stable Rust cannot join two `Span`s, so
/// this keeps the first and the last.
#[derive(Clone, Copy)]
pub struct Place {
    pub start: Span,
    pub end: Span,
}

impl Place {
    /// The place of `tokens`, or `self` if there are none.
    pub fn narrow(self, tokens: &[TokenTree]) -> Self {
        match (tokens.first(), tokens.last()) {
            (Some(first), Some(last)) => Self { start: first.span(), end: last.span() },
            _ => self,
        }
    }
}

impl From<Span> for Place {
    fn from(span: Span) -> Self {
        Self { start: span, end: span }
    }
}

/// One mistake in the input. It is emitted as a `compile_error!`, which is valid both as an item
/// and as an expression.
pub struct Error {
    pub place: Place,
    pub message: String,
}

impl ToTokens for Error {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let mut message = Literal::string(&self.message);
        message.set_span(self.place.end);
        tokens.extend(quote_spanned!(self.place.start=> ::core::compile_error!));
        tokens.extend(quote_spanned!(self.place.end=> { #message }));
    }
}

/// The errors of one set.
#[derive(Default)]
pub struct Errors(pub Vec<Error>);

impl Errors {
    pub fn add(&mut self, place: impl Into<Place>, message: impl Display) {
        if self.0.len() < MAX_ERRORS {
            self.0.push(Error { place: place.into(), message: message.to_string() });
        }
    }

    /// Records the error of `result`, if it has one.
    pub fn check<T>(&mut self, place: Place, result: Result<T, impl Display>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.add(place, error);
                None
            }
        }
    }

    /// Looks up `word` among `choices`. An unknown word is reported as an error. If it looks like a
    /// typo for one of them, that choice is still returned, so that parsing can go on.
    pub fn choose<T: Copy>(
        &mut self,
        place: Place,
        what: &str,
        word: &str,
        choices: &[(&str, T)],
    ) -> Option<T> {
        let typos = |choice: &&(&str, T)| distance(word, choice.0);
        let nearest = choices.iter().min_by_key(typos)?;
        if nearest.0 == word {
            return Some(nearest.1);
        }
        let names: Vec<String> = choices.iter().map(|choice| format!("`{}`", choice.0)).collect();
        let names = names.join(", ");
        let is_near = typos(&nearest) <= nearest.0.len().div_ceil(3);
        let advice = match is_near {
            true => format!("did you mean `{}`? The choices are {names}", nearest.0),
            false => format!("use one of {names}"),
        };
        match word {
            "" => self.add(place, format!("the {what} is missing; {advice}")),
            _ => self.add(place, format!("unknown {what} `{word}`; {advice}")),
        }
        is_near.then_some(nearest.1)
    }
}

/// The edit distance from `word` to `name`: the number of insertions, deletions, replacements and
/// swaps, ignoring case. The distance is 1 if the word starts with the name, or is a prefix of it
/// with at least three letters.
fn distance(word: &str, name: &str) -> usize {
    if word.len() > 4 * name.len() {
        return usize::MAX;
    }
    let (word, name) = (word.to_lowercase().into_bytes(), name.to_lowercase().into_bytes());
    if word != name && (word.starts_with(&name) || word.len() >= 3 && name.starts_with(&word)) {
        return 1;
    }
    let mut table = vec![vec![0; name.len() + 1]; word.len() + 1];
    for i in 0..=word.len() {
        for j in 0..=name.len() {
            if i == 0 || j == 0 {
                table[i][j] = i + j;
                continue;
            }
            let changed = table[i - 1][j - 1] + usize::from(word[i - 1] != name[j - 1]);
            table[i][j] = changed.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            if i > 1 && j > 1 && word[i - 1] == name[j - 2] && word[i - 2] == name[j - 1] {
                table[i][j] = table[i][j].min(table[i - 2][j - 2] + 1);
            }
        }
    }
    table[word.len()][name.len()]
}
