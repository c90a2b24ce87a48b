//! Runs every benchmark, and rewrites the figures and charts of `docs/performance.md`.
//!
//! `cargo run --release -p metapool-benches --bin report`. Nothing else should run meanwhile.

mod chart;
mod results;

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// Everything after this line of the page is rewritten.
const MARKER: &str = "<!-- Everything below is written by the report command. -->\n";

/// A chapter: its heading, the name of its chart, and its benchmarks with their features.
type Chapter = (&'static str, Option<&'static str>, &'static [(&'static str, &'static str)]);

const PEERS: &str = "malloc-peers";
const CHAPTERS: [Chapter; 3] = [
    (
        "Sets",
        Some("performance-sets.svg"),
        &[
            ("calls", PEERS),
            ("instructions", PEERS),
            ("threads", PEERS),
            ("worst_case", PEERS),
            ("programs", PEERS),
        ],
    ),
    (
        "Engines and components",
        Some("performance-engines.svg"),
        &[("engines", ""), ("bump", ""), ("offset", ""), ("components", "")],
    ),
    ("Tools", None, &[("trace", "trace"), ("build_time", "")]),
];

fn output_of(command: &mut Command) -> Outcome<String> {
    let output = command.stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(format!("{command:?} failed: {}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

fn cargo(arguments: &[&str], features: &str) -> Outcome<String> {
    let mut command = Command::new(env!("CARGO"));
    command.args(arguments).args([
        "--quiet",
        "--package",
        env!("CARGO_PKG_NAME"),
        "--features",
        features,
    ]);
    output_of(command.current_dir(env!("CARGO_MANIFEST_DIR")))
}

/// Builds the binary with which the `programs` benchmark measures the feature `checked`.
fn build_checked_runner() -> Outcome<()> {
    cargo(&["build", "--release", "--bin", "run_default"], "malloc-peers,metapool/checked")?;
    let here = env::current_exe()?;
    fs::copy(here.with_file_name("run_default"), here.with_file_name("run_checked"))?;
    Ok(())
}

fn machine() -> Outcome<String> {
    let field = |file: &str, name: &str| {
        let text = fs::read_to_string(file).ok()?;
        Some(text.split_once(name)?.1.lines().next()?.trim_matches([' ', '\t', ':']).to_owned())
    };
    let known = |name: &str| field("/proc/cpuinfo", name).unwrap_or("unknown".to_owned());
    let first_line = |program: &str| {
        Ok(output_of(Command::new(program).arg("--version"))?
            .lines()
            .next()
            .unwrap_or_default()
            .to_owned())
    };
    let lock = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../Cargo.lock"))?;
    let version = |name: &str| {
        let after = lock.split_once(&format!("name = \"{name}\"\nversion = \""))?.1;
        Some(format!("{name} {}", after.split(['"', '+']).next()?))
    };
    let peers =
        ["mimalloc", "tikv-jemallocator", "snmalloc-rs", "rpmalloc", "smmalloc", "talc", "rlsf"];
    Ok(format!(
        "| | |\n| --- | --- |\n| processor | {}, {} MHz, {} cores{} |\n| system | {} {}, glibc {} |\n| compiler | {} |\n| peers | {} |\n",
        known("model name"),
        known("cpu MHz").split('.').next().unwrap_or_default(),
        std::thread::available_parallelism()?,
        if known("flags").contains("hypervisor") { " of a virtual machine" } else { "" },
        env::consts::OS,
        env::consts::ARCH,
        first_line("ldd")?.rsplit(' ').next().unwrap_or_default(),
        first_line("rustc")?,
        peers.into_iter().filter_map(version).collect::<Vec<_>>().join(", "),
    ))
}

fn main() -> Outcome<()> {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs");
    let page = fs::read_to_string(docs.join("performance.md"))?;
    let (prose, _) =
        page.split_once(MARKER).ok_or("docs/performance.md has lost its marker line")?;
    build_checked_runner()?;

    let (mut chapters, mut missed, mut charts) = (String::new(), String::new(), Vec::new());
    for (heading, chart, benches) in CHAPTERS {
        let mut text = String::new();
        for (bench, features) in benches {
            eprintln!("running {bench}");
            writeln!(text, "\n{}", cargo(&["bench", "--bench", bench], features)?.trim())?;
        }
        let verdicts = results::verdicts(&text);
        for verdict in verdicts.iter().filter(|verdict| verdict.is_missed()) {
            writeln!(missed, "| {} | {} | {} |", verdict.table, verdict.case, verdict.text)?;
        }
        write!(chapters, "\n## {heading}\n")?;
        if let Some(file) = chart {
            write!(chapters, "\n![{heading}: each speed-up beside its target]({file})\n")?;
            charts.push((file, chart::draw(&verdicts)));
        }
        chapters += &text;
    }

    let losses = match missed.is_empty() {
        true => "None in this run.\n".to_owned(),
        false => format!("| table | case | result |\n| --- | --- | --- |\n{missed}"),
    };
    let figures =
        format!("\n## Machine\n\n{}\n## Missed targets\n\n{losses}{chapters}", machine()?);
    for (file, picture) in charts {
        fs::write(docs.join(file), picture)?;
    }
    Ok(fs::write(docs.join("performance.md"), format!("{prose}{MARKER}{figures}"))?)
}
