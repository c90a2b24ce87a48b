//! Turns samples into one value for each column of a chart and each tag, and loses no peak.

use super::canvas::Colour;
use super::theme::{BLUE, DARK_GREY, GREY, TAG_COLOURS};
use crate::figures::largest_tags;
use crate::units::counted;
use crate::usage::{Sample, TagName, Usage};
use std::ops::Range;

/// One tag, or all those that are folded.
pub(super) struct Layer {
    pub(super) label: String,
    pub(super) colour: Colour,
    /// Its bytes at the set's peak.
    pub(super) at_peak: u64,
    /// Its own peak. For folded tags it is the highest of theirs.
    pub(super) peak: u64,
    pub(super) is_folded: bool,
    /// In each column, its share of the highest point of the whole set.
    pub(super) shares: Vec<u64>,
    /// In each column, its own highest point.
    pub(super) peaks: Vec<u64>,
}

/// The live bytes of a set, by column.
pub(super) struct Layers {
    /// The time at the right edge.
    pub(super) end: u64,
    /// The highest point of the whole set in each column.
    pub(super) totals: Vec<u64>,
    /// From the bottom of the stack up. It is empty if the program used no tag.
    pub(super) tags: Vec<Layer>,
}

impl Layers {
    pub(super) fn new(usage: &Usage, columns: usize) -> Self {
        let end = usage.samples.iter().map(end_of).fold(usage.duration.max(1), u64::max);
        let (mut tags, layer_of) = empty_layers(usage, columns);
        let mut totals = vec![0; columns];
        for sample in &usage.samples {
            let (mut shares, mut peaks) = (vec![0u64; tags.len()], vec![0; tags.len()]);
            for share in &sample.shares {
                let layer = layer_of[share.tag];
                shares[layer] = shares[layer].saturating_add(share.at_peak);
                peaks[layer] = share.peak.max(peaks[layer]);
            }
            for column in columns_of(sample, end, columns) {
                for (index, layer) in tags.iter_mut().enumerate() {
                    layer.peaks[column] = layer.peaks[column].max(peaks[index]);
                    if sample.peak > totals[column] {
                        layer.shares[column] = shares[index];
                    }
                }
                totals[column] = totals[column].max(sample.peak);
            }
        }
        Self { end, totals, tags }
    }

    /// The upper edge of each layer and its colour, from the top of the stack down.
    pub(super) fn stack(&self) -> Vec<(Vec<u64>, Colour)> {
        let mut edge = self.totals.clone();
        if self.tags.is_empty() {
            return vec![(edge, BLUE)];
        }
        let mut stack = Vec::new();
        for layer in self.tags.iter().rev() {
            stack.push((edge.clone(), layer.colour));
            for (top, share) in edge.iter_mut().zip(&layer.shares) {
                *top = top.saturating_sub(*share);
            }
        }
        stack
    }
}

fn end_of(sample: &Sample) -> u64 {
    sample.time.saturating_add(sample.length)
}

/// The columns that a sample covers. There is at least one, however short it is.
fn columns_of(sample: &Sample, end: u64, columns: usize) -> Range<usize> {
    let column = |time: u64| (u128::from(time) * columns as u128 / u128::from(end)) as usize;
    let first = column(sample.time).min(columns - 1);
    first..column(end_of(sample)).max(first + 1)
}

/// The layers, and the index of the one that each tag belongs to.
fn empty_layers(usage: &Usage, columns: usize) -> (Vec<Layer>, Vec<usize>) {
    let (shown, folded) = largest_tags(usage, TAG_COLOURS.len());
    let layer = |label, colour, at_peak, peak, is_folded| {
        let (shares, peaks) = (vec![0; columns], vec![0; columns]);
        Layer { label, colour, at_peak, peak, is_folded, shares, peaks }
    };
    let (mut layers, mut layer_of) = (Vec::new(), vec![shown.len(); usage.tags.len()]);
    let mut colours = TAG_COLOURS.into_iter();
    for tag in &shown {
        let colour = (tag.tag.name != TagName::Untagged).then(|| colours.next()).flatten();
        let (colour, peak) = (colour.unwrap_or(DARK_GREY), tag.tag.account.peak);
        layer_of[tag.index] = layers.len();
        layers.push(layer(tag.label().to_owned(), colour, tag.at_peak, peak, false));
    }
    if let Some(peak) = folded.iter().map(|tag| tag.tag.account.peak).max() {
        let at_peak = folded.iter().map(|tag| tag.at_peak).fold(0, u64::saturating_add);
        layers.push(layer(counted(folded.len() as u64, "more tag"), GREY, at_peak, peak, true));
    }
    (layers, layer_of)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::usage::{Account, Share, Tag};

    #[test]
    fn a_spike_is_kept_however_many_samples_share_its_column() {
        let tag =
            |name: &str| Tag { name: TagName::Named(name.into()), account: Account::default() };
        for spike in [0, 4321, 9999] {
            let sample = |time| {
                let peak = if time == spike { 900 } else { 100 };
                // The second tag has its spike next to the set's, and never at a sample's peak.
                let hidden = if time == spike ^ 1 { 70 } else { 0 };
                let shares = vec![
                    Share { tag: 0, at_peak: peak, peak },
                    Share { tag: 1, at_peak: 0, peak: hidden },
                ];
                Sample { time, length: 1, peak, shares }
            };
            let samples = (0..10_000).map(sample).collect();
            let usage = Usage { tags: vec![tag("a"), tag("b")], samples, ..Usage::default() };
            let layers = Layers::new(&usage, 100);
            let column = spike as usize / 100;
            assert_eq!(layers.totals.iter().sum::<u64>(), 99 * 100 + 900);
            assert_eq!((layers.tags[0].shares[column], layers.tags[1].peaks[column]), (900, 70));
        }
    }
}
