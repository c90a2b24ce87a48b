//! What a tuned set takes, beside the program's real peak.

use super::{HeapRoom, Options, Tuned};
use crate::units::{bytes, counted, percent};

/// Markdown: the set's total against the peak, and a list of the bytes that make it up.
pub fn summary(tuned: &Tuned, options: &Options) -> String {
    let total = tuned.plan().total_bytes();
    let mut text =
        format!("Tuned to {}. It takes {}", counted(tuned.requests, "request"), bytes(total));
    if let Some(peak) = tuned.peak.filter(|&peak| peak != 0) {
        text +=
            &format!(", {:.2} times the real peak of {}", total as f64 / peak as f64, bytes(peak));
    }
    text += ":\n";

    let mut rows = tuned.heap.map_or(Vec::new(), |heap| heap_rows(&heap, tuned, options));
    if !tuned.defs.is_empty() {
        let classes = tuned.defs.iter().map(|def| def.as_def().class_count() as u64).sum();
        let what = format!(
            "{} of {}, each with at least its own peak plus {}%, for {}% of the requests",
            counted(tuned.arenas(), "arena"),
            counted(classes, "class"),
            options.headroom,
            percent(tuned.pooled_requests, tuned.requests),
        );
        rows.push((tuned.arenas_bytes(), what));
    }
    rows.push((tuned.overflow, "overflow, for the other requests".into()));
    let listed = rows.iter().map(|row| row.0).fold(0, u64::saturating_add);
    rows.push((total.saturating_sub(listed), "bookkeeping".into()));
    for (size, what) in rows.into_iter().filter(|row| row.0 != 0) {
        text += &format!("\n- {}: {what}", bytes(size));
    }
    text
}

fn heap_rows(heap: &HeapRoom, tuned: &Tuned, options: &Options) -> Vec<(u64, String)> {
    let live = match tuned.peak {
        Some(_) => "live bytes at their peak",
        None => "an estimate of the live bytes, on the high side",
    };
    let mut rows = vec![
        (heap.live, live.to_owned()),
        (heap.rounding, "rounding, and blocks that are copied as they grow".into()),
        (heap.gaps, "gaps between blocks".into()),
        (heap.for_threads, format!("partly used pages of {}", counted(heap.threads, "thread"))),
    ];
    let needed = rows.iter().map(|row| row.0).fold(0, u64::saturating_add);
    rows.push((
        heap.size.saturating_sub(needed),
        format!("{}% headroom, rounded up", options.headroom),
    ));
    rows
}
