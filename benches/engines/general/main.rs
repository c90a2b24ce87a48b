//! The pointer engines beside talc, rlsf, buddy_system_allocator and glibc.

mod contenders;
mod workloads;

use contenders::{Heap, Ours, region};
use metapool::engine::{
    Bitmapped, Buddy, Bump, FreeList, FreeTree, Pool, Segregated, Slab, Stack, Tlsf,
};
use metapool::memory::Region;
use metapool::{Engine, Error};
use metapool_benches::race::{Race, Standings};
use metapool_benches::random::Random;
use metapool_benches::table;
use std::alloc::{Layout, System};
use workloads::{Script, Workload};

const BLOCKS: [usize; 2] = [1_000, 10_000];
const BUDDY_PEER: &str = "buddy_system_allocator";
const ROUNDS: usize = 7;

const WORKLOADS: [(Workload, &str, &str); 5] = [
    (
        Workload::Churn,
        "random churn",
        "Free a random live block and allocate one of 16 to 512 bytes; ns per pair.",
    ),
    (
        Workload::Recycle,
        "shuffled recycle",
        "Allocate blocks of 64 bytes and free them in a random order; ns per free.",
    ),
    (
        Workload::Search,
        "search under fragmentation",
        "Free every other block of 16 to 128 bytes, then allocate and free one that fits no hole; ns per pair.",
    ),
    (
        Workload::Sequential,
        "sequential bump",
        "Allocate blocks of 64 bytes, which are freed off the clock; ns per allocation.",
    ),
    (
        Workload::Variable,
        "variable sizes",
        "Allocate blocks of 8 to 4096 bytes and free them in the same order; ns per pair.",
    ),
];

/// The contenders that replay one script, and the share of its region that each can fill.
struct Contest<'a> {
    workload: Workload,
    script: &'a Script,
    /// What the blocks would take if all had the largest size.
    demand: usize,
    race: Race<'a>,
    fills: Vec<Option<f64>>,
}

impl<'a> Contest<'a> {
    fn enter_unbounded(&mut self, name: &str, mut heap: impl Heap + 'a, fill: Option<f64>) {
        let (script, mut live, mut random) = (self.script, Vec::new(), Random::new(3));
        self.race.enter_self_timed(name, move || {
            // The first lap refills the caches, which the other contenders have used meanwhile.
            script.lap(&mut heap, &mut live, &mut random);
            script.lap(&mut heap, &mut live, &mut random)
        });
        self.fills.push(fill);
    }

    fn enter<H: Heap + 'a>(&mut self, name: &str, new: impl Fn(Region) -> H) {
        let fill = self.workload.fill(&mut new(region(self.demand))) as f64 / self.demand as f64;
        self.enter_unbounded(name, new(region(4 * self.demand)), Some(fill));
    }

    fn ours<E: Engine + 'a, const LINEAR: bool>(
        &mut self,
        name: &str,
        new: impl Fn(Region) -> Result<E, Error>,
    ) {
        self.enter(name, |region| Ours::<E, LINEAR>(new(region).unwrap()));
    }
}

fn measure(workload: Workload, blocks: usize) -> (Standings, Vec<Option<f64>>) {
    let (script, sizes) = (Script::new(workload, blocks), workload.sizes());
    let demand = blocks * sizes.end();
    let mut contest =
        Contest { workload, script: &script, demand, race: Race::default(), fills: Vec::new() };
    contest.ours::<_, false>("Tlsf", Tlsf::new);
    contest.ours::<_, false>("Segregated", Segregated::new);
    contest.ours::<_, false>("Slab", Slab::new);
    contest.ours::<_, false>("Buddy", Buddy::new);
    contest.ours::<_, false>("Bitmapped", |region| Bitmapped::new(64, region));
    contest.ours::<_, false>("FreeTree", FreeTree::new);
    contest.ours::<_, false>("FreeList", FreeList::new);
    if sizes.start() == sizes.end() {
        let chunk = Layout::from_size_align(*sizes.end(), 8).unwrap();
        contest.ours::<_, false>("Pool", |region| Pool::new(chunk, region));
    }
    if workload == Workload::Sequential {
        contest.ours::<_, true>("Bump", Bump::new);
        contest.ours::<_, true>("Stack", Stack::new);
    }
    contest.enter("talc", contenders::talc);
    contest.enter("rlsf", contenders::rlsf);
    contest.enter(BUDDY_PEER, contenders::buddy_system);
    contest.enter_unbounded("glibc", System, None);
    (contest.race.run(ROUNDS), contest.fills)
}

/// The rows that `workload` adds to the table of comparisons.
fn comparisons(workload: Workload, title: &str, results: [&Standings; 2]) -> Vec<Vec<String>> {
    let versus = |ours, peers: &[&str], target| {
        let cells =
            results.map(|times| table::at_least(times.best_of(peers).1 / times.time(ours), target));
        [format!("{ours} against {}, {title}", peers.join(" and "))]
            .into_iter()
            .chain(cells)
            .collect()
    };
    let mut rows = vec![versus("Tlsf", &["talc", "rlsf"], 1.0)];
    if matches!(workload, Workload::Churn | Workload::Recycle | Workload::Variable) {
        rows.push(versus("Segregated", &["talc", "rlsf"], 2.0));
        // Most of the variable sizes are too large for a slab.
        if workload != Workload::Variable {
            rows.push(versus("Slab", &["talc", "rlsf"], 2.0));
        }
        rows.push(versus("Buddy", &[BUDDY_PEER], 1.5));
    }
    if workload == Workload::Churn {
        rows.push(versus("Segregated", &["glibc"], 5.0));
    }
    rows
}

/// The speed and the fill of `Tlsf`, each over that of the better of talc and rlsf.
fn tlsf_against_peers(times: &Standings, fills: &[Option<f64>]) -> (f64, f64) {
    let fill = |name: &str| {
        let entry = times.0.iter().zip(fills).find(|(entry, _)| entry.0 == name);
        entry.and_then(|(_, fill)| *fill).expect("a contender with a region")
    };
    let speed = times.best_of(&["talc", "rlsf"]).1 / times.time("Tlsf");
    (speed, fill("Tlsf") / fill("talc").max(fill("rlsf")))
}

fn main() {
    let (mut rows, mut buddy_growth, mut tlsf) = (Vec::new(), None, Vec::new());
    for (workload, title, method) in WORKLOADS {
        if !table::wanted(title) {
            continue;
        }
        let results = BLOCKS.map(|blocks| measure(workload, blocks));
        let method = format!(
            "{method} Median of {ROUNDS} turns. Speed is relative to the fastest peer. Fill is the \
             requested share of a region, bookkeeping included, at the first failure."
        );
        let columns = [
            "allocator",
            "ns, 1,000 blocks",
            "speed",
            "fill",
            "ns, 10,000 blocks",
            "speed",
            "fill",
        ];
        table::start(&format!("Engines: {title}"), &method, &columns);
        for (index, (name, _)) in results[0].0.0.iter().enumerate() {
            let mut cells = vec![name.clone()];
            for (times, fills) in &results {
                let best = times.best_of(&["talc", "rlsf", BUDDY_PEER, "glibc"]).1;
                let percent = |fill| format!("{:.0}%", 100.0 * fill);
                cells.push(table::figure(times.time(name)));
                cells.push(table::times(best / times.time(name)));
                cells.push(fills[index].map_or("-".into(), percent));
            }
            table::row(cells);
        }
        rows.extend(comparisons(workload, title, [&results[0].0, &results[1].0]));
        tlsf.push(results.each_ref().map(|(times, fills)| tlsf_against_peers(times, fills)));
        if workload == Workload::Recycle {
            buddy_growth = Some(results[1].0.time("Buddy") / results[0].0.time("Buddy"));
        }
    }
    if !rows.is_empty() {
        let method =
            "How many times faster than the faster of the named peers, from the tables above.";
        table::start(
            "Engines: comparisons",
            method,
            &["comparison", "speed-up, 1,000 blocks", "speed-up, 10,000 blocks"],
        );
        rows.into_iter().for_each(table::row);
        let mean = |size: usize| {
            let logs = tlsf.iter().map(|results| results[size].0.ln());
            table::at_least((logs.sum::<f64>() / tlsf.len() as f64).exp(), 1.25)
        };
        table::row(["Tlsf against talc and rlsf, geometric mean".to_owned(), mean(0), mean(1)]);
        let fill = tlsf.iter().flatten().map(|result| result.1).fold(f64::MAX, f64::min);
        println!(
            "\nWhere `Tlsf` does worst beside the fuller of talc and rlsf, it holds {} as many bytes.",
            table::with_target(format_args!("{fill:.3} times"), "1", fill >= 1.0)
        );
    }
    if let Some(growth) = buddy_growth {
        let growth = table::at_most(growth, 1.5);
        println!("\nWith ten times the blocks, the cost of a free in `Buddy` is {growth}.");
    }
}
