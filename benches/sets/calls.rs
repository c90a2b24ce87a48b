//! Single calls through `GlobalAlloc`, beside every peer and the bare free list.

use metapool_benches::bare_list::Bare;
use metapool_benches::call_race::{Contenders, Workload};
use metapool_benches::peers::{PEERS, Visitor, visit_peers};
use metapool_benches::race::{Race, Standings};
use metapool_benches::sets::Bench;
use metapool_benches::table::{self, at_least, at_most, figure};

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
        table::row_of_times(name, &standings, ratios);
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
