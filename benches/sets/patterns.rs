//! `DefaultSet` on the patterns by which general allocators are usually compared.

use metapool_benches::peers::PEERS;
use metapool_benches::programs::patterns::PATTERNS;
use metapool_benches::runner::{measure, measure_once};
use metapool_benches::table::{self, at_least};

fn main() {
    table::start(
        "Standard patterns",
        "Milliseconds per pass, as `#[global_allocator]`, on both cores. batches: two threads allocate 72 B \
         blocks in batches of 4,096, up to 100 batches queue, and two others free them. heirs: 32 threads each \
         replace random blocks of 8 to 1,000 B among 5,000, then exit and leave them to a new thread. buffers: \
         20 live ones of 5 to 25 MiB are replaced at random; the program fills each with zeros, or asks for it \
         zeroed and writes to each page.",
        &[&["pattern", "`DefaultSet`"], &PEERS[..], &["speed-up over the best peer"]].concat(),
    );
    for (pattern, _) in PATTERNS.into_iter().filter(|pattern| table::wanted(pattern.0)) {
        let allocators = [&["default"], &PEERS[..]].concat();
        // Some peers take ten times as long over the buffers, which vary little between processes.
        let (standings, _) = match pattern.starts_with("buffers") {
            true => measure_once(&allocators, pattern, 1_000_000, 5),
            false => measure(&allocators, pattern, 1_000_000, 1),
        };
        let ratio = standings.best_of(&PEERS).1 / standings.time("default");
        table::row_of_times(pattern, &standings, [at_least(ratio, 1.0)]);
    }
}
