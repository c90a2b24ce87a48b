//! The sets that `metapool tune` writes: their size, the other runs that they hold, and their speed.

use metapool_benches::programs::apps::{APPS, DESCRIPTION};
use metapool_benches::runner::{Footprint, TRACED_PASSES, binary, measure, run_once};
use metapool_benches::table::{self, at_least, mebibytes, times, with_target};

/// The runs of each kind that a set has to hold.
const RUNS: usize = 20;
/// The programs are steady well before this.
const PASSES: usize = 8;
/// The lengths of texts and lists in the runs with other object sizes, in percent of the usual.
const STRETCHES: [usize; 5] = [25, 50, 200, 400, 800];

/// A run on the system allocator, with its peak of live bytes.
fn counted(program: &str, passes: usize) -> Footprint {
    run_once(&binary("counting"), program, passes).expect("enough memory")
}

/// The `TOTAL_BYTES` of an allocator.
fn total_bytes(allocator: &str, program: &str) -> usize {
    run_once(&binary(allocator), program, 0).expect("room for the input").peak_bytes
}

fn size() {
    let method = format!(
        "Each program is traced under `DefaultSet` for {TRACED_PASSES} passes, and tuned with the \
         default headroom. Ratios are of `TOTAL_BYTES` over the peak of live requested bytes, which a \
         wrapper around the system allocator counts. {DESCRIPTION}"
    );
    let columns = ["program", "peak, MiB", "tuned set, MiB", "over the peak", "with `--reserve`"];
    table::start("Tuned sets: budget over peak", &method, &columns);
    for (app, threads) in APPS {
        let program = format!("{app}-{threads}");
        let peak = counted(&program, TRACED_PASSES).peak_bytes;
        let [tuned, reserved] =
            ["tuned", "reserved"].map(|form| total_bytes(&format!("{form}-{program}"), &program));
        let over_peak = |bytes| times(bytes as f64 / peak as f64);
        let most = peak * 16 / 10 + threads * (256 << 10);
        let target = format_args!("{} at most", over_peak(most));
        let ratio = with_target(over_peak(tuned), target, tuned <= most);
        table::row([program, mebibytes(peak), mebibytes(tuned), ratio, over_peak(reserved)]);
    }
}

fn other_runs() {
    let method = format!(
        "How many of {RUNS} runs the same sets hold, with the result of the system allocator. Each run \
         has {PASSES} passes and a seed of its own. With other sizes, texts and lists have a quarter to \
         eight times their length, and there are more or fewer objects to make up for that. The last \
         column is the range of these runs' peaks, over that of the traced input."
    );
    let columns = ["program", "other input", "other sizes", "twice the threads", "their peaks"];
    table::start("Tuned sets: runs that the trace did not see", &method, &columns);
    for (app, threads) in APPS {
        let traced = format!("{app}-{threads}");
        let (runner, peak) =
            (binary(&format!("tuned-{traced}")), counted(&traced, PASSES).peak_bytes);
        let (mut lightest, mut heaviest) = (f64::MAX, 0f64);
        let kinds = [(threads, &[100][..]), (threads, &STRETCHES), (2 * threads, &[100])];
        let held = kinds.map(|(threads, stretches)| {
            let holds = |&seed: &usize| {
                let program =
                    format!("{app}-{threads}-{seed}-{}", stretches[seed % stretches.len()]);
                let expected = counted(&program, PASSES);
                let weight = expected.peak_bytes as f64 / peak as f64;
                (lightest, heaviest) = (lightest.min(weight), heaviest.max(weight));
                let run = run_once(&runner, &program, PASSES);
                run.inspect(|run| assert_eq!(run.digest, expected.digest, "{program} went wrong"))
                    .is_some()
            };
            let held = (1..=RUNS).filter(holds).count();
            with_target(held, RUNS, held == RUNS)
        });
        let peaks = format!("{} to {}", times(lightest), times(heaviest));
        table::row([traced].into_iter().chain(held).chain([peaks]));
    }
}

fn speed() {
    table::start(
        "Tuned sets: speed",
        "Microseconds per pass, on all cores.",
        &["program", "tuned set", "with `--reserve`", "speed-up over `--reserve`"],
    );
    for (app, threads) in APPS {
        let program = format!("{app}-{threads}");
        let [tuned, reserved] = ["tuned", "reserved"].map(|form| format!("{form}-{program}"));
        let (standings, _) = measure(&[&tuned, &reserved], &program, 1000, TRACED_PASSES / 3 - 1);
        let speed_up = standings.time(&reserved) / standings.time(&tuned);
        table::row_of_times(&program, &standings, [at_least(speed_up, 1.0)]);
    }
}

fn main() {
    let parts: [(&str, fn()); 3] = [("size", size), ("other-runs", other_runs), ("speed", speed)];
    parts.into_iter().filter(|part| table::wanted(part.0)).for_each(|part| part.1());
}
