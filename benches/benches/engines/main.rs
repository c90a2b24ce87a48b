//! The pointer engines beside talc, rlsf, buddy_system_allocator and glibc.

mod heaps;
mod workloads;

use heaps::{Heap, Ours, region};
use metapool::engine::{Bitmapped, Buddy, Bump, FreeList, FreeTree, Pool, Segregated, Slab, Stack};
use metapool::memory::Region;
use metapool::{Engine, Error};
use metapool_benches::race::{Race, Standings};
use metapool_benches::random::Random;
use metapool_benches::table;
use std::alloc::{Layout, System};
use std::time::Duration;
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

/// The contenders on one script, with the share of its region that each can fill.
struct Field<'a> {
    workload: Workload,
    script: &'a Script,
    /// What the blocks would take if all had the largest size.
    demand: usize,
    race: Race<'a>,
    fills: Vec<Option<f64>>,
}

impl<'a> Field<'a> {
    fn enter_unbounded(&mut self, name: &str, mut heap: impl Heap + 'a, fill: Option<f64>) {
        let (script, mut live, mut random) = (self.script, Vec::new(), Random::new(3));
        self.race.enter_self_timed(name, move || {
            // The others have had the caches since this contender's last turn.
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
        self.enter(name, |region| Ours(new(region).unwrap()));
    }
}

fn measure(workload: Workload, blocks: usize) -> (Standings, Vec<Option<f64>>) {
    let (script, sizes) = (Script::new(workload, blocks), workload.sizes());
    let demand = blocks * sizes.end();
    let mut field =
        Field { workload, script: &script, demand, race: Race::default(), fills: Vec::new() };
    field.ours::<_, false>("Segregated", Segregated::new);
    field.ours::<_, false>("Slab", Slab::new);
    field.ours::<_, false>("Buddy", Buddy::new);
    field.ours::<_, false>("Bitmapped", |region| Bitmapped::new(64, region));
    field.ours::<_, false>("FreeTree", FreeTree::new);
    field.ours::<_, false>("FreeList", FreeList::new);
    if sizes.start() == sizes.end() {
        let chunk = Layout::from_size_align(*sizes.end(), 8).unwrap();
        field.ours::<_, false>("Pool", |region| Pool::new(chunk, region));
    }
    if workload == Workload::Sequential {
        field.ours::<_, true>("Bump", Bump::new);
        field.ours::<_, true>("Stack", Stack::new);
    }
    field.enter("talc", heaps::talc);
    field.enter("rlsf", heaps::rlsf);
    field.enter(BUDDY_PEER, heaps::buddy_system);
    field.enter_unbounded("glibc", System, None);
    (field.race.run(ROUNDS), field.fills)
}

/// The rows of the table of targets that `workload` decides.
fn targets(workload: Workload, title: &str, results: [&Standings; 2]) -> Vec<Vec<String>> {
    let versus = |ours: &str, peers: &[&str], target: f64| {
        let cells =
            results.map(|times| table::at_least(times.best_of(peers).1 / times.time(ours), target));
        [format!("{ours} against {}, {title}", peers.join(" and "))]
            .into_iter()
            .chain(cells)
            .collect()
    };
    let mut rows = Vec::new();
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
    if workload == Workload::Recycle {
        let growth = table::at_most(results[1].time("Buddy") / results[0].time("Buddy"), 1.5);
        rows.push(vec![
            "Buddy's cost per free at ten times the size".into(),
            String::new(),
            growth,
        ]);
    }
    rows
}

fn main() {
    let mut verdicts = Vec::new();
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
                let percent = |fill: f64| format!("{:.0}%", 100.0 * fill);
                cells.push(table::figure(times.time(name)));
                cells.push(format!("{}x", table::figure(best / times.time(name))));
                cells.push(fills[index].map_or("-".into(), percent));
            }
            table::row(cells);
        }
        verdicts.extend(targets(workload, title, [&results[0].0, &results[1].0]));
    }
    if !verdicts.is_empty() {
        let method = "The faster peer's time over ours, from the tables above.";
        table::start("Engines: targets", method, &["comparison", "1,000 blocks", "10,000 blocks"]);
        verdicts.into_iter().for_each(table::row);
    }
}
