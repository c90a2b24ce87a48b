//! The first lines about a set, in a report and in a picture.

use super::{budget, peak_at_most, tags};
use crate::trace::SetTrace;
use crate::units::{bytes, counted, grouped, share, time};
use crate::usage::PartKind;

/// The budget, the peak and the requests, each with its label.
pub(crate) fn headline(set: &SetTrace) -> [(&'static str, String); 3] {
    [("budget", about_budget(set)), ("peak", about_peak(set)), ("requests", about_requests(set))]
}

fn about_budget(set: &SetTrace) -> String {
    let Some(usage) = &set.usage else {
        let classes = set.classes.iter().map(|(stride, class)| stride.saturating_mul(class.blocks));
        return match classes.fold(0, u64::saturating_add) {
            0 => "not in this trace".to_owned(),
            arena => format!("not in this trace; the classes of one arena hold {}", bytes(arena)),
        };
    };
    let Some(budget) = budget(set) else {
        return "none in DefaultSet; `metapool tune` proposes one".to_owned();
    };
    let apart = usage.parts.iter().filter(|part| part.kind >= PartKind::Component);
    match apart.map(|part| part.bytes).fold(0, u64::saturating_add) {
        0 => bytes(budget),
        apart => {
            format!("{}, of which components and regions take {}", bytes(budget), bytes(apart))
        }
    }
}

fn about_peak(set: &SetTrace) -> String {
    let Some(usage) = &set.usage else {
        return format!("at most {} live (an estimate)", bytes(peak_at_most(set)));
    };
    let peak = usage.live.peak;
    if peak == 0 {
        return "no block was live".to_owned();
    }
    let of_budget = budget(set).map(|budget| format!(", {} of the budget", share(peak, budget)));
    format!(
        "{} live{}, after {} of {}",
        bytes(peak),
        of_budget.unwrap_or_default(),
        time(usage.live.peak_time, usage.unit),
        time(usage.duration, usage.unit)
    )
}

fn about_requests(set: &SetTrace) -> String {
    let total = set.total();
    let (count, fallbacks) = (grouped(total.count, ','), counted(total.fallbacks, "fallback"));
    if set.seven_columns {
        return format!("{count}, with {fallbacks}");
    }
    let (threads, failures) = (counted(set.threads, "thread"), counted(total.failures, "failure"));
    format!("{count} on {threads}, with {fallbacks} and {failures}")
}

/// Which figures are estimates or missing, and why.
pub(crate) fn notes(set: &SetTrace) -> Vec<String> {
    let mut notes = set.caveats();
    if set.seven_columns {
        notes.push(
            "Seven columns tell nothing of the budget, parts, failures, tags or times.".to_owned(),
        );
    } else if set.usage.is_none() {
        notes.push(
            "A version 1 trace has no budget, parts, tags, times or live bytes. The peak is \
             estimated from the peaks of the sizes. Trace again to get them all."
                .to_owned(),
        );
    }
    if names(set).any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
        notes.push(
            "Some names lost characters when the trace was saved again; open and save it as UTF-8."
                .to_owned(),
        );
    }
    notes
}

/// The user's text in a set: its name, and those of its parts and tags.
pub(crate) fn names(set: &SetTrace) -> impl Iterator<Item = &str> {
    let inner = set.usage.iter().flat_map(|usage| {
        let parts = usage.parts.iter().map(|part| part.name.as_str());
        parts.chain(tags(usage).into_iter().map(|tag| tag.label()))
    });
    inner.chain([set.name.as_str()])
}
