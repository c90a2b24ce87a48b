//! Whole programs, each in a process of its own for every allocator, run in turns.

use metapool_benches::peers::PEERS;
use metapool_benches::programs::vectors::{OPERATIONS, SIZES, arrays_per_pass};
use metapool_benches::programs::{WALKS, WHOLE};
use metapool_benches::race::{Race, Standings, median};
use metapool_benches::runner::Runner;
use metapool_benches::table::{self, at_least, at_most, figure};

/// Times `program` in one process for each allocator. Returns the nanoseconds of a pass divided by
/// `unit`, and the peak resident KiB.
fn measure_once(
    allocators: &[&str],
    program: &str,
    unit: u64,
    rounds: usize,
) -> (Standings, Vec<u64>) {
    let mut runners: Vec<_> = allocators.iter().map(|name| Runner::start(name, program)).collect();
    let mut race = Race::default();
    for (name, runner) in allocators.iter().zip(&mut runners) {
        race.enter_self_timed(name, move || (runner.lap(), unit));
    }
    let standings = race.run(rounds);
    let agree = runners.iter().all(|runner| runner.digest == runners[0].digest);
    assert!(agree, "{program} gives different results");
    (standings, runners.iter().map(|runner| runner.peak_kib).collect())
}

/// The medians of five [`measure_once`], because the physical pages that a process happens to get
/// shift its time by a few percent.
fn measure(allocators: &[&str], program: &str, unit: u64, rounds: usize) -> (Standings, Vec<u64>) {
    let runs = [(); 5].map(|()| measure_once(allocators, program, unit, rounds));
    let (mut standings, mut peaks) = runs[0].clone();
    for (index, peak) in peaks.iter_mut().enumerate() {
        standings.0[index].1 = median(&mut runs.each_ref().map(|(times, _)| times.0[index].1));
        *peak = median(&mut runs.each_ref().map(|(_, peaks)| peaks[index] as f64)) as u64;
    }
    (standings, peaks)
}

/// Keeps this process and its children on one core, so that all see the same outside load.
fn pin_to_one_core() {
    #[cfg(target_os = "linux")]
    // SAFETY: an all-zero set is valid, and the calls get its true size.
    unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
        libc::sched_setaffinity(0, size_of_val(&cores), &cores);
    }
}

fn print(label: &str, standings: &Standings, results: impl IntoIterator<Item = String>) {
    let times = standings.0.iter().map(|(_, time)| figure(*time));
    table::row([label.to_owned()].into_iter().chain(times).chain(results));
}

fn whole_programs() {
    let names = [&["program", "tuned set", "`DefaultSet`"], &PEERS[..]].concat();
    table::start(
        "Whole programs",
        "Microseconds per pass, as `#[global_allocator]`. json: `serde_json` parses and drops 5,000 records. \
         syn: parses 150 structs with their impls. regex: compiles 12 patterns. btree: 20,000 inserts and \
         removals among 50,000 `String`s. ecs: 20 ticks of `hecs`, with 500 spawns each. The tuned sets are \
         what `metapool tune` prints with its defaults.",
        &[
            &names[..],
            &["speed-up: tuned over the best peer", "speed-up: `DefaultSet` over mimalloc"],
        ]
        .concat(),
    );
    let (mut ratios, mut memory) = (Vec::new(), Vec::new());
    for (program, _) in WHOLE {
        if table::wanted("whole") || table::wanted(program) {
            let tuned_set = format!("tuned-{program}");
            let allocators = [&[&tuned_set, "default"], &PEERS[..]].concat();
            let (standings, peaks) = measure(&allocators, program, 1000, 7);
            let tuned = standings.best_of(&PEERS).1 / standings.time(&tuned_set);
            let default = standings.time("mimalloc") / standings.time("default");
            print(program, &standings, [at_least(tuned, 1.0), at_least(default, 1.0)]);
            ratios.push(tuned.ln());
            memory.push((program, peaks));
        }
    }
    let mean = (ratios.iter().sum::<f64>() / ratios.len() as f64).exp();
    println!(
        "\nGeometric mean of the tuned sets against the best peer of each program: {}.",
        at_least(mean, 1.1)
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
        print(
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
            print(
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
        let (standings, peaks) = measure_once(&["default", "checked"], program, 1000, 5);
        let ratios = [
            standings.time("checked") / standings.time("default"),
            peaks[1] as f64 / peaks[0] as f64,
        ];
        print(program, &standings, ratios.map(table::times));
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
