//! A set of nothing but a heap, beside every peer: single calls, threads and whole programs.

use metapool_benches::call_race::{Contenders, Workload};
use metapool_benches::calls::Churn;
use metapool_benches::crossing::Crossing;
use metapool_benches::peers::{PEERS, Visitor, visit_peers};
use metapool_benches::process::{pin_to_one_core, thread_cpu_time};
use metapool_benches::programs::WHOLE;
use metapool_benches::programs::apps::{APPS, DESCRIPTION};
use metapool_benches::race::{Race, Standings};
use metapool_benches::runner::measure;
use metapool_benches::sets::HeapOnly;
use metapool_benches::table::{self, at_least, at_most, figure};
use metapool_benches::worker::Worker;
use std::alloc::GlobalAlloc;
use std::sync::Barrier;
use std::time::Duration;

const HEAP: &str = "heap";
/// The runs of the churn script on each thread: enough for several time slices.
const CHURN_RUNS: usize = 24;

fn visit_all(visitor: &mut impl Visitor) {
    visitor.visit(HEAP, &HeapOnly);
    visit_peers(visitor);
}

fn start_table(heading: &str, method: &str, first_column: &str) {
    let columns = [&[first_column, HEAP], &PEERS[..], &["speed-up over the best peer"]].concat();
    table::start(heading, method, &columns);
}

fn print_row(label: &str, standings: &Standings, target: f64) {
    let speed_up = standings.best_of(&PEERS).1 / standings.time(HEAP);
    table::row_of_times(label, standings, [at_least(speed_up, target)]);
}

fn calls() {
    start_table(
        "Heap: single calls",
        "Nanoseconds per allocate-and-free in a set of nothing but `heap(256 MiB)`. The workloads are \
         those of [Single calls](#single-calls) and [Threads](#threads).",
        "workload",
    );
    for (name, workload, target) in [
        ("pair", Workload::Pair, 1.5),
        ("frame", Workload::Frame, 1.25),
        ("churn", Workload::Churn, 1.1),
    ] {
        if table::wanted("heap-calls") || table::wanted(name) {
            let mut contenders = Contenders(workload, Race::default());
            visit_all(&mut contenders);
            print_row(name, &contenders.1.run(101), target);
        }
    }
    if table::wanted("heap-calls crossing") {
        let mut crossing = Crossing(Worker::spawn(), Race::default());
        visit_all(&mut crossing);
        print_row("crossing", &crossing.1.run(31), 1.0);
    }
}

/// Runs churn on `threads` threads at once. Returns the sum of their CPU times, and of their steps.
fn churn_on<A: GlobalAlloc + Sync>(threads: usize, allocator: &A) -> (Duration, u64) {
    let barrier = Barrier::new(threads);
    let work = || {
        let mut churn = Churn::new(allocator);
        churn.run();
        barrier.wait();
        let start = thread_cpu_time();
        (0..CHURN_RUNS).for_each(|_| churn.run());
        let time = thread_cpu_time() - start;
        // No thread frees its blocks and exits while another is being timed.
        barrier.wait();
        time
    };
    let time = std::thread::scope(|scope| {
        let running: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        running.into_iter().map(|thread| thread.join().expect("a finished thread")).sum()
    });
    (time, (threads * CHURN_RUNS * Churn::<A>::STEPS) as u64)
}

struct Scaling(Race<'static>);

impl Visitor for Scaling {
    fn visit<A: GlobalAlloc + Sync>(&mut self, name: &'static str, allocator: &'static A) {
        for threads in [2, 64] {
            self.0.enter_self_timed(&format!("{name} {threads}"), move || {
                churn_on(threads, allocator)
            });
        }
    }
}

fn threads() {
    let names = [&[HEAP], &PEERS[..]].concat();
    table::start(
        "Heap: many threads",
        "Nanoseconds of CPU time per allocate-and-free, with the churn workload on every thread. CPU \
         time leaves out the wait for a core, and also any sleep on a lock. It includes refilling the \
         caches after a switch of threads.",
        &[&["threads"], &names[..]].concat(),
    );
    let mut scaling = Scaling(Race::default());
    visit_all(&mut scaling);
    let standings = scaling.0.run(5);
    let time = |name, threads| standings.time(&format!("{name} {threads}"));
    for threads in [2, 64] {
        let times = names.iter().map(|&name| figure(time(name, threads)));
        table::row([threads.to_string()].into_iter().chain(times));
    }
    let growth = |name| time(name, 64) / time(name, 2);
    let ours = ["64 against 2".to_owned(), at_most(growth(HEAP), 1.1)];
    table::row(ours.into_iter().chain(PEERS.map(|peer| table::times(growth(peer)))));
}

fn programs(apps: &[String], whole: &[&str]) {
    let method = format!(
        "Microseconds per pass, with `heap(256 MiB)` as `#[global_allocator]`. {DESCRIPTION} These run \
         on all cores. The others are those of [Whole programs](#whole-programs), on one core."
    );
    start_table("Heap: whole programs", &method, "program");
    let allocators = [&[HEAP], &PEERS[..]].concat();
    for app in apps {
        print_row(app, &measure(&allocators, app, 1000, 3).0, 1.0);
    }
    pin_to_one_core();
    for program in whole {
        print_row(program, &measure(&allocators, program, 1000, 7).0, 1.0);
    }
}

fn main() {
    if table::wanted("heap-calls pair frame churn crossing") {
        calls();
    }
    if table::wanted("heap-threads") {
        threads();
    }
    let wanted = |name: &str| table::wanted("heap-programs") || table::wanted(name);
    let apps = APPS.iter().map(|(app, threads)| format!("{app}-{threads}"));
    let apps: Vec<_> = apps.filter(|app| wanted(app)).collect();
    let whole: Vec<_> = WHOLE.iter().map(|program| program.0).filter(|name| wanted(name)).collect();
    if apps.len() + whole.len() > 0 {
        programs(&apps, &whole);
    }
}
