//! Two worlds, each on its own thread, in which traders spawn, travel, and then vanish or emigrate.

use hecs::{Entity, World};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Instant;

pub const TICKS: usize = if cfg!(debug_assertions) { 20 } else { 150 };
const SPAWNS_PER_TICK: usize = 2000;

struct Name(String);
/// The stops still to visit, last first.
struct Route(Vec<[u32; 2]>);
/// A crate of goods from each stop so far.
struct Cargo(Vec<Box<[u8]>>);

type Trader = (Name, Route, Cargo);

struct Dice(u64);

impl Dice {
    fn roll(&mut self, sides: u32) -> u32 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as u32 % sides
    }

    fn route(&mut self) -> Route {
        Route((0..=self.roll(8)).map(|_| [self.roll(100), self.roll(100)]).collect())
    }
}

/// Runs one world. What an emigrant owns was allocated on this thread and is freed on the other.
fn run(seed: u64, departures: &Sender<Vec<Trader>>, arrivals: &Receiver<Vec<Trader>>) -> u64 {
    let (mut world, mut dice, mut checksum) = (World::new(), Dice(seed), 0);
    for tick in 0..TICKS {
        for _ in 0..SPAWNS_PER_TICK {
            let name =
                Name(["Trader", " of the northern guild"][..=dice.roll(2) as usize].concat());
            world.spawn((name, dice.route(), Cargo(Vec::new())));
        }
        let mut arrived = Vec::new();
        for (entity, route, cargo) in world.query_mut::<(Entity, &mut Route, &mut Cargo)>() {
            match route.0.pop() {
                Some([x, y]) => cargo.0.push(vec![1 + y as u8; 8 + x as usize].into()),
                None => arrived.push(entity),
            }
        }
        let mut emigrants = Vec::new();
        for entity in arrived {
            let (name, _, cargo) = world.remove::<Trader>(entity).expect("a trader");
            world.despawn(entity).expect("a live entity");
            for goods in &cargo.0 {
                checksum += u64::from(goods[goods.len() - 1]);
            }
            checksum += name.0.len() as u64;
            if cargo.0.len() < 8 && dice.roll(8) == 0 {
                emigrants.push((name, dice.route(), cargo));
            }
        }
        // The other world may have had its last tick.
        let _ = departures.send(emigrants);
        // A crossing takes a few ticks, so that neither thread waits much for the other.
        if tick >= 4 {
            world.extend(arrivals.recv().expect("one ship for each tick"));
        }
    }
    checksum
}

/// Runs the simulation, and returns its milliseconds and a checksum of its outcome.
pub fn simulate() -> (f64, u64) {
    let start = Instant::now();
    let ((to_east, at_east), (to_west, at_west)) = (channel(), channel());
    let east = std::thread::spawn(move || run(1, &to_west, &at_east));
    let west = std::thread::spawn(move || run(2, &to_east, &at_west));
    let checksum = east.join().expect("the east ran") + west.join().expect("the west ran");
    (start.elapsed().as_secs_f64() * 1e3, checksum)
}
