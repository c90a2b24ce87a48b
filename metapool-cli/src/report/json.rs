//! The report for programs. `docs/report.md` lists the keys.

use super::{MaxUse, check, peak_bytes};
use crate::figures::{self, classes};
use crate::trace::{SetTrace, Tally};
use crate::units::percent;
use crate::usage::{Account, PartKind, TagName, Usage};
use serde_json::{Value, json};

/// One JSON object, on one line.
pub fn json(sets: &[SetTrace], max_use: Option<MaxUse>) -> String {
    let max_use = max_use.map(|max_use| {
        let faults = max_use.faults(sets);
        json!({ "percent": max_use.percent(), "ok": faults.is_empty(), "faults": faults })
    });
    let mut report = json!({ "version": 1, "ok": check(sets).is_empty(), "max_use": max_use });
    report["sets"] = sets.iter().map(describe).collect();
    format!("{report}\n")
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
    let classes_can_run_out = set.usage.as_ref().map(|_| figures::backstop(set).is_none());
    let mut uses = Vec::new();
    for class in classes(set) {
        let mut row = counts(&class.tally);
        row["proxy_index"] = class.proxy.into();
        row["stride"] = class.stride.into();
        row["blocks"] = class.blocks.into();
        row["peak"] = class.peak.into();
        row["can_run_out"] = classes_can_run_out.into();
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
        "notes": figures::notes(set),
        "budget_bytes": figures::budget(set),
        "peak_bytes_at_most": set.usage.is_none().then(|| figures::peak_at_most(set)),
    });
    (object["sizes"], object["classes"]) = (sizes.into(), uses.into());
    object["usage"] = set.usage.as_ref().map(|usage| describe_usage(set, usage)).into();
    object
}

fn account(account: &Account) -> Value {
    json!({
        "allocations": account.allocations,
        "peak_bytes": account.peak,
        "peak_time": account.peak_time,
        "live_bytes": account.live_bytes,
        "live_blocks": account.live_blocks,
    })
}

fn describe_usage(set: &SetTrace, usage: &Usage) -> Value {
    let parts = usage.parts.iter().zip(figures::parts(set)).map(|(part, fill)| {
        let (kind, unit) = match part.kind {
            PartKind::Defs => ("defs", "bytes"),
            PartKind::Heap => ("heap", "bytes"),
            PartKind::Overflow => ("overflow", "bytes"),
            PartKind::Component => ("component", "values"),
            PartKind::Region => ("region", "bytes"),
            PartKind::Offset => ("offset", "units"),
        };
        json!({
            "kind": kind,
            "name": (!part.name.is_empty()).then_some(&part.name),
            "budget_bytes": fill.budget,
            "unit": unit,
            "room": fill.room,
            "peak": fill.peak,
            "used_percent": fill.room.map(|room| percent(fill.peak, room)),
            "can_run_out": fill.can_run_out,
        })
    });
    let tags = figures::tags(usage).into_iter().map(|tag| {
        let mut row = account(&tag.tag.account);
        (row["kind"], row["name"]) = match &tag.tag.name {
            TagName::Untagged => ("untagged".into(), Value::Null),
            TagName::Named(name) => ("named".into(), name.as_str().into()),
            TagName::Others => ("beyond_limit".into(), Value::Null),
        };
        row["bytes_at_peak"] = tag.at_peak.into();
        row
    });
    let samples = usage.samples.iter().map(
        |sample| json!({ "time": sample.time, "length": sample.length, "peak_bytes": sample.peak }),
    );
    let mut object = account(&usage.live);
    object["time_unit"] = usage.unit.name().into();
    object["duration"] = usage.duration.into();
    object["parts"] = parts.collect();
    object["tags"] = tags.collect();
    object["samples"] = samples.collect();
    object
}
