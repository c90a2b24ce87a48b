//! The charts of sizes and of classes.

use super::canvas::Colour;
use super::chart::{Chart, Series, Unit, short};
use super::theme::{AMBER, BLUE, GREEN, RED};
use crate::figures::{ClassUse, classes};
use crate::trace::{SetTrace, Tally};
use crate::units::percent;
use std::collections::BTreeMap;

/// The most bars in a chart of sizes, and in the chart of classes. More are grouped.
const MAX_COLUMNS: usize = 80;
const MAX_CLASS_COLUMNS: usize = 120;

/// The charts that have something to show.
pub(super) fn charts(set: &SetTrace) -> Vec<Chart> {
    let [requests, waste, fallbacks] = size_charts(set);
    let mut charts = vec![class_chart(set), fallbacks, requests, waste];
    charts.retain(|chart| !chart.is_empty());
    charts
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
    let chart = |title, unit, series| Chart { title, axis, labels: labels.clone(), series, unit };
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
        chart("Requests", Unit::Count, requests),
        chart("Bytes added by rounding, summed over all requests", Unit::Bytes, waste),
        chart("Fallbacks", Unit::Count, fallbacks),
    ]
}

/// The peak of a class in hundredths of a percent of its blocks. It is 0 only if the class was never used.
fn fullness(class: &ClassUse) -> u64 {
    let peak = class.peak.unwrap_or(0);
    ((percent(peak, class.blocks.unwrap_or(0)) * 100.0).round() as u64).clamp(peak.min(1), 10_000)
}

fn class_chart(set: &SetTrace) -> Chart {
    let mut all = classes(set);
    all.retain(|class| class.stride.is_some());
    let group = all.len().div_ceil(MAX_CLASS_COLUMNS).max(1);
    let (mut shown, mut labels) = (Vec::new(), Vec::new());
    for neighbours in all.chunks(group) {
        let fullest = neighbours.iter().max_by_key(|class| (fullness(class), class.ran_out()));
        labels.extend(fullest.map(|class| size_label(class.stride.unwrap_or(0))));
        shown.extend(fullest.copied());
    }
    let ran_out = |class: &ClassUse| if class.ran_out() { fullness(class) } else { 0 };
    Chart {
        title: "How full each class got",
        axis: if group == 1 { "stride in bytes" } else { "stride in bytes, fullest of each group" },
        labels,
        series: vec![
            series("peak in one arena", BLUE, &shown, fullness),
            series("ran out", RED, &shown, ran_out),
        ],
        unit: Unit::Percent,
    }
}
