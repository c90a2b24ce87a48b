//! The smallest heap in which each program runs, beside the resident memory of the peers.

use crate::search::smallest_size;
use metapool_benches::peers::PEERS;
use metapool_benches::programs::apps::{APPS, DESCRIPTION};
use metapool_benches::race::median;
use metapool_benches::runner::{Footprint, binary, binary_with_heap, run_once};
use metapool_benches::table::{self, mebibytes, with_target};
use std::path::Path;

/// The runs that have to succeed in a row.
const RUNS: usize = 20;
/// The runs behind a median.
const SAMPLES: usize = 5;
const PASSES: usize = 3;

fn sample(runner: &Path, program: &str) -> [Footprint; SAMPLES] {
    [(); SAMPLES].map(|()| run_once(runner, program, PASSES).expect("enough memory"))
}

fn median_of(samples: [Footprint; SAMPLES], bytes: fn(Footprint) -> usize) -> usize {
    median(&mut samples.map(|footprint| bytes(footprint) as f64)) as usize
}

/// Whether `program` gives `digest` in every run with `heap(bytes)` as its global allocator.
fn always_fits(program: &str, digest: u64, bytes: usize) -> bool {
    let runner = binary_with_heap(bytes);
    let runs = (0..RUNS).map_while(|_| run_once(&runner, program, PASSES));
    let passed = runs.inspect(|run| assert_eq!(run.digest, digest, "{program} went wrong")).count();
    eprintln!("  {program} in heap({} KiB): {passed} of {RUNS} runs", bytes / 1024);
    passed == RUNS
}

fn measure(program: &str, threads: usize) {
    let counted = sample(&binary("counting"), program);
    let live = median_of(counted, |run| run.peak_bytes);
    let roomy = sample(&binary("heap"), program).map(|run| run.peak_bytes);
    let guess = roomy.into_iter().max().expect("a sample");
    let heap = smallest_size(guess, |bytes| always_fits(program, counted[0].digest, bytes));

    let over_live = |bytes| table::times(bytes as f64 / live as f64);
    let most = live * 13 / 10 + threads * (192 << 10);
    let target = format_args!("{} or {} MiB at most", over_live(most), mebibytes(most));
    let ours =
        [mebibytes(live), mebibytes(heap), with_target(over_live(heap), target, heap <= most)];
    let runners = [binary_with_heap(heap)].into_iter().chain(PEERS.map(binary));
    let resident = runners.map(|runner| {
        // A threaded program may yet run out in the smallest heap. Such a run is left out.
        let runs = (0..RUNS).filter_map(|_| run_once(&runner, program, PASSES)).take(SAMPLES);
        over_live(
            median(&mut runs.map(|run| run.resident_bytes as f64).collect::<Vec<_>>()) as usize
        )
    });
    table::row([program.to_owned()].into_iter().chain(ours).chain(resident));
}

pub fn run() {
    let programs: Vec<_> = (APPS.into_iter())
        .flat_map(|(app, threads)| [threads, 2 * threads].map(|n| (format!("{app}-{n}"), n)))
        .filter(|(program, _)| table::wanted("smallest") || table::wanted(program))
        .collect();
    if programs.is_empty() {
        return;
    }
    let method = format!(
        "The smallest `heap(N)`, to within 2%, in which a program runs {RUNS} times out of {RUNS}, with \
         that set of no other entry as its global allocator. {DESCRIPTION}\n\n\
         Every ratio is over the peak of live requested bytes, which a wrapper around the system \
         allocator counts. The last seven columns are peak resident memory: `VmHWM`, less the pages of \
         files, and less the other pages that were resident when `main` began. So they include thread \
         stacks and bookkeeping, which `N` does not. Each peak is the median of {SAMPLES} runs."
    );
    let columns = ["program", "live MiB", "`N`, MiB", "`N` over live", "resident in `heap(N)`"];
    table::start(
        "Heap: the smallest that is enough",
        &method,
        &[&columns[..], &PEERS[..]].concat(),
    );
    for (program, threads) in programs {
        measure(&program, threads);
    }
}
