//! Tuned sets as Rust source.

use super::{Options, Tuned};
use crate::Message;
use crate::units::{bytes, bytes_literal, counted, literal, percent};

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
    let (mut entries, mut classes) = (Vec::new(), 0);
    for def in &tuned.defs {
        let def = def.as_def();
        let pivots: Vec<String> = def.pivots.iter().map(|&pivot| literal(pivot as u64)).collect();
        let (count, step) = (literal(def.base_count), literal(def.step as u64));
        entries.push(format!("def({}, {count}, {step}; {})", def.growth.name(), pivots.join(", ")));
        classes += def.class_count() as u64;
    }
    entries.push(format!("threads({})", tuned.threads));
    if tuned.overflow != 0 {
        entries.push(format!("overflow(free_tree, {})", bytes_literal(tuned.overflow)));
    }
    if let Some(budget) = options.budget {
        entries.push(format!("budget({})", bytes_literal(budget)));
    }

    let plan = tuned.plan();
    let summary = format!(
        "Tuned to {} with {}% headroom; classes serve {}% of them. An arena has {} in {}, and the \
         whole set takes {}.",
        counted(tuned.requests, "request"),
        options.headroom,
        percent(tuned.pooled_requests, tuned.requests),
        counted(classes, "class"),
        bytes(plan.arena_bytes() as u64),
        bytes(plan.total_bytes()),
    );
    let mut text = comment("///", &summary);
    for note in &tuned.notes {
        text += &comment("//", note);
    }
    text += &format!("    pub {name} = <\n");
    for entry in entries {
        text += &format!("        {entry},\n");
    }
    text + "    >;\n"
}

fn comment(marker: &str, text: &str) -> String {
    let (mut lines, mut line) = (String::new(), String::new());
    for word in text.split(' ') {
        if line.len() + word.len() > 80 {
            lines += &format!("    {marker}{}\n", std::mem::take(&mut line));
        }
        line += &format!(" {word}");
    }
    lines + &format!("    {marker}{line}\n")
}
