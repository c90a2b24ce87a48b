//! The children of `fork`.

use super::{Runs, child_case, churn, request};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

const CHILDREN: usize = 20;

/// Forks while other threads are in the tracer. Each child makes a request, and then exits or dies
/// of a signal, in turn.
fn fork_children() {
    request(1);
    for _ in 0..2 {
        std::thread::spawn(|| churn());
    }
    for index in 0..CHILDREN {
        let (child, mut status) = (unsafe { libc::fork() }, 0);
        if child == 0 {
            let _tag = metapool::tag("child");
            request(1);
            if index % 2 == 0 {
                unsafe { libc::raise(libc::SIGTERM) };
            }
            unsafe { libc::exit(3) };
        }
        assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
        let status = ExitStatus::from_raw(status);
        let expected = [(Some(libc::SIGTERM), None), (None, Some(3))][index % 2];
        assert_eq!((status.signal(), status.code()), expected);
    }
}

#[test]
fn children_leave_the_parents_file_alone() {
    if child_case().is_some() {
        fork_children();
        return assert_eq!(std::fs::read_dir(".").unwrap().count(), 0);
    }
    let runs = Runs::new();
    assert!(runs.run("").status.success());
    assert_ne!(runs.take_requests(), 0);
}

#[test]
fn children_write_their_own_files_if_the_name_has_the_process_id() {
    if child_case().is_some() {
        return fork_children();
    }
    let runs = Runs::new();
    assert!(runs.command("").env("METAPOOL_TRACE", "%p.csv").output().unwrap().status.success());
    let files = runs.files();
    assert_eq!(files.len(), CHILDREN + 1);
    assert!(files.iter().all(|file| runs.requests_in(file) != 0));
}
