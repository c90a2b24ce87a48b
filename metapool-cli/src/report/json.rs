//! The report for programs. `docs/tuning.md` lists the keys.

use super::{check, classes, peak_bytes};
use crate::trace::{SetTrace, Tally};
use serde_json::{Value, json};

/// One JSON object, on one line.
pub fn json(sets: &[SetTrace]) -> String {
    let described: Vec<Value> = sets.iter().map(describe).collect();
    format!("{}\n", json!({ "version": 1, "ok": check(sets).is_empty(), "sets": described }))
}

fn counts(tally: &Tally) -> Value {
    json!({
        "count": tally.count,
        "fallbacks": tally.fallbacks,
        "overflow": tally.overflow,
        "failures": tally.failures,
        "raw_total_bytes": tally.raw_total,
        "stride_total_bytes": tally.stride_total,
        "waste_bytes": tally.waste(),
    })
}

fn describe(set: &SetTrace) -> Value {
    let mut sizes = Vec::new();
    for (request, tally) in &set.rows {
        let known = !request.rest || request.size != 0;
        let mut row = counts(tally);
        row["raw_size"] = known.then_some(request.size).into();
        row["alignment"] = known.then_some(request.align).into();
        row["exact"] = (!request.rest).into();
        row["proxy_index"] = request.proxy.into();
        row["peak"] = tally.peak.arena.into();
        row["peak_all"] = tally.peak.all.into();
        row["peak_bytes"] = peak_bytes(request, tally).into();
        sizes.push(row);
    }
    let mut uses = Vec::new();
    for class in classes(set) {
        let mut row = counts(&class.tally);
        row["proxy_index"] = class.proxy.into();
        row["stride"] = class.stride.into();
        row["blocks"] = class.blocks.into();
        row["peak"] = class.peak.into();
        row["ran_out"] = class.ran_out().into();
        row["never_used"] = class.never_used().into();
        uses.push(row);
    }
    let mut object = json!({
        "name": set.name,
        "traces": set.runs,
        "peaks_measured": !set.seven_columns,
        "peak_threads": set.threads,
        "total": counts(&set.total()),
        "notes": set.caveats(),
    });
    (object["sizes"], object["classes"]) = (sizes.into(), uses.into());
    object
}
