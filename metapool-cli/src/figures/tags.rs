//! The share that each tag had of the peak.

use crate::usage::{Tag, TagName, Usage};
use std::cmp::Reverse;

/// One tag of a set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TagUse<'a> {
    /// Its place in [`Usage::tags`].
    pub(crate) index: usize,
    pub(crate) tag: &'a Tag,
    /// Its live bytes at the moment of the set's peak.
    pub(crate) at_peak: u64,
}

impl<'a> TagUse<'a> {
    pub(crate) fn label(&self) -> &'a str {
        match &self.tag.name {
            TagName::Untagged => "(no tag)",
            TagName::Named(name) => name,
            TagName::Others => "(tags beyond the limit)",
        }
    }
}

/// All tags, the one with the most bytes at the set's peak first.
pub(crate) fn tags(usage: &Usage) -> Vec<TagUse<'_>> {
    let mut tags = Vec::new();
    for (index, tag) in usage.tags.iter().enumerate() {
        tags.push(TagUse { index, tag, at_peak: 0 });
    }
    let highest = usage.samples.iter().min_by_key(|sample| Reverse(sample.peak));
    for share in highest.iter().flat_map(|sample| &sample.shares) {
        tags[share.tag].at_peak = share.at_peak;
    }
    sort(&mut tags);
    tags
}

fn sort(tags: &mut [TagUse<'_>]) {
    tags.sort_by_key(|tag| (Reverse((tag.at_peak, tag.tag.account.peak)), tag.index));
}

/// Splits the tags into those to show and those to fold into one more row, for at most `rows` rows.
/// A tag is worth showing if it was large at the set's peak, or at any other time.
pub(crate) fn largest_tags(usage: &Usage, rows: usize) -> (Vec<TagUse<'_>>, Vec<TagUse<'_>>) {
    let mut shown = tags(usage);
    if shown.len() <= rows {
        return (shown, Vec::new());
    }
    shown.sort_by_key(|tag| Reverse(tag.at_peak.saturating_add(tag.tag.account.peak)));
    let folded = shown.split_off(rows - 1);
    sort(&mut shown);
    (shown, folded)
}
