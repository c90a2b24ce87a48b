//! Describes the machine, the compiler and the peers.

use crate::{Outcome, output_of};
use std::path::Path;
use std::process::Command;
use std::{env, fs};

const PEER_CRATES: [&str; 7] =
    ["mimalloc", "tikv-jemallocator", "snmalloc-rs", "rpmalloc", "smmalloc", "talc", "rlsf"];

fn cpu_info(field: &str) -> String {
    let text = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let value = text.split_once(field).and_then(|(_, rest)| rest.lines().next());
    value.unwrap_or("unknown").trim_matches([' ', '\t', ':']).to_owned()
}

fn version_of(program: &str) -> Outcome<String> {
    let output = output_of(Command::new(program).arg("--version"))?;
    Ok(output.lines().next().unwrap_or_default().to_owned())
}

fn peer_versions() -> Outcome<String> {
    let lock = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../Cargo.lock"))?;
    let versions = PEER_CRATES.into_iter().filter_map(|name| {
        let after = lock.split_once(&format!("name = \"{name}\"\nversion = \""))?.1;
        Some(format!("{name} {}", after.split(['"', '+']).next()?))
    });
    Ok(versions.collect::<Vec<_>>().join(", "))
}

/// The rows of a Markdown table.
pub fn describe() -> Outcome<String> {
    Ok(format!(
        "| processor | {}, {} MHz, {} cores{} |\n| system | {} {}, glibc {} |\n| compiler | {} |\n| peers | {} |",
        cpu_info("model name"),
        cpu_info("cpu MHz").split('.').next().unwrap_or_default(),
        std::thread::available_parallelism()?,
        if cpu_info("flags").contains("hypervisor") { " of a virtual machine" } else { "" },
        env::consts::OS,
        env::consts::ARCH,
        version_of("ldd")?.rsplit(' ').next().unwrap_or_default(),
        version_of("rustc")?,
        peer_versions()?,
    ))
}
