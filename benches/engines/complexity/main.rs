//! Checks the complexities in the docs: callgrind counts the instructions of every single call, at
//! two sizes. It fails if a cost grows faster than it should.

mod cases;

use metapool_benches::table::{self, figure, times, with_target};
use std::hint::black_box;
use std::process::{Command, ExitCode};

const SIZES: [usize; 2] = [100, 1000];

/// What the docs promise of an operation.
#[derive(Clone, Copy)]
enum Cost {
    Constant,
    /// Constant on average; a single call may be linear.
    Amortised,
    Logarithmic,
    Linear,
}

impl Cost {
    /// Its name, and how many times the worst call and the mean may grow with ten times the size.
    fn limits(self) -> (&'static str, f64, f64) {
        match self {
            Self::Constant => ("O(1)", 1.3, 1.3),
            Self::Amortised => ("amortised O(1)", 11.0, 1.3),
            Self::Logarithmic => ("O(log n)", 2.0, 2.0),
            Self::Linear => ("O(n)", 11.0, 11.0),
        }
    }
}

/// Callgrind counts within this function alone, and writes out the count after each call.
#[inline(never)]
fn counted_region(work: &mut dyn FnMut()) {
    black_box(work)();
    black_box(());
}

/// In the process under callgrind: counts one call, and tells the parent what it was.
fn count<R>(subject: &str, operation: &str, cost: Cost, call: impl FnOnce() -> R) -> R {
    let (mut call, mut result) = (Some(call), None);
    counted_region(&mut || result = call.take().map(|call| call()));
    println!("{} {subject} {operation}", cost as usize);
    result.expect("the call ran")
}

/// The calls of one operation.
struct Row {
    name: String,
    cost: Cost,
    counts: Vec<u64>,
}

impl Row {
    fn worst(&self) -> f64 {
        self.counts.iter().max().map_or(0.0, |&count| count as f64)
    }

    fn mean(&self) -> f64 {
        self.counts.iter().sum::<u64>() as f64 / self.counts.len() as f64
    }
}

fn measure(size: usize) -> Vec<Row> {
    let binary = std::env::current_exe().expect("this binary");
    let dump = binary.with_extension(format!("{}.callgrind", std::process::id()));
    let output = Command::new("valgrind")
        .args(["--tool=callgrind", "--combine-dumps=yes", "--dump-line=no"])
        .args(["--toggle-collect=*counted_region*", "--dump-after=complexity::counted_region"])
        .arg(format!("--callgrind-out-file={}", dump.display()))
        .arg(&binary)
        .args(["--child", &size.to_string()])
        .output()
        .expect("valgrind is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report = std::fs::read_to_string(&dump).expect("callgrind's output");
    std::fs::remove_file(&dump).expect("callgrind's output");
    let mut counts = report.lines().filter_map(|line| line.strip_prefix("totals: ")?.parse().ok());
    let mut rows: Vec<Row> = Vec::new();
    for line in String::from_utf8_lossy(&output.stdout).lines() {
        let (cost, name) = line.split_once(' ').expect("a cost and a name");
        let index = rows.iter().position(|row| row.name == name).unwrap_or_else(|| {
            let costs = [Cost::Constant, Cost::Amortised, Cost::Logarithmic, Cost::Linear];
            let cost = costs[cost.parse::<usize>().expect("a cost")];
            rows.push(Row { name: name.to_owned(), cost, counts: Vec::new() });
            rows.len() - 1
        });
        rows[index].counts.push(counts.next().expect("a count for each call"));
    }
    assert_eq!(counts.sum::<u64>(), 0, "a count belongs to no call");
    rows
}

fn main() -> ExitCode {
    if let [_, flag, size] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == "--child"
    {
        cases::run(size.parse().expect("a size"));
        return ExitCode::SUCCESS;
    }
    let [few, many] = SIZES;
    table::start(
        "Cost at ten times the size",
        &format!(
            "Callgrind's count for single calls, with about 20 instructions around each, among {few} \
             and {many} blocks or holes."
        ),
        &[
            "operation",
            "promise",
            &format!("worst of {few}"),
            &format!("worst of {many}"),
            "growth",
            "growth of the mean",
        ],
    );
    let mut all_met = true;
    for (small, large) in measure(few).into_iter().zip(measure(many)) {
        assert_eq!(small.name, large.name);
        let (promise, worst_limit, mean_limit) = small.cost.limits();
        let mut judge = |ratio: f64, limit: f64| {
            all_met &= ratio <= limit;
            with_target(times(ratio), format_args!("{limit}x at most"), ratio <= limit)
        };
        table::row([
            small.name.clone(),
            promise.to_owned(),
            figure(small.worst()),
            figure(large.worst()),
            judge(large.worst() / small.worst(), worst_limit),
            judge(large.mean() / small.mean(), mean_limit),
        ]);
    }
    if all_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
