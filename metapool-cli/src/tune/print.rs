//! Tuned sets as Rust source.

use super::summary::summary;
use super::{Options, Tuned};
use crate::Message;
use crate::units::{bytes_literal, literal};

const KEYWORDS: &str = "_ Self abstract as async await become box break const continue crate do dyn \
    else enum extern false final fn for gen if impl in let loop macro match mod move mut override \
    priv pub ref return self static struct super trait true try type typeof unsafe unsized use \
    virtual where while yield";

/// Accepts a name that a set can have.
pub fn parse_name(name: &str) -> Result<String, Message> {
    let mut characters = name.chars();
    let starts = matches!(characters.next(), Some(c) if c == '_' || unicode_ident::is_xid_start(c));
    if !starts || !characters.all(unicode_ident::is_xid_continue) {
        return Err("expected a Rust identifier, such as Game".into());
    }
    if KEYWORDS.split(' ').any(|keyword| keyword == name) {
        return Err("a Rust keyword cannot name a set".into());
    }
    Ok(name.to_owned())
}

/// One `metaset!` call that declares each set under its name.
pub fn print(sets: &[(String, Tuned)], options: &Options) -> String {
    let declarations: Vec<String> =
        sets.iter().map(|(name, tuned)| declaration(name, tuned, options)).collect();
    format!("metapool::metaset! {{\n{}}}\n", declarations.join("\n"))
}

fn declaration(name: &str, tuned: &Tuned, options: &Options) -> String {
    let mut entries = Vec::new();
    for def in &tuned.defs {
        let def = def.as_def();
        let pivots: Vec<String> = def.pivots.iter().map(|&pivot| literal(pivot as u64)).collect();
        let (count, step) = (literal(def.base_count), literal(def.step as u64));
        entries.push(format!("def({}, {count}, {step}; {})", def.growth.name(), pivots.join(", ")));
    }
    if !tuned.defs.is_empty() || tuned.heap.is_none() {
        entries.push(format!("threads({})", tuned.threads));
    }
    if let Some(heap) = tuned.heap {
        entries.push(format!("heap({})", bytes_literal(heap.size)));
    }
    if tuned.overflow != 0 {
        entries.push(format!(
            "overflow({}, {})",
            tuned.engine.keyword(),
            bytes_literal(tuned.overflow)
        ));
    }
    if let Some(budget) = options.budget {
        entries.push(format!("budget({})", bytes_literal(budget)));
    }

    let mut text = String::new();
    for line in summary(tuned, options).lines() {
        text += format!("    /// {line}").trim_end();
        text.push('\n');
    }
    for note in &tuned.notes {
        text += &comment(note);
    }
    text += &format!("    pub {name} = <\n");
    for entry in entries {
        text += &format!("        {entry},\n");
    }
    text + "    >;\n"
}

fn comment(text: &str) -> String {
    let (mut lines, mut line) = (String::new(), String::new());
    for word in text.split(' ') {
        if line.len() + word.len() > 80 {
            lines += &format!("    //{}\n", std::mem::take(&mut line));
        }
        line += &format!(" {word}");
    }
    lines + &format!("    //{line}\n")
}
