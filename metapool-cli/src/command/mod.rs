//! The three subcommands: what they read, what they print, and how they exit.

mod args;
mod output;

use crate::plot::{self, Format};
use crate::trace::SetTrace;
use crate::tune::{self, Options, Refusal};
use crate::{Message, read, report};
use clap::ArgMatches;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Why a command did not succeed.
enum Stop {
    /// `--check`, `--max-use` or `--budget` is not met.
    Unmet(Message),
    Error(Message),
}

impl From<Message> for Stop {
    fn from(message: Message) -> Self {
        Self::Error(message)
    }
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let matches = args::command().get_matches();
    let outcome = match matches.subcommand() {
        Some(("report", args)) => run_report(args),
        Some(("plot", args)) => run_plot(args),
        Some(("tune", args)) => run_tune(args),
        _ => unreachable!("clap requires a known subcommand"),
    };
    let (status, message) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Stop::Unmet(message)) => (1, message),
        Err(Stop::Error(message)) => (2, message),
    };
    print_to_stderr(&message);
    ExitCode::from(status)
}

fn print_to_stderr(message: &str) {
    let _ = writeln!(io::stderr(), "metapool: {message}");
}

fn print(bytes: &[u8]) -> Result<(), Message> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and(stdout.flush()) {
        // A closed pipe means that the reader, such as `head`, has what it wants.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("standard output: {error}"))
        }
        _ => Ok(()),
    }
}

fn sets(args: &ArgMatches) -> Result<Vec<SetTrace>, Message> {
    let paths: Vec<PathBuf> = match args.get_many("TRACE") {
        Some(paths) => paths.cloned().collect(),
        None if io::stdin().is_terminal() => return Err("name a trace file or a folder".into()),
        None => vec!["-".into()],
    };
    let mut sets = read::inputs(&paths)?.into_sets();
    if let Some(wanted) = args.get_one::<String>("set") {
        let known = names(&sets);
        sets.retain(|set| set.name == *wanted || set.short_name() == wanted);
        if sets.is_empty() {
            return Err(format!("no set is called `{wanted}`; the trace has {known}"));
        }
    }
    if sets.is_empty() {
        return Err("the trace has no set".into());
    }
    Ok(sets)
}

fn names(sets: &[SetTrace]) -> String {
    let names: BTreeSet<&str> = sets.iter().map(|set| set.name.as_str()).collect();
    if names.is_empty() { "none".into() } else { Vec::from_iter(names).join(", ") }
}

fn run_report(args: &ArgMatches) -> Result<(), Stop> {
    let sets = sets(args)?;
    let max_use = args.get_one::<report::MaxUse>("max-use").copied();
    let notes = max_use.map(|_| report::MaxUse::applies_to(&sets)).transpose()?;
    let text = match (args.get_flag("json"), args.get_flag("summary")) {
        (true, _) => report::json(&sets, max_use),
        (_, true) => report::screen(&sets),
        _ => report::text(&sets),
    };
    print(text.as_bytes())?;
    notes.iter().flatten().for_each(|note| print_to_stderr(note));
    let checks = [
        args.get_flag("check").then(|| ("check".to_owned(), report::check(&sets))),
        max_use.map(|max_use| (format!("--max-use {max_use}"), max_use.faults(&sets))),
    ];
    let failed = checks.into_iter().flatten().filter(|(_, faults)| !faults.is_empty());
    let failed: Vec<String> =
        failed.map(|(check, faults)| format!("{check} failed: {}", faults.join("; "))).collect();
    if failed.is_empty() { Ok(()) } else { Err(Stop::Unmet(failed.join(". "))) }
}

fn run_plot(args: &ArgMatches) -> Result<(), Stop> {
    let output = output::named(args);
    let name = match (args.get_one::<String>("format"), output) {
        (Some(format), _) => format.clone(),
        (None, Some(path)) => path.extension().unwrap_or_default().to_string_lossy().to_lowercase(),
        (None, None) => "svg".into(),
    };
    let format = match name.as_str() {
        "svg" => Format::Svg,
        "png" => Format::Png,
        _ => return Err(Stop::Error("end the output in .svg or .png, or give --format".into())),
    };
    if output.is_none() && io::stdout().is_terminal() {
        return Err(Stop::Error("name the picture with -o, such as -o run.svg".into()));
    }
    output::refuse_trace(output, args)?;
    let sets = sets(args)?;
    let picture = plot::plot(&sets, format)?;
    if format == Format::Png && !plot::png_shows_names(&sets) {
        print_to_stderr("the font of a PNG lacks some characters of the names; an SVG keeps them");
    }
    match output {
        None => print(&picture)?,
        Some(path) => output::replace(path, &picture)?,
    }
    Ok(())
}

fn run_tune(args: &ArgMatches) -> Result<(), Stop> {
    let number = |name| args.get_one(name).copied();
    let options = Options {
        headroom: number("headroom").unwrap_or_default(),
        max_classes: number("max-classes").unwrap_or(1) as usize,
        budget: number("budget"),
        threads: number("threads"),
        reserve: args.get_flag("reserve"),
    };
    let output = output::named(args);
    output::refuse_trace(output, args)?;
    let sets = merge_by_name(sets(args)?);
    let given = args.get_one::<String>("name");
    if given.is_some() && sets.len() > 1 {
        let names = names(&sets);
        return Err(format!("--name is for one set; choose with --set among {names}").into());
    }
    let (mut declared, mut taken) = (Vec::new(), BTreeSet::new());
    for set in &sets {
        let tuned = match tune::tune(set, &options) {
            Ok(tuned) => tuned,
            Err(refusal @ Refusal::OverBudget { .. }) => {
                set.caveats().iter().map(String::as_str).for_each(print_to_stderr);
                return Err(Stop::Unmet(format!("{}: {refusal}", set.name)));
            }
            Err(refusal) => return Err(format!("{}: {refusal}", set.name).into()),
        };
        let name = given.cloned().unwrap_or_else(|| unique_name(set, &mut taken));
        for note in &tuned.notes {
            print_to_stderr(&format!("{name}: {note}"));
        }
        declared.push((name, tuned));
    }
    let source = tune::print(&declared, &options);
    let Some(path) = output else { return Ok(print(source.as_bytes())?) };
    output::replace(path, source.as_bytes())?;
    for (name, tuned) in &declared {
        print_to_stderr(&format!("{name}: {}", tune::summary(tuned, &options)));
    }
    Ok(())
}

/// Merges runs of the same set even if its classes differed between them. What a program needs does
/// not depend on the classes that it was traced with.
fn merge_by_name(sets: Vec<SetTrace>) -> Vec<SetTrace> {
    let mut merged = BTreeMap::<(String, bool), SetTrace>::new();
    for set in sets {
        let key = (set.name.clone(), set.seven_columns);
        match merged.get_mut(&key) {
            Some(known) => known.add_run(&set),
            None => drop(merged.insert(key, set)),
        }
    }
    merged.into_values().collect()
}

fn unique_name(set: &SetTrace, taken: &mut BTreeSet<String>) -> String {
    let traced = set.short_name().split(" #").next().unwrap_or_default();
    let stem = match tune::parse_name(traced) {
        Ok(name) if !set.seven_columns && name != "DefaultSet" => name,
        _ => "Metapool".to_owned(),
    };
    let (mut name, mut ordinal) = (stem.clone(), 1);
    while !taken.insert(name.clone()) {
        ordinal += 1;
        name = format!("{stem}{ordinal}");
    }
    name
}
