//! A set of nothing but a heap as the global allocator.

mod programs;

use std::cell::RefCell;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

metapool::metaset! { Heap = <heap(96 MiB), keep(1 MiB)>; }

#[global_allocator]
static ALLOCATOR: Heap = Heap;

/// Runs one test of this binary in a process of its own, and returns its standard error.
fn run_alone(test: &str) -> String {
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.args(["--exact", test]).env("ALONE", "1").output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
    assert!(output.status.success() && stdout.contains(" 1 passed"), "{stdout}{stderr}");
    stderr
}

fn is_alone() -> bool {
    std::env::var_os("ALONE").is_some()
}

#[test]
fn running_out_writes_one_line() {
    if is_alone() {
        for _ in 0..2 {
            assert!(std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(96 << 20).is_err());
        }
        return;
    }
    let stderr = run_alone("running_out_writes_one_line");
    let start = "metapool: set `Heap` cannot serve 100663296 bytes at alignment 1: its heap has ";
    let end = " MiB; add 96 MiB to heap(96 MiB); \
               later requests may need more, so a new trace is due\n";
    assert!(stderr.starts_with(start) && stderr.ends_with(end), "{stderr}");
    assert_eq!(stderr.lines().count(), 1);
}

#[test]
fn the_heap_adds_nothing_to_the_binary() {
    let binary = std::fs::metadata(std::env::current_exe().unwrap()).unwrap().len();
    assert!(binary < Heap::TOTAL_BYTES as u64 / 2, "{binary}");
}

/// How many destructors have run.
static DROPPED: AtomicUsize = AtomicUsize::new(0);

/// A value that frees and allocates when its thread exits.
struct Late(Vec<Vec<u8>>);

impl Late {
    fn new() -> Self {
        Self([24, 3000, 50_000].map(|size| vec![7; size]).into())
    }
}

impl Drop for Late {
    fn drop(&mut self) {
        self.0.append(&mut [24, 3000, 50_000].map(|size| vec![7; size]).into());
        assert!(self.0.iter().all(|bytes| bytes[0] == 7 && bytes[bytes.len() - 1] == 7));
        DROPPED.fetch_add(1, Relaxed);
    }
}

/// Runs 200 threads that each drop one `Late`, and checks that they leave nothing in the heap.
fn exits_leave_nothing(thread: fn()) {
    let used_after = |threads| {
        (0..threads).for_each(|_| std::thread::spawn(thread).join().unwrap());
        Heap::trim();
        Heap::stats().heap_usage.unwrap().used
    };
    let (first, last) = (used_after(10), used_after(190));
    assert!(last <= first + (16 << 10), "{first} bytes, and then {last}");
    assert_eq!(DROPPED.load(Relaxed), 200);
}

#[test]
fn allocation_works_in_the_destructors_of_thread_locals() {
    thread_local!(static LATE: RefCell<Option<Late>> = const { RefCell::new(None) });
    if !is_alone() {
        return assert_eq!(run_alone("allocation_works_in_the_destructors_of_thread_locals"), "");
    }
    exits_leave_nothing(|| LATE.set(Some(Late::new())));
}

/// The system calls a destructor again if it sets its key again. So its last call comes after the
/// heap's own, whichever key is older.
#[test]
#[cfg(target_os = "linux")]
fn allocation_works_after_the_thread_has_given_up_its_cache() {
    use std::ffi::c_void;
    static KEY: AtomicUsize = AtomicUsize::new(0);

    fn set(rounds: u8, late: Late) {
        let value = Box::into_raw(Box::new((rounds, late)));
        // SAFETY: the key exists.
        assert_eq!(unsafe { libc::pthread_setspecific(KEY.load(Relaxed) as _, value.cast()) }, 0);
    }
    unsafe extern "C" fn destroy(value: *mut c_void) {
        // SAFETY: `set` made the value.
        if let (rounds @ 1.., late) = *unsafe { Box::from_raw(value.cast::<(u8, Late)>()) } {
            set(rounds - 1, late);
        }
    }

    if !is_alone() {
        return assert_eq!(
            run_alone("allocation_works_after_the_thread_has_given_up_its_cache"),
            ""
        );
    }
    let mut key = 0;
    // SAFETY: the call writes only to `key`.
    assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(destroy)) }, 0);
    KEY.store(key as usize, Relaxed);
    exits_leave_nothing(|| set(1, Late::new()));
}

#[cfg(all(feature = "trace", unix))]
#[test]
fn a_signal_writes_the_trace_of_the_global_allocator() {
    use std::os::unix::process::ExitStatusExt;
    if is_alone() {
        // SAFETY: `raise` has no preconditions.
        unsafe { libc::raise(libc::SIGTERM) };
    }
    let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/global-signal.csv");
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.arg("a_signal_writes").env("ALONE", "1").env("METAPOOL_TRACE", file);
    assert_eq!(child.output().unwrap().status.signal(), Some(libc::SIGTERM));
    assert!(std::fs::read_to_string(file).unwrap().lines().last().unwrap().contains(",end,"));
}

#[cfg(not(feature = "trace"))]
#[test]
fn the_global_allocator_says_that_it_has_no_tracer() {
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.arg("--list").env("METAPOOL_TRACE", "run.csv").output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && stderr.lines().count() == 1, "{stderr}");
    assert!(stderr.ends_with("build it with `--features metapool/trace`\n"), "{stderr}");
}
