//! Where one set's budget went, in a few lines of text.

use crate::figures::{self, Fill, TagUse};
use crate::label::{shortened, width, wrapped};
use crate::trace::SetTrace;
use crate::units::{bytes, counted, share, time};
use crate::usage::Usage;
use std::cmp::Reverse;

/// The width of the screen.
pub(super) const COLUMNS: usize = 80;
/// The width of a name in a table.
pub(super) const NAME: usize = 24;
/// The width of the labels in the headline, and of those below the tables, with their gap.
const LABEL: usize = 14;
const LONG_LABEL: usize = 24;
/// The length of a full bar.
const BAR: u64 = 10;
/// How many parts or tags a line of text names.
const LISTED: usize = 3;

/// The overview. With `rows`, the tables of parts and of tags are each folded to that many rows, and
/// long names are shortened.
pub(super) fn overview(set: &SetTrace, rows: Option<usize>) -> String {
    let name = shortened(&set.name, rows.map_or(usize::MAX, |_| COLUMNS - 16));
    let mut head = format!("{name} ({})\n", counted(set.runs, "trace"));
    head.extend(figures::headline(set).map(|(label, text)| labelled(label, &text)));
    let mut sections = vec![head];
    let mut foot = closest(set);
    if let Some(usage) = &set.usage {
        sections.push(parts(set, rows));
        if !usage.tags.is_empty() {
            sections.push(tags(usage, rows));
        }
        foot += &listed("live at exit", live_at_exit(usage));
    }
    sections.push(foot);
    let notes = figures::notes(set);
    if !notes.is_empty() {
        sections.push(labelled("note", &notes.join(" ")));
    }
    sections.join("\n")
}

/// A label, and text that is wrapped beside it.
pub(super) fn labelled(label: &str, text: &str) -> String {
    hanging(label, LABEL, text.split(' '))
}

/// A label, and items that are wrapped beside it, each in one piece.
fn listed(label: &str, mut items: Vec<String>) -> String {
    items
        .iter_mut()
        .rev()
        .skip(1)
        .filter(|item| !item.ends_with(':'))
        .for_each(|item| *item += ",");
    hanging(label, LONG_LABEL, items.iter().map(String::as_str))
}

fn hanging<'a>(label: &str, indent: usize, words: impl Iterator<Item = &'a str>) -> String {
    let lines = wrapped(words, COLUMNS - indent).join(&format!("\n{:indent$}", ""));
    format!("{:indent$}{lines}\n", format!("{label}:"))
}

/// A table whose first column has names, and whose others are aligned to the right. A name that is
/// too long is shortened if `shorten`, and otherwise gets a line of its own.
pub(super) fn columns<const N: usize>(
    header: [&str; N],
    mut rows: Vec<[String; N]>,
    shorten: bool,
) -> String {
    rows.insert(0, header.map(str::to_owned));
    let mut widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| width(&row[column])).max().unwrap_or(0));
    widths[0] = widths[0].min(NAME);
    let mut text = String::new();
    for row in &rows {
        let mut line = if shorten { shortened(&row[0], NAME) } else { row[0].clone() };
        if width(&line) > NAME {
            text += &(std::mem::take(&mut line) + "\n");
        }
        line += &" ".repeat(widths[0] - width(&line));
        for (cell, column) in row.iter().zip(widths).skip(1) {
            line += &format!("{}{cell}", " ".repeat(2 + column - width(cell)));
        }
        text += &format!("{}\n", line.trim_end());
    }
    text
}

fn parts(set: &SetTrace, most: Option<usize>) -> String {
    let (shown, folded) = figures::fullest_parts(set, most.unwrap_or(usize::MAX));
    let or_dash = |text: Option<String>| text.unwrap_or("-".to_owned());
    let mut rows = Vec::new();
    for part in &shown {
        rows.push([
            part.label.clone(),
            or_dash(part.budget.map(bytes)),
            or_dash(part.room.map(|room| part.amount(room))),
            part.amount(part.peak),
            part.share(),
            bar(part),
        ]);
    }
    let taken =
        |parts: &[Fill]| parts.iter().filter_map(|part| part.budget).fold(0, u64::saturating_add);
    let mut add = |label: String, budget: u64, used: String| {
        rows.push([label, bytes(budget), String::new(), String::new(), used, String::new()]);
    };
    if let Some(fullest) = folded.first() {
        add(
            counted(folded.len() as u64, "more part"),
            taken(&folded),
            format!("<={}", fullest.share()),
        );
    }
    if let Some(budget) = figures::budget(set) {
        let rest = budget.saturating_sub(taken(&shown)).saturating_sub(taken(&folded));
        add("bookkeeping".to_owned(), rest, String::new());
    }
    columns(["part", "budget", "holds", "peak", "used", ""], rows, most.is_some())
}

/// It is full only if the part was.
fn bar(part: &Fill) -> String {
    let filled = (part.used() * BAR / 10_000) as usize;
    let bar = "#".repeat(filled) + &".".repeat(BAR as usize - filled);
    if part.room.is_some() { bar } else { String::new() }
}

fn tags(usage: &Usage, most: Option<usize>) -> String {
    let (shown, folded) = figures::largest_tags(usage, most.unwrap_or(usize::MAX));
    let mut rows = Vec::new();
    for tag in &shown {
        let account = &tag.tag.account;
        rows.push([
            tag.label().to_owned(),
            bytes(tag.at_peak),
            share(tag.at_peak, usage.live.peak),
            bytes(account.peak),
            time(account.peak_time, usage.unit).replace(" requests", "").replace(" request", ""),
            bytes(account.live_bytes),
        ]);
    }
    if let Some(highest) = folded.iter().map(|tag| tag.tag.account.peak).max() {
        let sum = |of: fn(&TagUse<'_>) -> u64| folded.iter().map(of).fold(0, u64::saturating_add);
        let at_peak = sum(|tag| tag.at_peak);
        rows.push([
            counted(folded.len() as u64, "more tag"),
            bytes(at_peak),
            share(at_peak, usage.live.peak),
            format!("each <={}", bytes(highest)),
            String::new(),
            bytes(sum(|tag| tag.tag.account.live_bytes)),
        ]);
    }
    columns(["tag", "at peak", "share", "own peak", "after", "at exit"], rows, most.is_some())
}

/// The lines on what came closest to running out.
fn closest(set: &SetTrace) -> String {
    let name = |limit: &Fill| format!("{} {}", shortened(&limit.label, NAME), limit.share());
    let mut items: Vec<String> = figures::limits(set).iter().take(LISTED).map(name).collect();
    match (set.usage.is_some(), items.is_empty()) {
        (true, true) => items.push("no part can run out".to_owned()),
        (true, false) => {}
        (false, true) => items.push("not in this trace".to_owned()),
        (false, false) => items.insert(0, "of the classes:".to_owned()),
    }
    let mut lines = listed("closest to running out", items);
    let filled = figures::classes(set).iter().filter(|class| class.filled_up()).count();
    if let (1.., Some(backstop)) = (filled, figures::backstop(set)) {
        let text = format!("{filled} of {}; {backstop} takes over", set.classes.len());
        lines += &listed("classes that filled up", vec![text]);
    }
    lines
}

fn live_at_exit(usage: &Usage) -> Vec<String> {
    let live = &usage.live;
    if live.live_blocks == 0 {
        return vec!["nothing".to_owned()];
    }
    let mut tags = figures::tags(usage);
    tags.retain(|tag| tag.tag.account.live_bytes > 0);
    tags.sort_by_key(|tag| Reverse(tag.tag.account.live_bytes));
    let (blocks, colon) =
        (counted(live.live_blocks, "block"), if tags.is_empty() { "" } else { ":" });
    let mut items = vec![format!("{} in {blocks}{colon}", bytes(live.live_bytes))];
    for tag in tags.iter().take(LISTED) {
        items.push(format!(
            "{} {}",
            shortened(tag.label(), NAME),
            bytes(tag.tag.account.live_bytes)
        ));
    }
    if tags.len() > LISTED {
        items.push(format!("and {}", counted((tags.len() - LISTED) as u64, "more tag")));
    }
    items
}
