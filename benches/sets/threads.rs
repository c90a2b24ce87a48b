//! Blocks that cross threads, and threads that keep to themselves.

use metapool_benches::calls::Churn;
use metapool_benches::crossing::Crossing;
use metapool_benches::peers::{PEERS, Visitor, visit_peers};
use metapool_benches::race::Race;
use metapool_benches::sets::Bench;
use metapool_benches::table::{self, at_least, figure};
use metapool_benches::worker::Worker;
use std::alloc::GlobalAlloc;

struct Scaling(Worker, Race<'static>);

const RUNS: usize = 24;

fn churn(allocator: &impl GlobalAlloc) {
    let mut churn = Churn::new(allocator);
    (0..RUNS).for_each(|_| churn.run());
}

impl Visitor for Scaling {
    fn visit<A: GlobalAlloc + Sync>(&mut self, name: &'static str, allocator: &'static A) {
        let (worker, steps) = (self.0.clone(), (RUNS * Churn::<A>::STEPS) as u64);
        self.1.enter(name, steps, || churn(allocator));
        self.1.enter_self_timed(&format!("{name} x2"), move || {
            (worker.beside(|| churn(allocator), || churn(allocator)), 2 * steps)
        });
    }
}

fn main() {
    let (worker, names) = (Worker::spawn(), [&["metapool"], &PEERS[..]].concat());
    table::start(
        "Threads",
        "Nanoseconds of wall time per block. Crossing: one thread allocates and writes 64 B blocks, and \
         hands them in batches of 256 to another, which reads and frees them. Apart: the churn workload \
         on one thread, and on two at once. The speed-up of crossing is over the best peer.",
        &[&["workload"], &names[..], &["speed-up"]].concat(),
    );
    let print = |label: &str, value: &dyn Fn(&str) -> f64, result| {
        let values = names.iter().map(|name| figure(value(name)));
        table::row([label.to_owned()].into_iter().chain(values).chain([result]));
    };
    if table::wanted("crossing") {
        let mut crossing = Crossing(worker.clone(), Race::default());
        crossing.visit("metapool", &Bench);
        visit_peers(&mut crossing);
        let standings = crossing.1.run(31);
        let ratio = standings.best_of(&PEERS).1 / standings.time("metapool");
        print("crossing", &|name| standings.time(name), at_least(ratio, 1.5));
    }
    if table::wanted("apart") {
        let mut scaling = Scaling(worker, Race::default());
        scaling.visit("metapool", &Bench);
        visit_peers(&mut scaling);
        let standings = scaling.1.run(15);
        let two = |name: &str| standings.time(&format!("{name} x2"));
        let gain = |name: &str| standings.time(name) / two(name);
        print("apart, two threads", &two, String::new());
        print("apart, two threads against one", &gain, at_least(gain("metapool"), 1.9));
    }
}
