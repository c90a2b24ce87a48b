//! The memory that `DefaultSet` and the peers keep resident after a program has freed everything.

use metapool_benches::peers::PEERS;
use metapool_benches::race::median;
use metapool_benches::runner::{binary, run_once};
use metapool_benches::table::{self, figure, with_target};

/// Each program, what it does, and the most MiB that `DefaultSet` should keep.
const ROWS: [(&str, &str, f64); 3] = [
    ("bursts", "64 times 8 MiB, each in another size from 128 B to 64 KiB", 32.0),
    ("turns", "32 live threads take turns at 16 MiB, in blocks of 64 B to 4 KiB", 64.0),
    ("spike", "1 GiB once, in blocks of 64 B to 64 KiB", 64.0),
];

fn resident_mib(allocator: &str, program: &str) -> f64 {
    let run = |()| run_once(&binary(allocator), program, 1).expect("enough memory");
    median(&mut [(); 3].map(run).map(|footprint| footprint.digest as f64 / 1024.0))
}

fn main() {
    table::start(
        "Resident memory after frees",
        "MiB that a process has gained once it has freed every block, as `#[global_allocator]`; median \
         of 3 processes. It is read straight after the last free, with no call to trim. Allocators \
         that give memory back on a timer, as mimalloc and jemalloc do, may hold less later.",
        &[&["program", "`DefaultSet`"], &PEERS[..]].concat(),
    );
    for (program, description, most) in ROWS {
        if table::wanted(program) {
            let ours = resident_mib("default", program);
            let ours = with_target(figure(ours), format_args!("{most} at most"), ours <= most);
            let peers = PEERS.map(|peer| figure(resident_mib(peer, program)));
            table::row([format!("{program}: {description}"), ours].into_iter().chain(peers));
        }
    }
}
