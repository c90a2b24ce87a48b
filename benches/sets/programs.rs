//! Whole programs, each in a process of its own for every allocator, run in turns.

use metapool_benches::peers::PEERS;
use metapool_benches::process::pin_to_one_core;
use metapool_benches::programs::vectors::{OPERATIONS, SIZES, arrays_per_pass};
use metapool_benches::programs::{WALKS, WHOLE};
use metapool_benches::runner::{measure, measure_once};
use metapool_benches::table::{self, at_least, at_most};

fn whole_programs() {
    let names =
        [&["program", "tuned set", "with `--reserve`", "`DefaultSet`"], &PEERS[..]].concat();
    table::start(
        "Whole programs",
        "Microseconds per pass, as `#[global_allocator]`. json: `serde_json` parses and drops 5,000 records. \
         syn: parses 150 structs with their impls. regex: compiles 12 patterns. btree: 20,000 inserts and \
         removals among 50,000 `String`s. ecs: 20 ticks of `hecs`, with 500 spawns each. The tuned sets are \
         what `metapool tune` prints with its defaults, and with `--reserve`.",
        &[
            &names[..],
            &["speed-up: tuned over the best peer", "speed-up: `DefaultSet` over mimalloc"],
        ]
        .concat(),
    );
    let (mut ratios, mut memory) = (Vec::new(), Vec::new());
    for (program, _) in WHOLE {
        if table::wanted("whole") || table::wanted(program) {
            let [tuned_set, reserved_set] =
                ["tuned", "reserved"].map(|form| format!("{form}-{program}"));
            let allocators = [&[&tuned_set, &reserved_set, "default"], &PEERS[..]].concat();
            let (standings, peaks) = measure(&allocators, program, 1000, 7);
            let [tuned, reserved] = [&tuned_set, &reserved_set]
                .map(|set| standings.best_of(&PEERS).1 / standings.time(set));
            let default = standings.time("mimalloc") / standings.time("default");
            table::row_of_times(
                program,
                &standings,
                [at_least(tuned, 1.0), at_least(default, 1.0)],
            );
            ratios.push([tuned.ln(), reserved.ln()]);
            memory.push((program, peaks));
        }
    }
    let [tuned, reserved] = [0, 1].map(|form| {
        (ratios.iter().map(|logs| logs[form]).sum::<f64>() / ratios.len() as f64).exp()
    });
    println!(
        "\nGeometric mean against the best peer of each program: {} for the tuned sets, and {} with `--reserve`.",
        at_least(tuned, 1.1),
        at_least(reserved, 1.1)
    );

    table::start(
        "Peak resident memory",
        "KiB, of the same processes.",
        &[&names[..], &["tuned against mimalloc"]].concat(),
    );
    let mimalloc = names[1..].iter().position(|name| *name == "mimalloc").expect("a peer");
    for (program, peaks) in memory {
        let ratio = at_most(peaks[0] as f64 / peaks[mimalloc] as f64, 1.0);
        table::row(
            [program.to_owned()].into_iter().chain(peaks.iter().map(u64::to_string)).chain([ratio]),
        );
    }
}

fn walks() {
    table::start(
        "Walks after churn",
        "Microseconds per walk: a million steps along a list, or once through a tree. The 64 B nodes are \
         allocated after long random churn has scattered the free blocks and left a tenth alive.",
        &[&["structure", "`DefaultSet`"], &PEERS[..], &["speed-up over mimalloc"]].concat(),
    );
    for (program, _) in WALKS {
        let (standings, _) = measure(&[&["default"], &PEERS[..]].concat(), program, 1000, 3);
        table::row_of_times(
            program,
            &standings,
            [at_least(standings.time("mimalloc") / standings.time("default"), 1.0)],
        );
    }
}

fn vectors() {
    table::start(
        "`Vault` against `Vec`",
        "Nanoseconds to make and drop one array of bytes: a `Vault` in `DefaultSet`, or a `std::vec::Vec` \
         with each peer as the global allocator. construct: filled with a value. reserve: room for the size, \
         and one push. push: room, then every byte pushed. grow: every byte pushed from empty.",
        &[&["operation and bytes", "`Vault`"], &PEERS[..], &["speed-up over the best peer"]]
            .concat(),
    );
    for operation in OPERATIONS {
        for size in SIZES {
            let program = format!("{operation}-{size}");
            let (standings, _) = measure(
                &[&["vault"], &PEERS[..]].concat(),
                &program,
                arrays_per_pass(size) as u64,
                9,
            );
            table::row_of_times(
                &program,
                &standings,
                [at_least(standings.best_of(&PEERS).1 / standings.time("vault"), 1.0)],
            );
        }
    }
}

fn checked() {
    table::start(
        "The cost of `checked`",
        "Microseconds per pass of the whole programs on `DefaultSet`, without and with the feature.",
        &["program", "off", "on", "time", "peak resident memory"],
    );
    for (program, _) in WHOLE {
        let (standings, peaks) = measure_once(&["default", "default+checked"], program, 1000, 5);
        let ratios = [
            standings.time("default+checked") / standings.time("default"),
            peaks[1] as f64 / peaks[0] as f64,
        ];
        table::row_of_times(program, &standings, ratios.map(table::times));
    }
}

fn main() {
    pin_to_one_core();
    if table::wanted("whole json syn regex btree ecs") {
        whole_programs();
    }
    if table::wanted("walks") {
        walks();
    }
    if table::wanted("vectors") {
        vectors();
    }
    if table::wanted("checked") {
        checked();
    }
}
