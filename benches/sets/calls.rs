//! Single calls through `GlobalAlloc`, beside every peer and the bare free list.

use metapool_benches::bare_list::Bare;
use metapool_benches::calls::{self, Bench, Churn, FRAME_BLOCKS};
use metapool_benches::peers::{PEERS, Visitor, visit_peers};
use metapool_benches::race::{Race, Standings};
use metapool_benches::table::{self, at_least, at_most, figure};
use std::alloc::GlobalAlloc;

#[derive(Clone, Copy, PartialEq)]
enum Workload {
    Pair,
    Frame,
    Churn,
    Reserve,
}

struct Contenders(Workload, Race<'static>);

impl Visitor for Contenders {
    fn visit<A: GlobalAlloc + Sync>(&mut self, name: &'static str, allocator: &'static A) {
        let race = &mut self.1;
        match self.0 {
            Workload::Pair => race.enter(name, 100_000, || calls::pairs(allocator, 100_000)),
            Workload::Frame => {
                let mut blocks = vec![std::ptr::null_mut(); FRAME_BLOCKS];
                race.enter(name, 50 * FRAME_BLOCKS as u64, move || {
                    calls::frames(allocator, &mut blocks, 50)
                });
            }
            Workload::Churn => {
                let mut churn = Churn::new(allocator);
                race.enter(name, 4 * Churn::<A>::STEPS as u64, move || {
                    (0..4).for_each(|_| churn.run())
                });
            }
            Workload::Reserve => {
                // The fast ones need many calls, or reading the clock would dominate the lap.
                let count = if matches!(name, "metapool" | "smalloc") { 50_000 } else { 50 };
                race.enter(name, count as u64, move || calls::reserves(allocator, count));
            }
        }
    }
}

fn run(workload: Workload, bare: &'static Bare) -> Standings {
    let mut contenders = Contenders(workload, Race::default());
    contenders.visit("metapool", &Bench);
    visit_peers(&mut contenders);
    if workload != Workload::Reserve {
        contenders.visit("bare list", bare);
    }
    contenders.1.run(if workload == Workload::Reserve { 15 } else { 101 })
}

fn main() {
    // SAFETY: it is used on this thread, for the workloads of at most 512 bytes and 5,000 blocks.
    let bare = unsafe { Bare::filled() };
    table::start(
        "Single calls",
        "Nanoseconds per allocate-and-free through `GlobalAlloc`, with a write to every block. \
         The bare list is a thread-local free list with no checks at all.",
        &[
            &["workload", "metapool"],
            &PEERS[..],
            &["bare list", "speed-up over the best peer", "cost against the bare list"],
        ]
        .concat(),
    );
    let mut headline = None;
    for (name, workload, target) in [
        ("pair: allocate and free 64 B", Workload::Pair, Some(2.0)),
        ("frame: 5,000 x 64 B, then free all", Workload::Frame, Some(2.5)),
        ("churn: 4,096 live, random 8-512 B", Workload::Churn, Some(1.75)),
        ("reserve and free 45 MB", Workload::Reserve, None),
    ] {
        if !table::wanted(name) {
            continue;
        }
        let standings = run(workload, bare);
        let (ours, (peer, best)) = (standings.time("metapool"), standings.best_of(&PEERS));
        let times = standings.0.iter().map(|(_, time)| figure(*time));
        let ratios = match target {
            Some(target) => vec![
                at_least(best / ours, target),
                at_most(ours / standings.time("bare list"), 1.15),
            ],
            None => {
                headline = Some((standings.time("glibc") / ours, peer.to_owned(), best / ours));
                vec![String::new(), table::times(best / ours), String::new()]
            }
        };
        table::row([name.to_owned()].into_iter().chain(times).chain(ratios));
    }
    if let Some((glibc, peer, best)) = headline {
        println!(
            "\nOn 45 MB the ratio to glibc is {}. That figure, like the C++ original's 1,300x, measures \
             glibc's `mmap`, page fault and `munmap`, not its free lists. The ratio to the best peer, \
             {peer}, is {}x.",
            at_least(glibc, 1300.0),
            figure(best)
        );
    }
}
