//! Each way through a set beside its peer.

use metapool_benches::call_race::{Contenders, Workload};
use metapool_benches::peers::Visitor;
use metapool_benches::race::{Race, Standings};
use metapool_benches::sets::{Bench, HeapOnly};
use metapool_benches::table::{self, at_most, figure, times};
use metapool_benches::ways::{self, FallingBack, Overflowing, Shared};
use std::alloc::System;

const SIZED: &str = "a class, freed with its layout";
const HEAP: &str = "the heap, freed with its layout";
const TALC: &str = "talc behind a spin lock";
const GLIBC: &str = "glibc";

/// Each way, its peer, and the most that its time on churn should be of the peer's.
const WAYS: [(&str, &str, Option<f64>); 8] = [
    (SIZED, GLIBC, None),
    ("a class, `free(ptr)`", SIZED, Some(1.5)),
    (HEAP, GLIBC, None),
    ("the heap, `free(ptr)`", HEAP, Some(1.5)),
    ("`threads(0)`", TALC, Some(0.8)),
    ("a thread beyond `threads(N)`", TALC, Some(0.8)),
    ("fallback to a larger class", GLIBC, Some(1.0)),
    ("`overflow(tlsf)`", GLIBC, Some(2.5)),
];

fn run(workload: Workload) -> Standings {
    let mut contenders = Contenders(workload, Race::default());
    contenders.visit(WAYS[0].0, &Bench);
    contenders.visit(WAYS[1].0, &ways::CLASSES_BY_ADDRESS);
    contenders.visit(WAYS[2].0, &HeapOnly);
    contenders.visit(WAYS[3].0, &ways::HEAP_BY_ADDRESS);
    contenders.visit(WAYS[4].0, &Shared);
    contenders.visit(WAYS[5].0, ways::beyond_threads());
    contenders.visit(WAYS[6].0, &FallingBack);
    contenders.visit(WAYS[7].0, &Overflowing);
    contenders.visit(TALC, &ways::LOCKED_TALC);
    contenders.visit(GLIBC, &System);
    contenders.1.run(51)
}

fn main() {
    let [frames, churn] = [Workload::Frame, Workload::Churn].map(run);
    ways::use_up_pair_class();
    let pairs = run(Workload::Pair);
    table::start(
        "Every way through a set",
        "Nanoseconds per allocate-and-free, in the workloads of [Single calls](#single-calls). For fallback, \
         each class but that of 512 B has one block. For overflow, every class has one.",
        &["way", "pair", "frame", "churn", "beside", "time on churn against it"],
    );
    let row = |name: &str, last: [String; 2]| {
        let times = [&pairs, &frames, &churn].map(|standings| figure(standings.time(name)));
        table::row([name.to_owned()].into_iter().chain(times).chain(last));
    };
    for (way, peer, target) in WAYS {
        let cost = churn.time(way) / churn.time(peer);
        row(way, [peer.to_owned(), target.map_or(times(cost), |most| at_most(cost, most))]);
    }
    [TALC, GLIBC].into_iter().for_each(|peer| row(peer, Default::default()));
}
