//! The generated rustdoc: what a set declares, with its classes as a table.

use super::super::syntax::{Holds, Number, Overflow, Part};
use super::super::validate::Def;
use super::Emitter;
use metapool_core::layout::{DEFAULT_THREADS, Growth};
use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;

impl Emitter<'_> {
    /// The docs that are appended to the user's own on the struct.
    pub(super) fn docs(&self) -> TokenStream {
        let set = self.set;
        let mut lines = vec![String::new()];
        if set.head.named("doc").next().is_none() {
            lines = vec!["A memory budget declared by `metaset!`.".to_owned(), String::new()];
        }
        if !set.defs.is_empty() {
            let threads = set.threads.as_ref().map_or(DEFAULT_THREADS.to_string(), number);
            lines.push("# Classes".to_owned());
            lines.push(match set.heap {
                None => {
                    format!("One shared arena and {threads} thread-owned ones each have these.")
                }
                Some(_) => format!(
                    "Each arena has these. {threads} are thread-owned; with none, one is shared."
                ),
            });
            lines.extend(
                ["", "| strides (bytes) | step | blocks of each |", "| --- | --- | --- |"]
                    .map(String::from),
            );
            lines.extend(set.defs.iter().flat_map(rows));
            lines.push(String::new());
        }

        let mut others = Vec::new();
        for (label, entry) in [("Heap", &set.heap), ("Free pages kept", &set.keep)] {
            others.extend(entry.as_ref().map(|(_, size)| format!("- {label}: {}", number(size))));
        }
        match &set.overflow {
            Some((_, Overflow::System)) => {
                others.push("- Overflow: the system allocator".to_owned())
            }
            Some((_, Overflow::Set { text, .. })) => {
                others.push(format!("- Overflow: the set `{text}`"));
            }
            Some((_, Overflow::Engine(engine, size))) => {
                others.push(format!("- Overflow: `{engine}`, size {}", number(size)));
            }
            None => {}
        }
        for (_, part) in set.valid_parts() {
            let name = part.name.unraw();
            others.push(format!("- [`take_{name}`](Self::take_{name}): {}", summary(part)));
        }
        if let Some(budget) = &set.budget {
            others.push(format!("- Budget: {}", number(budget)));
        }
        if !others.is_empty() {
            lines.push("# Other entries".to_owned());
            lines.append(&mut others);
        }
        attributes(&lines)
    }

    /// The docs that are appended to the user's own on a `take_` method.
    pub(super) fn part_docs(&self, part: &Part) -> TokenStream {
        attributes(&[
            String::new(),
            format!("Takes `{}`, {}, in the set's own memory.", part.name.unraw(), summary(part)),
            String::new(),
            "It is `None` while an earlier one is alive, or if the system refuses to map the set."
                .to_owned(),
        ])
    }
}

/// Doc attributes, indented as `///` comments are.
fn attributes(lines: &[String]) -> TokenStream {
    let text = format!(" {}", lines.join("\n "));
    quote!(#[doc = #text])
}

/// One table row for each run of strides that have the same block count.
fn rows(def: &Def) -> Vec<String> {
    let mut runs: Vec<(usize, usize, String)> = Vec::new();
    let mut count = def.count.literal();
    for (index, &first) in def.pivots.iter().enumerate() {
        let last = def.pivots.get(index + 1).map_or(first, |next| next - def.step);
        let blocks = match count {
            Some(count) => count.to_string(),
            None => scaled(&def.count, def.growth, index),
        };
        match runs.last_mut() {
            Some(run) if run.2 == blocks => run.1 = last,
            _ => runs.push((first, last, blocks)),
        }
        count = count.map(|count| def.growth.apply(count));
    }
    let row = |(first, last, blocks)| match first == last {
        true => format!("| {first} | | {blocks} |"),
        false => format!("| {first}..={last} | {} | {blocks} |", def.step),
    };
    runs.into_iter().map(row).collect()
}

/// Describes a block count that is a const expression, after `growth` has been applied `pivots`
/// times, as in `N × 4`.
fn scaled(count: &Number, growth: Growth, pivots: usize) -> String {
    let (count, exponent) = (number(count), (growth as i64 - Growth::Flat as i64) * pivots as i64);
    let factor = match exponent.unsigned_abs() {
        small @ 0..20 => (1u32 << small).to_string(),
        large => format!("2^{large}"),
    };
    match exponent {
        0 => count,
        1.. => format!("{count} × {factor}"),
        _ => format!("{count} / {factor}, at least 1"),
    }
}

fn summary(part: &Part) -> String {
    let mut summary = match &part.holds {
        Some(Holds::Component { text, .. }) => format!("a pool of {}", code(text)),
        Some(Holds::Region(engine)) => format!("a region of the `{}` engine", engine.keyword),
        None => String::new(),
    };
    for (index, each) in part.numbers.iter().enumerate() {
        let joint = if index == 0 { "with" } else { "and" };
        summary += &format!(" {joint} {} {}", each.quantity.name(), number(each));
    }
    summary
}

fn number(number: &Number) -> String {
    code(&number.text)
}

/// Formats the user's text as code, escaping everything that Markdown or HTML would interpret.
fn code(text: &str) -> String {
    let escape = |character: char| match character.is_alphanumeric() || character == ' ' {
        true => character.to_string(),
        false => format!("&#{};", u32::from(character)),
    };
    format!("<code>{}</code>", text.chars().map(escape).collect::<String>())
}
