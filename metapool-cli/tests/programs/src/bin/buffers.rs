//! Loads buffers that are too large for `DefaultSet`'s heap, grows two more side by side, and makes
//! many small, short-lived blocks meanwhile.

use programs::{Random, digest};

programs::global_allocator!();

fn main() {
    let mut random = Random::from_arguments();
    for level in 0..3 {
        let assets: Vec<Vec<u8>> =
            (0..3).map(|_| vec![level; (3 << 20) + random.below(1 << 19) as usize]).collect();
        let (mut logs, mut sum) = ([Vec::new(), Vec::new()], 0);
        for frame in 0..100 {
            let names: Vec<String> = (0..100).map(|_| random.word(40)).collect();
            sum ^= names.iter().map(|name| digest(name)).fold(0, u64::wrapping_add);
            logs[frame % 2].extend_from_slice(&assets[frame % 3][..1 << 16]);
        }
        println!("level {level}: {sum:x}, {} bytes", logs[0].len() + logs[1].len());
    }
}
