//! The single-call workloads under criterion, for its statistics and saved baselines.

use criterion::{Criterion, Throughput};
use metapool_benches::calls::{self, Churn, FRAME_BLOCKS};
use metapool_benches::peers::{Visitor, visit_peers};
use metapool_benches::sets::Bench;
use std::alloc::GlobalAlloc;
use std::time::Duration;

struct Suite(Criterion);

impl Suite {
    fn measure(&mut self, workload: &str, allocator: &str, pairs: usize, mut batch: impl FnMut()) {
        let mut group = self.0.benchmark_group(workload);
        group.throughput(Throughput::Elements(pairs as u64));
        group.bench_function(allocator, |bencher| bencher.iter(&mut batch));
    }
}

impl Visitor for Suite {
    fn visit<A: GlobalAlloc + Sync>(&mut self, name: &'static str, allocator: &'static A) {
        let (mut blocks, mut churn) =
            (vec![std::ptr::null_mut(); FRAME_BLOCKS], Churn::new(allocator));
        self.measure("pair", name, 1000, || calls::pairs(allocator, 1000));
        self.measure("frame", name, FRAME_BLOCKS, || calls::frames(allocator, &mut blocks, 1));
        self.measure("churn", name, Churn::<A>::STEPS, || churn.run());
        self.measure("reserve", name, 10, || calls::reserves(allocator, 10));
    }
}

fn main() {
    let brief = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    let mut suite = Suite(brief.configure_from_args());
    suite.visit("metapool", &Bench);
    visit_peers(&mut suite);
    suite.0.final_summary();
}
