//! The grammar of the command line.

use crate::{read, tune, units};
use clap::{Arg, ArgAction, Command, value_parser};
use metapool_core::layout::MAX_CLASSES;
use metapool_core::set::spec::MAX_THREADS;
use std::path::PathBuf;

const AFTER_HELP: &str = "\
Record a trace with:
  METAPOOL_TRACE=run.csv cargo run --features metapool/trace

Exit status: 0 on success, 1 if --check, --max-use or --budget is not met, 2 on any other error.";

const MAX_USE_HELP: &str =
    "Exit with 1 if a part that can run out got this full, or any request failed";

pub(super) fn command() -> Command {
    let flag = |name, help| Arg::new(name).long(name).help(help).action(ArgAction::SetTrue);
    let report = subcommand("report", "Print how much of the budget was used, when, and by what")
        .arg(flag("summary", "Print only the first screen").conflicts_with("json"))
        .arg(flag("json", "Print JSON"))
        .arg(flag("check", "Exit with 1 if any request fell back or failed"))
        .arg(
            option("max-use", "PERCENT", MAX_USE_HELP)
                .allow_negative_numbers(true)
                .value_parser(crate::report::MaxUse::parse),
        );
    let plot = subcommand("plot", "Draw use over time by tag, and how full each part got")
        .arg(
            option("output", "FILE", "The .svg or .png file to write [default: standard output]")
                .short('o')
                .value_parser(value_parser!(PathBuf)),
        )
        .arg(
            option("format", "FORMAT", "The format [default: by the extension, or svg]")
                .value_parser(["svg", "png"]),
        );
    let tune = subcommand("tune", "Print a metaset! call that serves the traced program")
        .arg(
            option(
                "output",
                "FILE",
                "The file to replace, whole or not at all [default: standard output]",
            )
            .short('o')
            .value_parser(value_parser!(PathBuf)),
        )
        .arg(flag(
            "reserve",
            "Reserve every block in defs, with no heap: larger, for hard real time",
        ))
        .arg(
            option("name", "NAME", "The name of the set [default: the traced set's]")
                .value_parser(tune::parse_name),
        )
        .arg(
            option("headroom", "PERCENT", "How much to add to the traced peaks")
                .default_value("25")
                .allow_negative_numbers(true)
                .value_parser(units::parse_percent),
        )
        .arg(
            option("max-classes", "N", "The most classes")
                .default_value("64")
                .value_parser(value_parser!(u64).range(1..=MAX_CLASSES as u64)),
        )
        .arg(
            option("budget", "SIZE", "The most TOTAL_BYTES of each set, such as 512KiB or 64MiB")
                .value_parser(units::parse_bytes),
        )
        .arg(
            option(
                "threads",
                "N",
                "Threads; 0 for the no_std form, without a heap [default: as traced]",
            )
            .value_parser(value_parser!(u64).range(0..=MAX_THREADS)),
        );
    Command::new("metapool")
        .version(env!("CARGO_PKG_VERSION"))
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .after_help(AFTER_HELP)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands([report, plot, tune])
}

fn option(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).value_name(value).help(help)
}

/// A subcommand with the arguments that all of them share: the traces to read, and `--set`.
fn subcommand(name: &'static str, about: &'static str) -> Command {
    let limit = units::bytes(read::MAX_BYTES);
    let help =
        format!("Trace files of up to {limit}, folders of them, or - [default: standard input]");
    let traces = Arg::new("TRACE").num_args(0..).value_parser(value_parser!(PathBuf)).help(help);
    let set = option("set", "SET", "Only this set, by its name or its path");
    Command::new(name).about(about).arg(traces).arg(set)
}
