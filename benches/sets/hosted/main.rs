//! What the fast paths cost in a `cdylib`, and with the feature `fibers`.

use metapool_benches::calls::Churn;
use metapool_benches::race::Race;
use metapool_benches::sets::Bench;
use metapool_benches::table::{self, figure};
use std::env::consts::DLL_SUFFIX;
use std::path::PathBuf;
use std::process::{Command, Output};
use std::time::Duration;

const ROWS: [&str; 7] = [
    "defs: pair, inlined",
    "defs: pair",
    "defs: frame",
    "defs: churn",
    "heap: pair",
    "heap: frame",
    "heap: churn",
];
const COLUMNS: [&str; 5] = ["workload", "program", "`fibers`", "`cdylib`", "`cdylib`, `fibers`"];

/// A program, and the library that it is to load.
struct Host(PathBuf, Option<PathBuf>);

/// Builds the program and the library with these features, and keeps copies.
fn build(features: &str) -> [PathBuf; 2] {
    let benchmark = std::env::current_exe().expect("this binary");
    let release = benchmark.ancestors().nth(2).expect("the folder of the profile");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["build", "--quiet", "--release", "--examples", "--features", features]);
    cargo.arg("--target-dir").arg(release.parent().expect("the target folder"));
    assert!(cargo.status().expect("cargo").success(), "no build with `{features}`");
    ["hosted_program".to_owned(), format!("libhosted_library{DLL_SUFFIX}")].map(|name| {
        let copy = release.join(format!("{}-{name}", features.replace('/', "-")));
        std::fs::copy(release.join("examples").join(name), &copy).expect("a copy");
        copy
    })
}

impl Host {
    fn run(&self, mut command: Command, row: usize, laps: usize) -> Output {
        command.args([row, laps].map(|number| number.to_string())).args(&self.1);
        let output = command.output().expect("the command starts");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output
    }

    fn lap(&self, row: usize) -> (Duration, u64) {
        let output = self.run(Command::new(&self.0), row, 25);
        let nanoseconds = String::from_utf8_lossy(&output.stdout).trim().parse().expect("a time");
        (Duration::from_secs_f64(nanoseconds), 1_000_000_000)
    }

    fn instructions(&self, row: usize) -> f64 {
        let [short, long] = [2, 6].map(|laps| {
            let mut valgrind = Command::new("valgrind");
            valgrind.args(["--tool=callgrind", "--callgrind-out-file=/dev/null"]).arg(&self.0);
            let report = String::from_utf8(self.run(valgrind, row, laps).stderr).expect("text");
            let total = report.split_once("Collected :").expect("callgrind's summary").1;
            total.split_whitespace().next().and_then(|n| n.parse::<f64>().ok()).expect("a count")
        });
        (long - short) / (4 * Churn::<Bench>::STEPS) as f64
    }
}

fn main() {
    let [[plain, library], [fibers, library_with_fibers]] =
        ["metapool/std", "metapool/fibers"].map(build);
    let hosts = [
        Host(plain.clone(), None),
        Host(fibers, None),
        Host(plain.clone(), Some(library)),
        Host(plain, Some(library_with_fibers)),
    ];
    table::start(
        "In a `cdylib`, and with `fibers`",
        "Nanoseconds per allocate-and-free, and in brackets instructions, in the workloads of \
         [Single calls](#single-calls), which has the peers. A frame has 4,096 blocks here. The \
         allocator is called, as the global one is, except in the first row. The library is loaded with \
         `dlopen`, and finds its thread-locals through `__tls_get_addr`, which an inlined loop calls once.",
        &COLUMNS,
    );
    for (row, name) in ROWS.into_iter().enumerate() {
        let mut race = Race::default();
        for (host, column) in hosts.iter().zip(&COLUMNS[1..]) {
            race.enter_self_timed(column, move || host.lap(row));
        }
        let cells =
            race.run(15).0.into_iter().zip(&hosts).map(|((_, time), host)| {
                format!("{} ({:.0})", figure(time), host.instructions(row))
            });
        table::row([name.to_owned()].into_iter().chain(cells));
    }
}
