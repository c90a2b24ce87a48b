//! A run that leaves no trace does not seem to have left the one before.

use super::{Runs, child_case, request};
use std::fs;

/// As a child, makes as many requests as the case says. With none, it makes one and aborts.
fn is_child() -> bool {
    let Some(case) = child_case() else { return false };
    request(case.parse().unwrap_or(1));
    if case == "abort" {
        std::process::abort();
    }
    true
}

#[test]
fn an_old_trace_is_set_aside_until_there_is_a_new_one() {
    if is_child() {
        return;
    }
    let runs = Runs::new();
    assert!(runs.run("3").status.success());
    for _ in 0..2 {
        assert!(!runs.run("abort").status.success());
        assert_eq!(runs.files(), ["run.csv.stale"]);
        assert_eq!(runs.requests_in("run.csv.stale"), 3);
    }
    assert!(runs.run("5").status.success());
    assert_eq!(runs.take_requests(), 5);
}

#[test]
fn files_that_are_no_traces_are_not_moved_or_removed() {
    if is_child() {
        return;
    }
    let (runs, notes) =
        (Runs::new(), "the notes of a user, which are longer than a header's start");
    let [file, stale] = ["run.csv", "run.csv.stale"].map(|name| runs.folder.join(name));
    fs::write(&file, notes).unwrap();
    runs.run("abort");
    assert_eq!(runs.files(), ["run.csv"]);

    fs::rename(&file, &stale).unwrap();
    runs.run("3");
    let stderr = String::from_utf8(runs.run("5").stderr).unwrap();
    assert!(stderr.starts_with("metapool: cannot rename the old trace "), "{stderr}");
    assert_eq!(fs::read_to_string(stale).unwrap(), notes);
    assert_eq!(runs.requests_in("run.csv"), 5);
}

#[cfg(unix)]
#[test]
fn a_link_stays_a_link() {
    if is_child() {
        return;
    }
    let runs = Runs::new();
    fs::create_dir(runs.folder.join("kept")).unwrap();
    for (target, link) in [("kept/link", "run.csv"), ("../real.csv", "kept/link")] {
        std::os::unix::fs::symlink(target, runs.folder.join(link)).unwrap();
    }
    runs.run("3");
    runs.run("abort");
    assert_eq!(runs.files(), ["kept", "real.csv.stale", "run.csv"]);
    runs.run("5");
    assert_eq!(runs.files(), ["kept", "real.csv", "run.csv"]);
    assert!(runs.folder.join("run.csv").is_symlink() && runs.requests_in("real.csv") == 5);
}
