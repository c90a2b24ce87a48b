//! Checks that the imports of a crate go one way. `.ci/imports` builds and runs it.
//!
//! Usage: `check-imports SRC_FOLDER [MODULE]`. Within `MODULE`, such as `crate::set`, sibling modules
//! must also not import each other in a circle.
//!
//! It reads paths, not types, so it does not see a method call on a value whose type is never named.

mod modules;
mod resolve;
mod rules;
#[cfg(test)]
mod tests;
mod tokens;

use std::path::Path;
use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let folder = arguments.first().expect("usage: check-imports SRC_FOLDER [MODULE]");
    let read = |file: &Path| std::fs::read_to_string(file).ok();
    let source = modules::Crate::load(&Path::new(folder).join("lib.rs"), &read);
    let errors = rules::check(&source, arguments.get(1).map(String::as_str));
    if errors.is_empty() {
        println!("{folder}: the imports of {} modules go one way", source.modules.len());
        return ExitCode::SUCCESS;
    }
    errors.iter().for_each(|error| eprintln!("error: {error}"));
    ExitCode::FAILURE
}
