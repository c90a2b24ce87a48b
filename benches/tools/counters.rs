//! What the feature `counters` costs the whole programs, in instructions and in time.

use metapool_benches::process::pin_to_one_core;
use metapool_benches::programs::WHOLE;
use metapool_benches::runner::{instructions_per_pass, measure};
use metapool_benches::table::{self, figure, with_target};

/// The most that the feature should add.
const MOST_PERCENT: f64 = 3.0;

/// Prints a row for each program and set. `cost` takes the program and two allocators, without and
/// with the feature, and returns a figure for each.
fn compare(heading: &str, method: &str, cost: impl Fn(&str, [&str; 2]) -> [f64; 2]) {
    table::start(heading, method, &["program and set", "off", "on", "change"]);
    for (program, _) in WHOLE {
        let [tuned, reserved] = ["tuned", "reserved"].map(|form| format!("{form}-{program}"));
        let sets = [("tuned", &*tuned), ("`--reserve`", &*reserved), ("`DefaultSet`", "default")];
        for (set, allocator) in sets {
            let [off, on] = cost(program, [allocator, &format!("{allocator}+counters")]);
            let percent = (on / off - 1.0) * 100.0;
            let change = with_target(
                format_args!("{percent:+.1}%"),
                format_args!("under {MOST_PERCENT}%"),
                percent < MOST_PERCENT,
            );
            table::row([format!("{program}, {set}"), figure(off), figure(on), change]);
        }
    }
}

fn main() {
    if table::wanted("counters-instructions") {
        compare(
            "The cost of `counters`: instructions",
            "Millions of instructions per pass of the [whole programs](#whole-programs), by callgrind, \
             without and with the feature.",
            |program, allocators| allocators.map(|name| instructions_per_pass(name, program) / 1e6),
        );
    }
    if table::wanted("counters-time") {
        pin_to_one_core();
        compare(
            "The cost of `counters`: time",
            "Microseconds per pass of the [whole programs](#whole-programs), without and with the feature.",
            |program, allocators| {
                let (standings, _) = measure(&allocators, program, 1000, 15);
                allocators.map(|name| standings.time(name))
            },
        );
    }
}
