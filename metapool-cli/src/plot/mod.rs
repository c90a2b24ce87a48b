//! A trace as a picture: four charts for each set.

pub mod canvas;
mod chart;
mod png;
mod svg;

use crate::Message;
use crate::figures::{ClassUse, classes};
use crate::trace::{SetTrace, Tally};
use crate::units::{bytes, counted, percent};
use canvas::{ADVANCE, Area, Canvas, Colour, Style};
use chart::{Chart, HEADING, LABEL, Series, short};
use std::collections::BTreeMap;

/// The most sets in one picture.
const MAX_SETS: usize = 16;
/// The most bars in a chart of sizes, and in the chart of classes. More are grouped.
const MAX_COLUMNS: usize = 80;
const MAX_CLASS_COLUMNS: usize = 120;

const WIDTH: f32 = 1040.0;
const SET_HEIGHT: f32 = 620.0;
const MARGIN: f32 = 28.0;

// These stay apart with the common kinds of colour blindness.
const BLUE: Colour = [0x00, 0x72, 0xb2];
const GREEN: Colour = [0x00, 0x9e, 0x73];
const AMBER: Colour = [0xe6, 0x9f, 0x00];
const RED: Colour = [0xc4, 0x3c, 0x00];
const GREY: Colour = [0xc9, 0xd1, 0xd9];

/// A file format for pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Format {
    Svg,
    Png,
}

/// The contents of the picture's file.
pub fn plot(sets: &[SetTrace], format: Format) -> Result<Vec<u8>, Message> {
    if sets.len() > MAX_SETS {
        let count = sets.len();
        return Err(format!("a picture holds {MAX_SETS} sets, not {count}; choose one with --set"));
    }
    let mut canvas = Canvas::new(WIDTH, SET_HEIGHT * sets.len() as f32);
    for (index, set) in sets.iter().enumerate() {
        draw_set(&mut canvas, SET_HEIGHT * index as f32, set);
    }
    match format {
        Format::Svg => Ok(canvas.svg("metapool trace").into_bytes()),
        Format::Png => canvas.png(),
    }
}

fn draw_set(canvas: &mut Canvas, top: f32, set: &SetTrace) {
    let title = Style { size: 19.0, ..HEADING };
    let room = ((WIDTH - 2.0 * MARGIN) / (title.size * ADVANCE)) as usize;
    let name = if set.name.chars().count() > room { set.short_name() } else { &set.name };
    canvas.text(MARGIN, top + 36.0, title, &name.chars().take(room).collect::<String>());
    canvas.text(MARGIN, top + 57.0, Style { size: 12.0, ..LABEL }, &headline(set));

    let [requests, waste, fallbacks] = size_charts(set);
    let (width, height) = ((WIDTH - 3.0 * MARGIN) / 2.0, (SET_HEIGHT - 88.0) / 2.0);
    for (index, chart) in [requests, waste, class_chart(set), fallbacks].iter().enumerate() {
        let x = MARGIN + (width + MARGIN) * (index % 2) as f32;
        chart.draw(canvas, Area { x, y: top + 80.0 + height * (index / 2) as f32, width, height });
    }
}

fn headline(set: &SetTrace) -> String {
    let total = set.total();
    let mut parts = vec![
        counted(total.count, "request"),
        counted(set.rows.len() as u64, "size"),
        format!(
            "{} wasted ({}%)",
            bytes(total.waste()),
            percent(total.waste(), total.stride_total)
        ),
        counted(total.fallbacks, "fallback"),
    ];
    if !set.seven_columns {
        parts.extend([counted(total.failures, "failure"), counted(set.threads, "thread")]);
    }
    parts.join(" · ")
}

/// One column for each size, or for each range of sizes on a logarithmic scale if there are many.
fn size_columns(set: &SetTrace) -> (&'static str, Vec<String>, Vec<Tally>) {
    let (mut sizes, mut unknown) = (BTreeMap::<u64, Tally>::new(), None);
    for (request, tally) in &set.rows {
        match request.size {
            0 if request.rest => unknown = Some(*tally),
            size => sizes.entry(size).or_default().add_run(tally),
        }
    }
    let mut axis = "request size in bytes";
    if sizes.len() > MAX_COLUMNS / 2 {
        axis = "request size in bytes, in ranges";
        sizes = binned(&sizes);
    }
    let (mut labels, mut tallies) = (Vec::new(), Vec::new());
    for (size, tally) in sizes {
        labels.push(size_label(size));
        tallies.push(tally);
    }
    if let Some(tally) = unknown {
        labels.push("?".to_owned());
        tallies.push(tally);
    }
    (axis, labels, tallies)
}

fn size_label(size: u64) -> String {
    if size < 10_000 && !size.is_multiple_of(1024) { size.to_string() } else { short(size, 1024) }
}

/// Adds up `sizes` in ranges, with as many to each doubling as fit. Empty ranges are kept.
fn binned(sizes: &BTreeMap<u64, Tally>) -> BTreeMap<u64, Tally> {
    let smallest = sizes.keys().next().copied().unwrap_or(0).max(1);
    let largest = sizes.keys().next_back().copied().unwrap_or(0);
    let mut bins = BTreeMap::<u64, Tally>::new();
    for bits in (0..12).rev() {
        bins.clear();
        let mut size = Some(smallest);
        while let Some(low) = size
            && low <= largest
            && bins.len() <= MAX_COLUMNS
        {
            let width = 1 << low.ilog2().saturating_sub(bits);
            let bound = low.checked_next_multiple_of(width).unwrap_or(u64::MAX);
            bins.insert(bound, Tally::default());
            size = bound.checked_add(1);
        }
        if bins.len() <= MAX_COLUMNS {
            break;
        }
    }
    for (size, tally) in sizes {
        if let Some((_, bin)) = bins.range_mut(size..).next() {
            bin.add_run(tally);
        }
    }
    bins
}

fn series<T>(name: &'static str, colour: Colour, of: &[T], value: fn(&T) -> u64) -> Series {
    Series { name, colour, values: of.iter().map(value).collect() }
}

fn size_charts(set: &SetTrace) -> [Chart; 3] {
    let (axis, labels, tallies) = size_columns(set);
    let chart = |title, if_empty, series| Chart {
        title,
        axis,
        labels: labels.clone(),
        series,
        in_bytes: false,
        if_empty,
    };
    let requests = vec![
        series("all requests", BLUE, &tallies, |tally| tally.count),
        series("served by overflow", AMBER, &tallies, |tally| tally.overflow),
    ];
    let waste = vec![series("waste", GREEN, &tallies, Tally::waste)];
    let trouble = |tally: &Tally| tally.fallbacks.saturating_add(tally.failures);
    let fallbacks = vec![
        series("fell back or failed", AMBER, &tallies, trouble),
        series("failed", RED, &tallies, |tally| tally.failures),
    ];
    [
        chart("Requests", "no requests", requests),
        Chart { in_bytes: true, ..chart("Bytes wasted by rounding up", "no waste", waste) },
        chart("Fallbacks", "no fallbacks and no failures", fallbacks),
    ]
}

fn class_chart(set: &SetTrace) -> Chart {
    let mut all = classes(set);
    all.retain(|class| class.stride.is_some());
    let group = all.len().div_ceil(MAX_CLASS_COLUMNS).max(1);
    let fullness = |class: &ClassUse| {
        let share = percent(class.peak.unwrap_or(0), class.blocks.unwrap_or(0));
        (class.ran_out(), (share * 100.0) as u64)
    };
    let (mut shown, mut labels) = (Vec::new(), Vec::new());
    for neighbours in all.chunks(group) {
        if let Some(fullest) = neighbours.iter().copied().max_by_key(fullness) {
            labels.push(size_label(fullest.stride.unwrap_or(0)));
            shown.push(fullest);
        }
    }
    let ran_out = |class: &ClassUse| {
        if class.ran_out() { class.blocks.unwrap_or(0) } else { 0 }
    };
    Chart {
        title: "Blocks per class",
        axis: if group == 1 { "stride in bytes" } else { "stride in bytes, fullest of each group" },
        labels,
        series: vec![
            series("capacity", GREY, &shown, |class| class.blocks.unwrap_or(0)),
            series("peak", BLUE, &shown, |class| class.peak.unwrap_or(0)),
            series("ran out", RED, &shown, ran_out),
        ],
        in_bytes: false,
        if_empty: "the trace lists no classes",
    }
}
