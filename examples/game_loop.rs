//! A game loop that runs entirely inside one declared budget.
//!
//! The set is the global allocator and has no `overflow(system)`, so even the standard library's
//! allocations come out of the budget. The tags name them in a trace:
//!
//! ```sh
//! METAPOOL_TRACE=run.csv cargo run --example game_loop --features trace
//! metapool plot run.csv -o run.svg
//! ```

use metapool::engine::{Bump, Offset, OffsetRange};
use metapool::{Components, Handle, Local};

const MAX_SHIPS: usize = 2_000;
const BUDGET: usize = 1 << 20;
const TICKS: u32 = 600;
const TICKS_PER_SECTOR: u32 = 150;

metapool::metaset! {
    /// All the memory of the game.
    Game = <
        def(flat, MAX_SHIPS + 64, 16; 16),
        def(flat, 16, 16; 32, 64),
        threads(1),
        heap(512 KiB),
        component(ships: Ship, MAX_SHIPS),
        component(bodies: Body, MAX_SHIPS),
        component(shields: Shield, MAX_SHIPS / 4),
        region(frame: bump, 64 KiB),
        region(vram: offset, 64 MiB, MAX_SHIPS),
        budget(BUDGET),
    >;
}

#[global_allocator]
static ALLOCATOR: Game = Game;

/// An entity: the handles of its components.
#[derive(Debug)]
struct Ship {
    name: String,
    hull: u32,
    body: Handle<Body>,
    shield: Option<Handle<Shield>>,
    mesh: OffsetRange,
}

#[derive(Debug)]
struct Body {
    position: [f32; 2],
    velocity: [f32; 2],
}

#[derive(Debug)]
struct Shield {
    charge: u32,
}

struct World {
    ships: Components<Ship>,
    bodies: Components<Body>,
    shields: Components<Shield>,
    vram: Offset,
    spawned: u32,
    /// It outgrows the classes, and moves into the heap.
    wrecks: Vec<[f32; 2]>,
    last_lost: String,
    /// The map of the present sector.
    stars: Vec<[f32; 2]>,
}

impl World {
    fn take() -> Option<Self> {
        Some(Self {
            ships: Game::take_ships()?,
            bodies: Game::take_bodies()?,
            shields: Game::take_shields()?,
            vram: Game::take_vram()?,
            spawned: 0,
            wrecks: Vec::new(),
            last_lost: String::new(),
            stars: Vec::new(),
        })
    }

    /// Replaces the map. The old one, the new one and its file are all live for a moment.
    fn load_sector(&mut self, sector: u32) {
        let file: Vec<u32> = {
            let _tag = metapool::tag("loading");
            (0..[12_000, 7_000, 20_000, 9_000][sector as usize % 4]).collect()
        };
        let _tag = metapool::tag("star map");
        self.stars = file.iter().map(|&seed| (seed as f32).sin_cos().into()).collect();
    }

    /// Adds a ship, unless the budget has no room for its mesh. It gets a shield if one is left.
    fn spawn(&mut self) {
        let _tag = metapool::tag("ship names");
        let number = self.spawned;
        let Ok(mesh) = self.vram.allocate_aligned(2_000 + number * 7919 % 40_000, 256) else {
            return;
        };
        let (sin, cos) = (number as f32).sin_cos();
        let body = Body { position: [0.0; 2], velocity: [cos, sin] };
        let body = self.bodies.insert(body).expect("there is a body for every mesh");
        let shield = self.shields.insert(Shield { charge: 40 }).ok();
        let name = format!("ship {number}");
        let ship = Ship { name, hull: 20 + number % 90, body, shield, mesh };
        self.ships.insert(ship).expect("there is a ship for every mesh");
        self.spawned += 1;
    }

    fn tick(&mut self, frame: &Local<Bump>) {
        (0..12).for_each(|_| self.spawn());
        for Body { position, velocity } in &mut self.bodies {
            *position = [position[0] + velocity[0], position[1] + velocity[1]];
        }

        // Ships far from home take damage. The list lasts for this tick only.
        let mut exposed = metapool::Vec::with_capacity_in(self.ships.len(), frame);
        for (handle, ship) in self.ships.iter_with_handles() {
            let [x, y] = self.bodies[ship.body].position;
            if x.hypot(y) > 30.0 {
                exposed.push(handle);
            }
        }
        exposed.into_iter().for_each(|ship| self.damage(ship));
        self.shields.retain(|shield| shield.charge > 0);
    }

    fn damage(&mut self, handle: Handle<Ship>) {
        let ship = &mut self.ships[handle];
        // The handle of a spent shield is stale, even if another ship's shield has its slot now.
        if let Some(shield) = ship.shield
            && let Some(shield) = self.shields.get_mut(shield)
        {
            shield.charge -= 1;
        } else if ship.hull > 0 {
            ship.hull -= 1;
        } else {
            let _tag = metapool::tag("wrecks");
            let ship = self.ships.remove(handle).expect("the ship is alive");
            self.wrecks.push(self.bodies.remove(ship.body).expect("a ship has a body").position);
            self.vram.free(ship.mesh).expect("a ship has a mesh");
            self.last_lost = ship.name;
        }
    }
}

fn main() {
    let mut world = World::take().expect("nothing else has taken the parts");
    let mut frame = Game::take_frame().expect("nothing else has taken the frame");
    for tick in 0..TICKS {
        if tick % TICKS_PER_SECTOR == 0 {
            world.load_sector(tick / TICKS_PER_SECTOR);
        }
        world.tick(&frame);
        frame.reset();
    }

    println!("{}\n\n{}\n", Game::describe(), Game::stats());
    let (spawned, lost) = (world.spawned, world.wrecks.len());
    println!("{TICKS} ticks: {spawned} ships spawned, {lost} lost, last {}", world.last_lost);
    let vram = world.vram.storage_report();
    for (name, used, limit) in [
        ("ships", world.ships.len(), world.ships.capacity()),
        ("bodies", world.bodies.len(), world.bodies.capacity()),
        ("shields", world.shields.len(), world.shields.capacity()),
        ("frame bytes, peak", frame.usage().peak, frame.capacity()),
        ("vram bytes, peak", vram.peak as usize, world.vram.capacity() as usize),
        ("budget bytes", Game::TOTAL_BYTES, BUDGET),
    ] {
        let percent = 100.0 * used as f64 / limit as f64;
        println!("{name:<18} {used:>9} of {limit:>9} {percent:>4.0}%");
    }
}
