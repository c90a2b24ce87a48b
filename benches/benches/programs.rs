//! Whole programs, each in a process of its own for every allocator, run in turns.

use metapool_benches::peers::PEERS;
use metapool_benches::programs::vectors::{OPERATIONS, SIZES, arrays_per_pass};
use metapool_benches::programs::{WALKS, WHOLE};
use metapool_benches::race::{Race, Standings, median};
use metapool_benches::table::{self, at_least, at_most, figure};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

/// A running `run_*` binary, and its latest answer.
struct Runner {
    child: Child,
    answers: BufReader<ChildStdout>,
    digest: u64,
    peak_kib: u64,
}

fn binary(name: &str) -> PathBuf {
    Path::new(env!("CARGO_BIN_EXE_run_glibc")).with_file_name(name)
}

impl Runner {
    fn start(allocator: &str, program: &str) -> Self {
        let name = if allocator == "tuned" {
            format!("run_tuned_{program}")
        } else {
            format!("run_{allocator}")
        };
        let mut command = Command::new(binary(&name));
        let mut child = command
            .arg(program)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("a built binary");
        let answers = BufReader::new(child.stdout.take().expect("piped output"));
        let mut runner = Self { child, answers, digest: 0, peak_kib: 0 };
        runner.lap();
        runner
    }

    fn lap(&mut self) -> Duration {
        let mut line = String::new();
        writeln!(self.child.stdin.as_ref().expect("piped input")).expect("a live runner");
        self.answers.read_line(&mut line).expect("an answer");
        let [time, digest, peak] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("the runner died")
        };
        (self.digest, self.peak_kib) =
            (digest.parse().expect("a digest"), peak.parse().expect("a size"));
        Duration::from_secs_f64(time.parse::<f64>().expect("a time") / 1e9)
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        // Closing its input ends it.
        let _ = self.child.wait();
    }
}

/// Races `program` on each allocator, in one process each. Returns the nanoseconds per `unit`th of a pass, and the
/// peak resident KiB.
fn heat(allocators: &[&str], program: &str, unit: u64, rounds: usize) -> (Standings, Vec<u64>) {
    let mut runners: Vec<Runner> =
        allocators.iter().map(|name| Runner::start(name, program)).collect();
    let mut race = Race::default();
    for (name, runner) in allocators.iter().zip(&mut runners) {
        race.enter_self_timed(name, move || (runner.lap(), unit));
    }
    let standings = race.run(rounds);
    let agree = |runner: &Runner| runner.digest == runners[0].digest;
    assert!(runners.iter().all(agree), "{program} gives different results");
    (standings, runners.iter().map(|runner| runner.peak_kib).collect())
}

/// The medians of five [`heat`]s: where a process's pages land shifts its time by a few percent.
fn race(allocators: &[&str], program: &str, unit: u64, rounds: usize) -> (Standings, Vec<u64>) {
    let heats = [(); 5].map(|()| heat(allocators, program, unit, rounds));
    let (mut standings, mut peaks) = heats[0].clone();
    for (index, median_peak) in peaks.iter_mut().enumerate() {
        let time = |heat: &(Standings, Vec<u64>)| heat.0.0[index].1;
        let peak = |heat: &(Standings, Vec<u64>)| heat.1[index] as f64;
        standings.0[index].1 = median(&mut heats.each_ref().map(time));
        *median_peak = median(&mut heats.each_ref().map(peak)) as u64;
    }
    (standings, peaks)
}

/// Keeps this process and its children on one core, because cores differ in what shares them.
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
    let allocators = [&["tuned", "default"], &PEERS[..]].concat();
    let names = [&["program", "tuned set", "`DefaultSet`"], &PEERS[..]].concat();
    table::start(
        "Whole programs",
        "Microseconds per pass, as `#[global_allocator]`. json: `serde_json` parses and drops 5,000 records. \
         syn: parses 150 structs with their impls. regex: compiles 12 patterns. btree: 20,000 inserts and \
         removals among 50,000 `String`s. ecs: 20 ticks of `hecs`, with 500 spawns each. The tuned sets are \
         what `metapool tune` prints with its defaults.",
        &[&names[..], &["tuned against the best peer", "`DefaultSet` against mimalloc"]].concat(),
    );
    let (mut ratios, mut memory) = (Vec::new(), Vec::new());
    for (program, _) in WHOLE {
        if table::wanted("whole") || table::wanted(program) {
            let (standings, peaks) = race(&allocators, program, 1000, 7);
            let tuned = standings.best_of(&PEERS).1 / standings.time("tuned");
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
    let mimalloc = allocators.iter().position(|name| *name == "mimalloc").expect("a peer");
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
        &[&["structure", "`DefaultSet`"], &PEERS[..], &["against mimalloc"]].concat(),
    );
    for (program, _) in WALKS {
        let (standings, _) = race(&[&["default"], &PEERS[..]].concat(), program, 1000, 3);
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
        &[&["operation and bytes", "`Vault`"], &PEERS[..], &["against the best peer"]].concat(),
    );
    for operation in OPERATIONS {
        for size in SIZES {
            let program = format!("{operation}-{size}");
            let (standings, _) =
                race(&[&["vault"], &PEERS[..]].concat(), &program, arrays_per_pass(size) as u64, 9);
            print(
                &program,
                &standings,
                [at_least(standings.best_of(&PEERS).1 / standings.time("vault"), 1.0)],
            );
        }
    }
}

/// Needs `run_checked`, a copy of `run_default` built with the feature; `benches/report` makes it.
fn checked() {
    table::start(
        "The cost of `checked`",
        "Microseconds per pass of the whole programs on `DefaultSet`, without and with the feature.",
        &["program", "off", "on", "time", "peak resident memory"],
    );
    for (program, _) in WHOLE {
        let (standings, peaks) = heat(&["default", "checked"], program, 1000, 5);
        let ratios = [
            standings.time("checked") / standings.time("default"),
            peaks[1] as f64 / peaks[0] as f64,
        ];
        print(program, &standings, ratios.map(|ratio| format!("{}x", figure(ratio))));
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
    if table::wanted("checked") && binary("run_checked").exists() {
        checked();
    }
}
