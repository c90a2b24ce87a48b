//! Ctrl-C, `SIGTERM` and `SIGHUP`.

use super::{Runs, child_case, churn, request};
use libc::{SIG_DFL, SIG_IGN, SIGHUP, SIGINT, SIGTERM, c_int, sighandler_t};
use std::io::{BufRead, BufReader};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::os::unix::thread::JoinHandleExt;
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use std::{mem, ptr, thread};

pub const FATAL: [c_int; 3] = [SIGINT, SIGTERM, SIGHUP];

fn handler_of(signal: c_int) -> sighandler_t {
    let mut current: libc::sigaction = unsafe { mem::zeroed() };
    assert_eq!(unsafe { libc::sigaction(signal, ptr::null(), &mut current) }, 0);
    current.sa_sigaction
}

/// Returns the previous handler.
fn handle(signal: c_int, handler: extern "C" fn(c_int)) -> sighandler_t {
    unsafe { libc::signal(signal, handler as sighandler_t) }
}

fn raise(signal: c_int) {
    assert_eq!(unsafe { libc::raise(signal) }, 0);
}

/// Starts a child, and sends it `signals` once it has printed `ready`.
fn signal_when_ready(mut command: std::process::Command, signals: &[c_int]) -> Child {
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().ends_with("ready")));
    for &signal in signals {
        assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
    }
    child
}

/// Starts threads that churn, and sends one of them `signal` in the midst of that.
fn signal_a_busy_thread(signal: c_int) {
    request(1);
    let workers = [(); 3].map(|()| thread::spawn(|| churn()));
    thread::sleep(Duration::from_millis(5));
    unsafe { libc::pthread_kill(workers[0].as_pthread_t(), signal) };
    workers.into_iter().for_each(|worker| drop(worker.join()));
}

#[test]
fn a_waiting_program_leaves_a_trace_and_dies_of_the_signal() {
    if child_case().is_some() {
        request(7);
        println!("ready");
        unsafe { libc::pause() };
        unsafe { libc::_exit(3) };
    }
    let runs = Runs::new();
    for signal in FATAL {
        let status = signal_when_ready(runs.command(""), &[signal]).wait().unwrap();
        assert_eq!((status.signal(), runs.take_requests()), (Some(signal), 7));
    }
}

#[test]
fn a_signal_may_land_inside_the_tracer_or_the_allocator() {
    if child_case().is_some() {
        return signal_a_busy_thread(SIGTERM);
    }
    let runs = Runs::new();
    for _ in 0..40 {
        assert_eq!(runs.run("").status.signal(), Some(SIGTERM));
        assert_ne!(runs.take_requests(), 0);
    }
}

#[test]
fn further_signals_do_not_cut_the_writing_short() {
    if child_case().is_some() {
        request(1);
        thread::spawn(|| churn());
        println!("ready");
        churn();
    }
    let runs = Runs::new();
    for _ in 0..10 {
        let status = signal_when_ready(runs.command(""), &[SIGHUP; 2000]).wait().unwrap();
        assert_eq!(status.signal(), Some(SIGHUP));
        assert_ne!(runs.take_requests(), 0);
    }
}

#[test]
fn a_small_stack_or_the_users_code_under_a_lock_is_no_obstacle() {
    if let Some(case) = child_case() {
        request(7);
        if case == "stack" {
            let small = thread::Builder::new().stack_size(16 << 10);
            small.spawn(|| raise(SIGINT)).unwrap().join().unwrap();
        }
        let locked = metapool::Locked::new(metapool::engine::Bump::with_capacity(64).unwrap());
        let _ = locked.inspect(|_| {
            raise(SIGINT);
            unsafe { libc::_exit(3) }
        });
    }
    let runs = Runs::new();
    for case in ["stack", "lock"] {
        assert_eq!((runs.run(case).status.signal(), runs.take_requests()), (Some(SIGINT), 7));
    }
}

#[test]
fn a_trace_that_cannot_be_written_does_not_keep_the_program_alive() {
    if child_case().is_some() {
        request(1);
        return raise(SIGTERM);
    }
    let runs = Runs::new();
    let mkfifo = std::process::Command::new("mkfifo").arg(runs.folder.join("unread")).status();
    assert!(mkfifo.unwrap().success());
    for (file, complaint) in [("missing/run.csv", "cannot write"), ("unread", "gave up writing")] {
        let output = runs.command("").env("METAPOOL_TRACE", file).output().unwrap();
        assert_eq!(output.status.signal(), Some(SIGTERM));
        assert!(String::from_utf8(output.stderr).unwrap().contains(complaint));
    }
}

#[test]
fn no_handler_is_installed_unless_it_is_wanted() {
    if child_case().is_some() {
        request(1);
        return assert_eq!(FATAL.map(handler_of), [SIG_DFL; 3]);
    }
    let runs = Runs::new();
    assert!(runs.command("").env_remove("METAPOOL_TRACE").output().unwrap().status.success());
    assert!(runs.command("").env("METAPOOL_TRACE", "").output().unwrap().status.success());
    assert!(!runs.run("").status.success());
    assert!(runs.command("").env("METAPOOL_NO_SIGNALS", "1").output().unwrap().status.success());
    assert_eq!(runs.take_requests(), 1);
}

#[test]
fn the_programs_own_handlers_work_as_without_the_tracer() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    static PREVIOUS: AtomicUsize = AtomicUsize::new(SIG_DFL);
    extern "C" fn count(_: c_int) {
        CALLS.fetch_add(1, SeqCst);
    }
    extern "C" fn chain(signal: c_int) {
        let previous = PREVIOUS.load(SeqCst);
        assert!(previous != SIG_DFL && previous != SIG_IGN);
        unsafe { mem::transmute::<sighandler_t, extern "C" fn(c_int)>(previous)(signal) };
        count(signal);
    }
    if let Some(case) = child_case() {
        match &*case {
            "ignored" => drop(unsafe { libc::signal(SIGHUP, SIG_IGN) }),
            "before" => drop(handle(SIGHUP, count)),
            _ => {}
        }
        request(2);
        match &*case {
            "after" => drop(handle(SIGHUP, count)),
            "chained" => PREVIOUS.store(handle(SIGHUP, chain), SeqCst),
            _ => {}
        }
        (0..2).for_each(|_| raise(SIGHUP));
        request(5);
        std::process::exit(40 + CALLS.load(SeqCst) as i32);
    }
    let runs = Runs::new();
    for (case, status) in [("ignored", 40), ("before", 42), ("after", 42), ("chained", 42)] {
        assert_eq!(
            (runs.run(case).status.code(), runs.take_requests()),
            (Some(status), 7),
            "{case}"
        );
    }
}

#[test]
fn a_handler_may_put_the_previous_one_back_and_raise_again() {
    static PREVIOUS: AtomicUsize = AtomicUsize::new(SIG_DFL);
    extern "C" fn pass_on(signal: c_int) {
        unsafe { libc::signal(signal, PREVIOUS.load(SeqCst)) };
        raise(signal);
    }
    if child_case().is_some() {
        request(7);
        PREVIOUS.store(handle(SIGINT, pass_on), SeqCst);
        return raise(SIGINT);
    }
    let runs = Runs::new();
    assert_eq!((runs.run("").status.signal(), runs.take_requests()), (Some(SIGINT), 7));
}

#[test]
fn a_handler_that_calls_exit_does_not_hang() {
    extern "C" fn exit(_: c_int) {
        unsafe { libc::exit(42) };
    }
    if child_case().is_some() {
        // Ending a thread takes locks of the heap and of `malloc`, with or without the tracer.
        metapool::metaset! { Plain = <def(flat, 8, 8; 8)>; }
        handle(SIGINT, exit);
        let this = unsafe { libc::pthread_self() } as usize;
        drop(Plain::construct(0u64));
        thread::spawn(move || {
            thread::sleep(Duration::from_millis(5));
            unsafe { libc::pthread_kill(this as libc::pthread_t, SIGINT) }
        });
        loop {
            drop(Plain::construct(0u64));
        }
    }
    let runs = Runs::new();
    for _ in 0..10 {
        let output = runs.run("");
        assert_eq!(output.status.code(), Some(42));
        let complaint = String::from_utf8(output.stderr).unwrap();
        assert!(complaint.contains("in the middle of a request") || runs.take_requests() != 0);
    }
}

#[test]
fn a_blocked_signal_is_left_for_sigwait() {
    fn only_sigterm() -> libc::sigset_t {
        let mut set = unsafe { mem::zeroed() };
        unsafe { (libc::sigemptyset(&mut set), libc::sigaddset(&mut set, SIGTERM)) };
        set
    }
    if child_case().is_some() {
        request(2);
        println!("ready");
        let mut signal = 0;
        assert_eq!(unsafe { libc::sigwait(&only_sigterm(), &mut signal) }, 0);
        request(5);
        std::process::exit(signal);
    }
    let runs = Runs::new();
    let mut command = runs.command("");
    let block = || unsafe { libc::sigprocmask(libc::SIG_BLOCK, &only_sigterm(), ptr::null_mut()) };
    unsafe {
        command.pre_exec(move || {
            block();
            Ok(())
        })
    };
    let status = signal_when_ready(command, &[SIGTERM]).wait().unwrap();
    assert_eq!((status.code(), runs.take_requests()), (Some(SIGTERM), 7));
}

#[test]
fn an_abort_after_a_failure_leaves_the_whole_trace() {
    extern "C" fn ignore(_: c_int) {}
    if let Some(case) = child_case() {
        metapool::metaset! { Parts = <region(frame: bump, 64)>; }
        request(2);
        match &*case {
            "region" => drop(Parts::take_frame().unwrap().construct([0u8; 99])),
            "handler" => drop(handle(libc::SIGABRT, ignore)),
            _ => {}
        }
        assert!(super::Set::try_alloc(crate::layout(1 << 30, 1)).is_err());
        request(5);
        if case == "killed" {
            raise(libc::SIGKILL);
        }
        std::process::abort();
    }
    let runs = Runs::new();
    // With a handler of the program's in the way, it is the trace as of the first failure.
    for (case, requests) in [("", 7), ("region", 2), ("handler", 2)] {
        let signal = runs.run(case).status.signal();
        assert_eq!((signal, runs.take_requests()), (Some(libc::SIGABRT), requests), "{case}");
    }
    assert_eq!((runs.run("killed").status.signal(), runs.files()), (Some(libc::SIGKILL), vec![]));
}
