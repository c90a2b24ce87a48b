//! Whether a heap fragments more and more under long churn with a changing mix of sizes.

use crate::block::Block;
use crate::used_bytes;
use metapool_benches::random::Random;
use metapool_benches::table::{self, at_most};

const LIVE_BYTES: usize = 8 << 20;
const CYCLES: usize = 40;
/// The mixes of sizes in one cycle. Each replaces [`LIVE_BYTES`] of blocks.
const MIXES: usize = 32;
/// The cycles in the table, counted from 1. The first starts from an empty heap, so the second is
/// the one that the last is compared with.
const SHOWN: [usize; 5] = [1, 2, 10, 20, CYCLES];

metapool::metaset! { Heap = < heap(1 GiB) >; }

struct Churn {
    blocks: Vec<Block<Heap>>,
    live_bytes: usize,
    random: Random,
}

impl Churn {
    /// Allocates [`LIVE_BYTES`] in sizes from `least` to eight times that, and frees random blocks to
    /// stay within the limit. Returns the pages in use over the live bytes.
    fn replace(&mut self, least: usize) -> f64 {
        let mut allocated = 0;
        while allocated < LIVE_BYTES {
            let size = self.random.log_uniform(least, 8 * least);
            while self.live_bytes + size > LIVE_BYTES {
                let index = self.random.below(self.blocks.len());
                self.live_bytes -= self.blocks.swap_remove(index).size();
            }
            self.blocks.push(Block::new(size).expect("room in the heap"));
            self.live_bytes += size;
            allocated += size;
        }
        used_bytes::<Heap>() as f64 / self.live_bytes as f64
    }

    /// Moves the least size from 16 B to 8 KiB and back. Returns the mean and the highest ratio.
    fn cycle(&mut self) -> [f64; 2] {
        let ratios: [f64; MIXES] = std::array::from_fn(|mix| {
            let height = 1.0 - (2.0 * mix as f64 / MIXES as f64 - 1.0).abs();
            self.replace((16.0 * 512f64.powf(height)) as usize)
        });
        [ratios.iter().sum::<f64>() / MIXES as f64, ratios.into_iter().fold(0.0, f64::max)]
    }
}

pub fn run() {
    let mut churn = Churn { blocks: Vec::new(), live_bytes: 0, random: Random::new(12) };
    let cycles = [(); CYCLES].map(|()| churn.cycle());
    let headings = SHOWN.map(|cycle| format!("cycle {cycle}"));
    table::start(
        "Heap: churn with drifting sizes",
        "The bytes of pages in use over the live bytes. 8 MiB stay live while random blocks are \
         replaced. In each cycle the new sizes drift from 16-128 B up to 8-64 KiB and back, and 256 MiB \
         are allocated. The first cycle starts from an empty heap.",
        &[&["within a cycle"], &headings.each_ref().map(String::as_str)[..], &["last over second"]]
            .concat(),
    );
    for (index, label) in ["mean", "highest"].into_iter().enumerate() {
        let ratios = SHOWN.map(|cycle| table::times(cycles[cycle - 1][index]));
        let growth = at_most(cycles[CYCLES - 1][index] / cycles[1][index], 1.05);
        table::row([label.to_owned()].into_iter().chain(ratios).chain([growth]));
    }
}
