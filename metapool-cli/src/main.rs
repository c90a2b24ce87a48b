//! The `metapool` command.

fn main() -> std::process::ExitCode {
    metapool_cli::command::main()
}
