//! Real programs: trace, tune, rebuild with the printed set, run again.

use crate::{Ran, folder, metapool, parse};
use metapool_cli::trace::SetTrace;
use metapool_cli::tune::{Options, tune};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const PROGRAMS: [&str; 6] = ["orders", "grep", "workers", "churn", "buffers", "levels"];

/// A package around `tests/programs`. Its target folder is kept between runs.
struct Package {
    root: PathBuf,
    runs: PathBuf,
}

impl Package {
    fn create() -> Self {
        let cli = Path::new(env!("CARGO_MANIFEST_DIR"));
        let (workspace, sources) = (cli.parent().unwrap(), cli.join("tests/programs"));
        let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("programs");
        for subfolder in ["tuned", "src/bin"] {
            fs::create_dir_all(root.join(subfolder)).unwrap();
        }
        let manifest = fs::read_to_string(sources.join("Cargo.toml.in")).unwrap();
        let manifest = manifest.replace("\"@ROOT@\"", &format!("{workspace:?}"));
        fs::write(root.join("Cargo.toml"), manifest).unwrap();
        fs::copy(workspace.join("Cargo.lock"), root.join("Cargo.lock")).unwrap();
        fs::copy(sources.join("src/lib.rs"), root.join("src/lib.rs")).unwrap();
        for program in fs::read_dir(sources.join("src/bin")).unwrap().map(Result::unwrap) {
            fs::copy(program.path(), root.join("src/bin").join(program.file_name())).unwrap();
        }
        Self { root, runs: folder("runs") }
    }

    fn build(&self, features: &str, programs: &[&str]) {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(&self.root).args(["build", "--offline", "--target-dir", "target"]);
        cargo
            .args(["--no-default-features", "--features", features])
            .env("CARGO_TERM_COLOR", "never");
        cargo.args(programs.iter().flat_map(|program| ["--bin", program]));
        let built = Ran::from(cargo.output().unwrap());
        assert!(!built.err.contains("tuned/"), "a printed set raises a warning:\n{}", built.err);
        built.ok();
    }

    fn run(&self, program: &str, args: &[&str], trace: &str) -> Ran {
        let mut command = Command::new(self.root.join("target/debug").join(program));
        command.args(args).current_dir(&self.runs).env("RUST_BACKTRACE", "0");
        command.env("METAPOOL_TRACE", trace).output().unwrap().into()
    }

    fn read(&self, trace: &str) -> String {
        fs::read_to_string(self.runs.join(trace)).unwrap()
    }

    fn tune(&self, program: &str, flags: &[&str]) -> String {
        let path = self.root.join(format!("tuned/{program}.rs"));
        let args = [&["tune", "--name", "Tuned", "-o", path.to_str().unwrap()], flags].concat();
        metapool(&args, &self.read(&format!("{program}.csv"))).ok();
        let source = fs::read_to_string(path).unwrap();
        assert!(!source.contains("system"), "{source}");
        source
    }
}

/// One test, because the builds share a target folder.
#[test]
fn programs_run_in_the_sets_tuned_for_them() {
    let package = Package::create();
    package.build("std,metapool/trace", &[&PROGRAMS[..], &["endings"]].concat());
    the_trace_is_written_however_a_program_ends(&package);
    let outputs = PROGRAMS.map(|program| package.run(program, &[], &format!("{program}.csv")).ok());
    let other_input = ["7", "an argument that the traced run did not have"];
    let other_outputs = PROGRAMS.map(|program| package.run(program, &other_input, "").ok());

    let sources = PROGRAMS.map(|program| package.tune(program, &["--reserve", "--headroom", "0"]));
    package.build("std,tuned,metapool/trace", &PROGRAMS);
    for (program, output) in PROGRAMS.iter().zip(&outputs) {
        assert_eq!(&package.run(program, &[], "tuned.csv").ok(), output);
        let before = parse(package.read(&format!("{program}.csv"))).unwrap().remove(0);
        let after = parse(package.read("tuned.csv")).unwrap().remove(0);
        the_set_is_tight(program, &before, &after);
    }
    assert!(sources[2].contains("threads(4)"), "{}", sources[2]);

    // Without the tracer, and on input that the trace never saw.
    package.build("std,tuned", &[&PROGRAMS[..], &["endings"]].concat());
    for ((program, output), other) in PROGRAMS.iter().zip(&outputs).zip(&other_outputs) {
        assert_eq!(&package.run(program, &[], "untraced.csv").ok(), output);
        assert_eq!(&package.run(program, &other_input, "").ok(), other);
    }
    assert!(!package.runs.join("untraced.csv").exists());
    assert!(package.run("endings", &["export"], "").ok().contains("without its `trace` feature"));

    for (headroom, input, expected) in [(0, &[][..], &outputs), (25, &other_input, &other_outputs)]
    {
        PROGRAMS.iter().for_each(|program| tune_with_heap(&package, program, headroom));
        package.build("std,tuned", &PROGRAMS);
        assert_eq!(&PROGRAMS.map(|program| package.run(program, input, "").ok()), expected);
    }
    the_tuned_sets_pass_the_checks_for_ci(&package);

    // The tuner's figure for the budget is the compiler's, or this does not build.
    for program in PROGRAMS {
        let trace = package.read(&format!("{program}.csv"));
        let least = crate::tune::least_budget(&trace).to_string();
        package.tune(program, &["--budget", &least]);
    }
    package.build("std,tuned", &PROGRAMS);
    assert_eq!(PROGRAMS.map(|program| package.run(program, &[], "").ok()), outputs);

    package.build("metapool/trace", &["bare"]);
    full_tables_lose_no_count(&package.run("bare", &[], "").ok());
}

/// Writes the default form with a budget of exactly its total, so that the compiler checks that.
fn tune_with_heap(package: &Package, program: &str, headroom: u64) {
    let set = parse(package.read(&format!("{program}.csv"))).unwrap().remove(0);
    let options = Options { headroom, ..crate::tune_heap::HEAP };
    let total = tune(&set, &options).unwrap().plan().total_bytes();
    let flags = ["--headroom", &headroom.to_string(), "--budget", &total.to_string()];
    let source = package.tune(program, &flags);
    assert!(source.contains("heap(") && !source.contains("overflow("), "{source}");
    // With headroom, the small blocks of `churn` take over an eighth of its peak.
    let has_defs = program == "buffers" || (program, headroom) == ("churn", 0);
    assert_eq!(source.contains("def("), has_defs, "{source}");
    // The others leave wide gaps between large blocks.
    if ["orders", "workers"].contains(&program) {
        // The order in which the workers run moves their gaps by some 24 KiB.
        let slack = (set.threads - 1) * (16 << 10);
        let most = set.usage.unwrap().live.peak * 16 / 10 + set.threads * (256 << 10) + slack;
        assert!(total <= most, "{source}");
    }
}

fn the_tuned_sets_pass_the_checks_for_ci(package: &Package) {
    package.build("std,tuned,metapool/trace", &PROGRAMS);
    for program in PROGRAMS {
        package.run(program, &[], "second.csv").ok();
        let check =
            |most| metapool(&["report", "--check", "--max-use", most], &package.read("second.csv"));
        check("90").ok();
        // Nor is there much more room than the headroom, for a single thread.
        if ["orders", "buffers"].contains(&program) {
            check("70").fails(1, "heap of");
        }
    }
}

fn the_set_is_tight(program: &str, before: &SetTrace, after: &SetTrace) {
    let (total, largest) = (after.total(), *after.classes.keys().last().unwrap());
    let arena: u64 = after.classes.iter().map(|(stride, class)| stride * class.blocks).sum();
    let pooled = before.rows.iter().filter(|(request, _)| request.size <= largest);
    let sum: u64 =
        pooled.map(|(request, tally)| request.size.next_multiple_of(8) * tally.peak.arena).sum();
    let (served, ratio) =
        (1.0 - total.overflow as f64 / total.count as f64, arena as f64 / sum as f64);
    assert_eq!(total.failures, 0, "{program}");
    assert!(served >= 0.99 && ratio <= 1.15, "{program}: {served}, {ratio}");
    // The peaks of threads depend on their timing.
    if before.threads == 1 {
        assert_eq!(total.fallbacks, 0, "{program}");
        assert_eq!((&before.bands, &before.tails), (&after.bands, &after.tails), "{program}");
    }
}

fn the_trace_is_written_however_a_program_ends(package: &Package) {
    let mut endings = vec![("return", Some(0)), ("panic", Some(101))];
    if cfg!(unix) {
        endings.extend([("exit", Some(3)), ("abort", None)]);
    }
    for (ending, status) in endings {
        assert_eq!(package.run("endings", &[ending], "ending.csv").status, status);
        let trace = package.read("ending.csv");
        fs::remove_file(package.runs.join("ending.csv")).unwrap();
        let names: Vec<_> = parse(&trace).unwrap().into_iter().map(|set| set.name).collect();
        assert_eq!(names, ["endings::Global", "endings::main::Twin", "endings::main::Twin #2"]);
        let check = metapool(&["report", "--check"], &trace);
        assert_eq!(check.status, Some((ending == "abort").into()), "{ending}: {}", check.err);
    }

    let unwritable = package.run("endings", &[], "missing/run.csv");
    unwritable.fails(0, "metapool: cannot write the trace to ");

    fs::create_dir(package.runs.join("many")).unwrap();
    (0..2).for_each(|_| drop(package.run("endings", &[], "many/%p.csv").ok()));
    let report = metapool(&["report", package.runs.join("many").to_str().unwrap()], "").ok();
    assert!(report.contains("endings::Global (2 traces)"), "{report}");

    assert_eq!(package.run("endings", &["export"], "").ok(), "Ok(())\n");
    if cfg!(unix) {
        let requests = |trace| parse(package.read(trace)).unwrap().remove(0).rows;
        assert_eq!(requests("first.csv"), requests("third.csv"), "an export allocated");
    }
}

fn full_tables_lose_no_count(trace: &str) {
    let set = parse(trace).unwrap().remove(0);
    assert_eq!((set.total().count, set.total().raw_total), (600, 3 * (1..=200).sum::<u64>()));
    assert_eq!((set.rows.keys().filter(|row| !row.rest).count(), set.untracked), (96, 600 - 512));
    let tuned = metapool(&["tune"], trace);
    assert!(tuned.err.contains("312 requests") && tuned.err.contains("88 blocks"), "{}", tuned.err);
    assert!(tuned.ok().contains("threads(0)"));
    let options = crate::tune::EXACT;
    let requests = (1..=200).map(|size| (size, 1, 3));
    crate::tune::assert_serves(&tune(&set, &options).unwrap(), requests);
}
