//! Instruction counts of each way through a set, by callgrind. It fails if one is over its limit.
//!
//! Counts do not depend on the machine's load, so CI runs this and no timed benchmark.

use metapool_benches::calls::{self, Churn, FRAME_BLOCKS};
use metapool_benches::sets::{Bench, BenchWithHeap, HeapOnly};
use metapool_benches::table::{self, figure, with_target};
use metapool_benches::ways;
use std::alloc::GlobalAlloc;
use std::hint::black_box;
use std::process::{Command, ExitCode};

/// Each workload, its pairs, and the most instructions that a pair may take on x86-64.
const WORKLOADS: [(&str, usize, f64); 4] = [
    ("pair", 100_000, 17.0),
    ("frame", 20 * FRAME_BLOCKS, 25.0),
    ("churn", Churn::<Bench>::STEPS, 48.0),
    ("reserve", 1000, 17.0),
];

/// The same limit for each workload on a set of nothing but a heap.
const HEAP_LIMITS: [f64; 4] = [32.0, 62.0, 58.0, 430.0];

/// Each way off the inlined path, and the most instructions of a pair and of a step of churn.
const WAYS: [(&str, [f64; 2]); 6] = [
    ("a class, `free(ptr)`", [25.0, 45.0]),
    ("the heap, `free(ptr)`", [38.0, 55.0]),
    ("`threads(0)`", [68.0, 90.0]),
    ("a thread beyond `threads(N)`", [97.0, 124.0]),
    ("fallback to a larger class", [210.0, 252.0]),
    ("`overflow(tlsf)`", [425.0, 470.0]),
];
const TALC: &str = "talc behind a spin lock";

/// The instructions per pair by which two counts may differ and still be the same.
const SAME: f64 = 0.05;

/// Callgrind counts within this function alone.
#[inline(never)]
fn counted_region(work: &mut dyn FnMut()) {
    black_box(work)();
    black_box(());
}

/// In the process under callgrind: runs a workload to warm up, and once more to be counted.
fn run(workload: &str, allocator: &impl GlobalAlloc) {
    let (mut blocks, mut churn) = (vec![std::ptr::null_mut(); FRAME_BLOCKS], Churn::new(allocator));
    let mut work = || match workload {
        "pair" => calls::pairs(allocator, WORKLOADS[0].1),
        "frame" => calls::frames(allocator, &mut blocks, WORKLOADS[1].1 / FRAME_BLOCKS),
        "churn" => churn.run(),
        _ => calls::reserves(allocator, WORKLOADS[3].1),
    };
    work();
    counted_region(&mut work);
}

#[cfg(feature = "malloc-peers")]
mod peers {
    pub use metapool_benches::peers::PEERS;
    use metapool_benches::peers::{Visitor, visit_peers};

    struct Only<'a>(&'a str, &'a str);

    impl Visitor for Only<'_> {
        fn visit<A: super::GlobalAlloc + Sync>(
            &mut self,
            name: &'static str,
            allocator: &'static A,
        ) {
            if name == self.1 {
                super::run(self.0, allocator);
            }
        }
    }

    pub fn run(workload: &str, peer: &str) {
        visit_peers(&mut Only(workload, peer));
    }
}

#[cfg(not(feature = "malloc-peers"))]
mod peers {
    pub const PEERS: [&str; 1] = ["glibc"];

    pub fn run(workload: &str, _: &str) {
        super::run(workload, &std::alloc::System);
    }
}

fn child(workload: &str, allocator: &str) {
    match (workload, allocator) {
        ("prefaulted", _) => {
            Bench::prefault();
            let mut blocks = vec![std::ptr::null_mut(); FRAME_BLOCKS];
            counted_region(&mut || calls::frames(&Bench, &mut blocks, 3));
        }
        (_, "metapool") => run(workload, &Bench),
        (_, "classes and heap") => run(workload, &BenchWithHeap),
        (_, "heap") => run(workload, &HeapOnly),
        // SAFETY: it is used on this thread, for workloads of at most 512 bytes and 5,000 blocks.
        (_, "bare list") => run(workload, unsafe { metapool_benches::bare_list::Bare::filled() }),
        (_, TALC) => run(workload, &ways::LOCKED_TALC),
        _ => match WAYS.iter().position(|way| way.0 == allocator) {
            Some(way) => run_way(workload, way),
            None => peers::run(workload, allocator),
        },
    }
}

fn run_way(workload: &str, way: usize) {
    ways::use_up_pair_class();
    match way {
        0 => run(workload, &ways::CLASSES_BY_ADDRESS),
        1 => run(workload, &ways::HEAP_BY_ADDRESS),
        2 => run(workload, &ways::Shared),
        3 => run(workload, ways::beyond_threads()),
        4 => run(workload, &ways::FallingBack),
        _ => run(workload, &ways::Overflowing),
    }
}

/// The instructions and system calls of a workload, unless the allocator fails under Valgrind.
fn count(workload: &str, allocator: &str) -> Option<(u64, u64)> {
    let output = Command::new("valgrind")
        .args(["--tool=callgrind", "--callgrind-out-file=/dev/null", "--collect-systime=yes"])
        .arg("--toggle-collect=*counted_region*")
        .arg(std::env::current_exe().expect("this binary"))
        .args(["--child", workload, allocator])
        .output()
        .expect("valgrind is installed");
    let report = String::from_utf8_lossy(&output.stderr);
    let mut totals = report.split_once("Collected :")?.1.lines().next()?.split_whitespace();
    let instructions = totals.next()?.parse().ok()?;
    // Callgrind leaves out zeros at the end of the line.
    let calls = totals.next().map_or(Ok(0), str::parse).ok()?;
    (output.status.success() && instructions != 0).then_some((instructions, calls))
}

fn per_pair(workload: &str, pairs: usize, allocator: &str) -> Option<f64> {
    Some(count(workload, allocator)?.0 as f64 / pairs as f64)
}

/// The cell for a count, and whether the count is within `limit`. Limits hold for x86-64 only.
fn judge(count: f64, limit: f64) -> (String, bool) {
    let met = count <= limit || !cfg!(target_arch = "x86_64");
    (with_target(figure(count), format_args!("{} at most", figure(limit)), met), met)
}

/// Prints the counts of the ways, and returns whether all are within their limits.
fn ways_are_met() -> bool {
    table::start(
        "Instructions of the other ways",
        "The same count for [every way through a set](#every-way-through-a-set).",
        &["way", "pair", "churn"],
    );
    let counts = |name| {
        [WORKLOADS[0], WORKLOADS[2]]
            .map(|(workload, pairs, _)| per_pair(workload, pairs, name).expect("the workload runs"))
    };
    let mut all_met = true;
    for (way, limits) in WAYS {
        let cells = counts(way).into_iter().zip(limits).map(|(count, limit)| judge(count, limit));
        let cells = cells.inspect(|(_, met)| all_met &= met).map(|(cell, _)| cell);
        table::row([way.to_owned()].into_iter().chain(cells));
    }
    table::row([TALC.to_owned()].into_iter().chain(counts(TALC).map(figure)));
    all_met
}

fn main() -> ExitCode {
    if let [_, flag, workload, allocator] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == "--child"
    {
        child(workload, allocator);
        return ExitCode::SUCCESS;
    }
    let others = [&peers::PEERS[..], &["bare list"]].concat();
    table::start(
        "Instructions",
        "Callgrind's count per allocate-and-free, with the workload's own loop and write, and without \
         the kernel's share. The first three columns are sets: of classes, of the same classes and a \
         heap, and of nothing but a heap. A dash marks an allocator that cannot run the workload under \
         Valgrind.",
        &[&["workload", "classes", "classes and heap", "heap"], &others[..]].concat(),
    );
    let mut all_met = true;
    for ((workload, pairs, limit), heap_limit) in WORKLOADS.into_iter().zip(HEAP_LIMITS) {
        let [classes, both, heap] = ["metapool", "classes and heap", "heap"]
            .map(|set| per_pair(workload, pairs, set).expect("the workload runs"));
        let ours = [judge(classes, limit), judge(both, classes + SAME), judge(heap, heap_limit)];
        all_met &= ours.iter().all(|(_, met)| *met);
        let theirs = others.iter().map(|&name| match (name, workload) {
            ("bare list", "reserve") => "-".to_owned(),
            _ => per_pair(workload, pairs, name).map_or("-".to_owned(), figure),
        });
        table::row(
            [workload.to_owned()].into_iter().chain(ours.map(|(cell, _)| cell)).chain(theirs),
        );
    }
    let (_, calls) = count("prefaulted", "metapool").expect("the workload runs");
    println!(
        "\nSystem calls in the first three frames after `prefault`: {}.",
        with_target(calls, "none", calls == 0)
    );
    all_met &= ways_are_met();
    if all_met && calls == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
