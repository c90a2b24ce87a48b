//! Programs that resemble real ones, with about 10 MB of live blocks and any number of threads.
//!
//! A program's name ends in its thread count, as in `game-8`. Its result does not depend on the order
//! in which the threads run. `game-8-5-200` has other input of about the same weight: from the seed 5,
//! and with texts and lists of 200% of their usual length.

mod game;
mod parsers;
mod server;

use super::Pass;
use super::variant::Variant;

/// The name of each program, and its usual number of threads.
pub const APPS: [(&str, usize); 3] = [("game", 8), ("server", 8), ("parsers", 1)];

/// What the programs do, for the text above a table.
pub const DESCRIPTION: &str = "game: a `bevy_ecs` loop on its multi-threaded executor, with 15,000 \
    units that spawn, fight and despawn. server: `tokio` stores and searches JSON documents for 48 \
    clients in the same process, over loopback. parsers: `serde_json`, `syn` and `regex` in turn. \
    The number after a name is its worker threads.";

/// Prepares the program called `name`, if it is one of these.
pub(super) fn prepare(name: &str) -> Option<Pass> {
    let (program, numbers) = name.split_once('-')?;
    let numbers: Option<Vec<usize>> = numbers.split('-').map(|text| text.parse().ok()).collect();
    let (threads, variant) = match numbers?[..] {
        [threads] => (threads, Variant::USUAL),
        [threads, seed, stretch] => (threads, Variant { seed: seed as u64, stretch }),
        _ => return None,
    };
    match program {
        "game" => Some(game::prepare(threads, variant)),
        "server" => Some(server::prepare(threads, variant)),
        "parsers" => Some(parsers::prepare(threads, variant)),
        _ => None,
    }
}
