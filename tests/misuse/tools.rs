//! AddressSanitizer and Valgrind report misuse of a block, and nothing in a correct program.

use crate::cases::{ALLOCATORS, all_allocators, run};

/// The command that runs a child under the tool, and what its reports contain.
fn tool() -> Option<(&'static [&'static str], &'static [&'static str])> {
    match std::env::var("METAPOOL_TOOL").ok()?.as_str() {
        "asan" => Some((&[], &["AddressSanitizer: use-after-poison"])),
        "valgrind" => Some((
            &["valgrind", "-q", "--error-exitcode=9", "--exit-on-first-error=yes"],
            &["Invalid read of size 1", "Invalid write of size 1"],
        )),
        other => panic!("no tool is called {other}"),
    }
}

#[test]
fn a_correct_program_is_clean() {
    let (output, stderr) = run(tool().map_or(&[], |tool| tool.0), "correct", &all_allocators());
    assert!(output.status.success() && stderr.is_empty(), "{stderr}");
}

#[test]
#[ignore = "needs a tool: .ci/sanitize runs it"]
fn two_threads_may_check_one_engine() {
    let mut wrapper = tool().expect("METAPOOL_TOOL names the tool").0.to_vec();
    if !wrapper.is_empty() {
        wrapper.push("--fair-sched=yes");
    }
    let (output, stderr) = run(&wrapper, "checks on two threads", "");
    assert!(output.status.success() && stderr.is_empty(), "{stderr}");
}

fn is_reported(case: &str, allocators: &[(&str, &str)]) {
    let (wrapper, reports) = tool().expect("METAPOOL_TOOL names the tool");
    for (allocator, _) in allocators {
        let (output, stderr) = run(wrapper, case, allocator);
        let reported = reports.iter().any(|report| stderr.contains(report))
            && stderr.contains("cases::run_case");
        assert!(reported && !output.status.success(), "{case} in {allocator}: {stderr}");
    }
}

#[test]
#[ignore = "needs a tool: .ci/sanitize runs it"]
fn use_after_free_is_reported() {
    is_reported("read after free", &ALLOCATORS);
    is_reported("write after free", &ALLOCATORS);
    let large = ALLOCATORS.into_iter().filter(|(allocator, _)| allocator.starts_with("Large"));
    is_reported("write after shrink", &large.collect::<Vec<_>>());
}

#[test]
#[ignore = "needs a tool: .ci/sanitize runs it"]
fn an_overrun_is_reported() {
    is_reported("overrun", &ALLOCATORS);
    let sets = &ALLOCATORS[..7];
    is_reported("overrun into spare bytes", sets);
    is_reported("overrun of a zeroed block", sets);
}
