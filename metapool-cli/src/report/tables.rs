//! The long tables of a report: a row for each size and each class.

use super::overview::labelled;
use super::peak_bytes;
use crate::figures::{ClassUse, classes};
use crate::trace::SetTrace;
use crate::units::{counted, grouped, percent};

/// The tables of one set, and their totals.
pub(super) fn tables(set: &SetTrace) -> String {
    let classes = classes(set);
    let mut sections = vec![size_table(set)];
    if !set.classes.is_empty() {
        sections.push(class_table(&classes));
    }
    sections.push(totals(set, &classes));
    sections.join("\n")
}

fn known(value: Option<u64>) -> String {
    value.as_ref().map_or("-".to_owned(), u64::to_string)
}

fn size_table(set: &SetTrace) -> String {
    let mut rows = Vec::new();
    for (request, tally) in &set.rows {
        let (size, align) = match (request.rest, request.size) {
            (false, size) => (size.to_string(), request.align.to_string()),
            (true, 0) => ("?".to_owned(), "?".to_owned()),
            (true, size) => (format!("<={size}"), format!("<={}", request.align)),
        };
        rows.push([
            size,
            align,
            known(request.proxy),
            tally.count.to_string(),
            tally.fallbacks.to_string(),
            tally.raw_total.to_string(),
            tally.stride_total.to_string(),
            tally.peak.arena.to_string(),
            peak_bytes(request, tally).to_string(),
            tally.waste().to_string(),
        ]);
    }
    let header =
        "raw_size align proxy count fallbacks raw_total stride_total peak peak_bytes waste";
    table(header, &rows)
}

fn class_table(classes: &[ClassUse]) -> String {
    let mut rows = Vec::new();
    for class in classes {
        if !class.never_used() {
            rows.push([
                class.proxy.to_string(),
                known(class.stride),
                known(class.blocks),
                known(class.peak),
                class.tally.count.to_string(),
                class.tally.fallbacks.to_string(),
                class.tally.failures.to_string(),
            ]);
        }
    }
    table("proxy stride blocks peak count fallbacks failures", &rows)
}

fn table<const N: usize>(header: &str, rows: &[[String; N]]) -> String {
    let header: Vec<String> = header.split(' ').map(str::to_owned).collect();
    let mut widths: Vec<usize> = header.iter().map(String::len).collect();
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.len().max(*width);
        }
    }
    let line = |cells: &[String]| {
        let mut padded = Vec::new();
        for (cell, width) in cells.iter().zip(&widths) {
            padded.push(format!(" {cell:>width$}"));
        }
        padded.join(" |") + "\n"
    };
    let mut text = line(&header);
    text += &("-".repeat(text.len() - 1) + "\n");
    for row in rows {
        text += &line(row);
    }
    text
}

fn totals(set: &SetTrace, classes: &[ClassUse]) -> String {
    let total = set.total();
    let waste = percent(total.waste(), total.stride_total);
    let mut lines = vec![
        ("requests", grouped(total.count, ',')),
        ("waste", format!("{waste}% of the bytes handed out, summed over all requests")),
        ("fallbacks", grouped(total.fallbacks, ',')),
        ("ran out", list(classes, ClassUse::ran_out)),
    ];
    if !set.seven_columns {
        let share = percent(total.overflow, total.count);
        lines.extend([
            ("never used", list(classes, ClassUse::never_used)),
            ("overflow", format!("{} ({share}%)", counted(total.overflow, "request"))),
            ("failures", grouped(total.failures, ',')),
            ("peak threads", grouped(set.threads, ',')),
        ]);
    }
    lines.iter().map(|(label, text)| labelled(label, text)).collect()
}

/// Lists the classes that pass `test`, with consecutive ones joined into a range:
/// `stride 8, 64..=128`.
fn list(classes: &[ClassUse], test: fn(&ClassUse) -> bool) -> String {
    let (mut parts, mut noun) = (Vec::new(), "");
    let neighbours = |a: &ClassUse, b: &ClassUse| test(a) == test(b) && a.proxy + 1 == b.proxy;
    for run in classes.chunk_by(neighbours) {
        let (first, last) = (&run[0], &run[run.len() - 1]);
        if test(first) {
            noun = if first.stride.is_some() { "stride" } else { "proxy" };
            let (from, to) =
                (first.stride.unwrap_or(first.proxy), last.stride.unwrap_or(last.proxy));
            parts.push(if from == to { from.to_string() } else { format!("{from}..={to}") });
        }
    }
    if parts.is_empty() { "none".to_owned() } else { format!("{noun} {}", parts.join(", ")) }
}
