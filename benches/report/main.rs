//! Runs the benchmarks, and rewrites the figures and charts of `docs/performance.md`.
//!
//! `cargo run -p metapool-benches --features report --bin report [-- NAME...]`. A name is that of a
//! section or of a benchmark; without one, all run. `charts` runs none and only redraws the charts.
//! Missed targets are printed at the end. Nothing else should run meanwhile.

mod chart;
mod contents;
mod machine;
mod markdown;
mod page;
mod targets;

use contents::{CHAPTERS, Section};
use page::Page;
use std::error::Error;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, fs};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn output_of(command: &mut Command) -> Outcome<String> {
    let output = command.stderr(Stdio::inherit()).output()?;
    let text = String::from_utf8(output.stdout)?;
    if !output.status.success() {
        eprintln!("{text}");
        return Err(format!("{command:?} failed: {}", output.status).into());
    }
    Ok(text)
}

fn run_benchmark(section: &Section) -> Outcome<String> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["bench", "--quiet", "--bench", section.bench, "--features", section.features]);
    if section.name != section.bench {
        cargo.args(["--", section.name]);
    }
    output_of(&mut cargo)
}

fn choose(names: &[String]) -> Outcome<Vec<&'static Section>> {
    let is_known = |name: &str| contents::sections().any(|section| section.is_called(name));
    if let Some(name) = names.iter().find(|name| *name != "charts" && !is_known(name)) {
        let known: Vec<_> = contents::sections().map(|section| section.name).collect();
        return Err(format!("no section is called `{name}`; try {}", known.join(", ")).into());
    }
    Ok(contents::sections()
        .filter(|section| names.is_empty() || names.iter().any(|name| section.is_called(name)))
        .collect())
}

fn main() -> Outcome<()> {
    let names: Vec<_> = env::args().skip(1).collect();
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs");
    let mut page = Page::parse(&fs::read_to_string(docs.join("performance.md"))?)?;
    let machine = machine::describe()?;
    if names.is_empty() {
        page.start_over(&machine);
    }

    let (mut missed, mut failed) = (Vec::new(), Vec::new());
    for section in choose(&names)? {
        eprintln!("running {}", section.name);
        let start = Instant::now();
        match run_benchmark(section) {
            Ok(output) => {
                missed.extend(targets::missed(&output));
                page.replace(section.name, &targets::strip(&output), &machine);
                eprintln!("  {:.0?}", start.elapsed());
            }
            Err(error) => {
                eprintln!("{error}");
                failed.push(section.name);
            }
        }
    }

    for chapter in &CHAPTERS {
        let tables = page.tables_of(chapter);
        if let Some(file) = chapter.chart.filter(|_| !tables.is_empty()) {
            fs::write(docs.join(file), chart::draw(chapter.heading, &tables))?;
        }
    }
    fs::write(docs.join("performance.md"), page.to_string())?;
    println!("Missed targets: {}", missed.len());
    missed.iter().for_each(|miss| println!("  {miss}"));
    match failed.is_empty() {
        true => Ok(()),
        false => Err(format!("failed, and not refreshed: {}", failed.join(", ")).into()),
    }
}
