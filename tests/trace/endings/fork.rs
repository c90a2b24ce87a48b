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

#[test]
fn a_handler_from_before_the_first_request_may_use_a_set() {
    metapool::metaset! { Plain = <def(flat, 8, 8; 8)>; }
    extern "C" fn use_set() {
        drop(Plain::construct(0u64));
    }
    if child_case().is_some() {
        unsafe { libc::pthread_atfork(Some(use_set), Some(use_set), Some(use_set)) };
        use_set();
        return assert!(fork_and_exit().success());
    }
    assert!(Runs::new().run("").status.success());
}

fn fork_and_exit() -> ExitStatus {
    let (child, mut status) = (unsafe { libc::fork() }, 0);
    if child == 0 {
        unsafe { libc::_exit(0) };
    }
    unsafe { libc::waitpid(child, &mut status, 0) };
    ExitStatus::from_raw(status)
}

#[test]
fn a_signal_may_land_in_malloc_while_another_thread_forks() {
    use std::os::unix::thread::JoinHandleExt;
    if child_case().is_some() {
        request(7);
        std::thread::spawn(|| std::iter::repeat_with(fork_and_exit).for_each(drop));
        let block = || std::hint::black_box(Vec::<u8>::with_capacity(5000));
        let busy = std::thread::spawn(move || std::iter::repeat_with(block).for_each(drop));
        std::thread::sleep(std::time::Duration::from_millis(5));
        unsafe { libc::pthread_kill(busy.as_pthread_t(), libc::SIGTERM) };
        return busy.join().unwrap();
    }
    let runs = Runs::new();
    for _ in 0..30 {
        assert_eq!((runs.run("").status.signal(), runs.take_requests()), (Some(libc::SIGTERM), 7));
    }
}
