//! A game loop that runs entirely inside one declared budget, and rolls back as a networked game
//! does when an input comes late.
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
use std::hash::{DefaultHasher, Hash, Hasher};

const MAX_SHIPS: usize = 2_000;
const BUDGET: usize = 1280 << 10;
const TICKS: u32 = 600;
const TICKS_PER_SECTOR: u32 = 150;
/// This often, the game goes back by `ROLLBACK_TICKS` and plays them again.
const TICKS_PER_ROLLBACK: u32 = 50;
const ROLLBACK_TICKS: u32 = 8;

metapool::metaset! {
    /// All the memory of the game.
    Game = <
        def(flat, 2 * MAX_SHIPS + 64, 16; 16),
        def(flat, 16, 16; 32, 64),
        threads(1),
        heap(640 KiB),
        component(ships: Ship, MAX_SHIPS),
        component(bodies: Body, MAX_SHIPS),
        component(shields: Shield, MAX_SHIPS / 4),
        component(saved_ships: Ship, MAX_SHIPS),
        component(saved_bodies: Body, MAX_SHIPS),
        component(saved_shields: Shield, MAX_SHIPS / 4),
        region(frame: bump, 64 KiB),
        region(vram: offset, 64 MiB, MAX_SHIPS),
        budget(BUDGET),
    >;
}

#[global_allocator]
static ALLOCATOR: Game = Game;

/// An entity: the handles of its components.
#[derive(Clone, Debug, Hash)]
struct Ship {
    name: String,
    hull: u32,
    body: Handle<Body>,
    shield: Option<Handle<Shield>>,
}

#[derive(Clone, Copy, Debug)]
struct Body {
    position: [f32; 2],
    velocity: [f32; 2],
}

#[derive(Clone, Copy, Debug, Hash)]
struct Shield {
    charge: u32,
}

/// All that peers agree on, and that is rolled back.
struct World {
    ships: Components<Ship>,
    bodies: Components<Body>,
    shields: Components<Shield>,
    spawned: u32,
    /// It outgrows the classes, and moves into the heap.
    wrecks: Vec<[f32; 2]>,
}

impl World {
    fn new(ships: Components<Ship>, bodies: Components<Body>, shields: Components<Shield>) -> Self {
        Self { ships, bodies, shields, spawned: 0, wrecks: Vec::new() }
    }

    /// Copies field by field. A derived `clone_from` would make new pools, outside the set.
    fn copy_from(&mut self, source: &Self) {
        let _tag = metapool::tag("rollback");
        self.ships.clone_from(&source.ships);
        self.bodies.clone_from(&source.bodies);
        self.shields.clone_from(&source.shields);
        self.spawned = source.spawned;
        self.wrecks.clone_from(&source.wrecks);
    }

    /// What peers would compare. It covers the handles too.
    fn checksum(&self) -> u64 {
        let mut sum = DefaultHasher::new();
        self.ships.iter_with_handles().for_each(|ship| ship.hash(&mut sum));
        self.shields.iter_with_handles().for_each(|shield| shield.hash(&mut sum));
        let positions = self.bodies.iter().map(|body| &body.position).chain(&self.wrecks);
        positions.for_each(|position| position.map(f32::to_bits).hash(&mut sum));
        sum.finish()
    }

    /// Adds a ship, unless there is no room. It gets a shield if one is left.
    fn spawn(&mut self) {
        let _tag = metapool::tag("ship names");
        let number = self.spawned;
        let (sin, cos) = (number as f32).sin_cos();
        let Ok(body) = self.bodies.insert(Body { position: [0.0; 2], velocity: [cos, sin] }) else {
            return;
        };
        let shield = self.shields.insert(Shield { charge: 40 }).ok();
        let ship = Ship { name: format!("ship {number}"), hull: 20 + number % 90, body, shield };
        self.ships.insert(ship).expect("there is a ship for every body");
        self.spawned += 1;
    }

    fn tick(&mut self, frame: &mut Local<Bump>) {
        frame.reset();
        (0..12).for_each(|_| self.spawn());
        for Body { position, velocity } in &mut self.bodies {
            *position = [position[0] + velocity[0], position[1] + velocity[1]];
        }

        // Ships far from home take damage. The list lasts for this tick only.
        let mut exposed = metapool::Vec::with_capacity_in(self.ships.len(), &*frame);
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
        }
    }
}

/// What only this player sees. It is not rolled back, but follows the world.
struct View {
    vram: Offset,
    /// A side table: for each slot of `ships`, the mesh and whose it is.
    meshes: Vec<Option<(Handle<Ship>, OffsetRange)>>,
    /// The map of the present sector.
    stars: Vec<[f32; 2]>,
}

impl View {
    fn new(vram: Offset) -> Self {
        let _tag = metapool::tag("meshes");
        Self { vram, meshes: (0..MAX_SHIPS).map(|_| None).collect(), stars: Vec::new() }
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

    /// Frees the meshes of ships that are gone, and gives one to each new ship while there is room.
    fn follow(&mut self, ships: &Components<Ship>) {
        for entry in &mut self.meshes {
            if let Some((_, mesh)) = entry.take_if(|(ship, _)| !ships.contains(*ship)) {
                self.vram.free(mesh).expect("a mesh is freed once");
            }
        }
        for (handle, ship) in ships.iter_with_handles() {
            let entry = &mut self.meshes[ships.slot(handle).expect("the ship is alive")];
            if entry.is_none() {
                let mesh = self.vram.allocate_aligned(ship.hull * 300, 256);
                *entry = mesh.ok().map(|mesh| (handle, mesh));
            }
        }
    }
}

/// The world, the room for its snapshot, the view, and the memory of one tick.
fn take_parts() -> Option<(World, World, View, Local<Bump>)> {
    Some((
        World::new(Game::take_ships()?, Game::take_bodies()?, Game::take_shields()?),
        World::new(
            Game::take_saved_ships()?,
            Game::take_saved_bodies()?,
            Game::take_saved_shields()?,
        ),
        View::new(Game::take_vram()?),
        Game::take_frame()?,
    ))
}

fn main() {
    let (mut world, mut snapshot, mut view, mut frame) =
        take_parts().expect("nothing else has taken the parts");
    for tick in 0..TICKS {
        if tick % TICKS_PER_SECTOR == 0 {
            view.load_sector(tick / TICKS_PER_SECTOR);
        }
        if (tick + ROLLBACK_TICKS).is_multiple_of(TICKS_PER_ROLLBACK) {
            snapshot.copy_from(&world);
        }
        world.tick(&mut frame);
        if (tick + 1).is_multiple_of(TICKS_PER_ROLLBACK) {
            let checksum = world.checksum();
            world.copy_from(&snapshot);
            assert_ne!(world.checksum(), checksum, "the world went back");
            (0..ROLLBACK_TICKS).for_each(|_| world.tick(&mut frame));
            assert_eq!(world.checksum(), checksum, "the same ticks give the same world");
        }
        view.follow(&world.ships);
    }

    println!("{}\n\n{}\n", Game::describe(), Game::stats());
    let (spawned, lost) = (world.spawned, world.wrecks.len());
    println!("{TICKS} ticks: {spawned} ships spawned, {lost} lost");
    let (rollbacks, checksum) = (TICKS / TICKS_PER_ROLLBACK, world.checksum());
    println!("{rollbacks} rollbacks replayed to the same checksum; the last is {checksum:016x}");
    let vram = view.vram.storage_report();
    for (name, used, limit) in [
        ("ships", world.ships.len(), world.ships.capacity()),
        ("bodies", world.bodies.len(), world.bodies.capacity()),
        ("shields", world.shields.len(), world.shields.capacity()),
        ("frame bytes, peak", frame.usage().peak, frame.capacity()),
        ("vram bytes, peak", vram.peak as usize, view.vram.capacity() as usize),
        ("budget bytes", Game::TOTAL_BYTES, BUDGET),
    ] {
        let percent = 100.0 * used as f64 / limit as f64;
        println!("{name:<18} {used:>9} of {limit:>9} {percent:>4.0}%");
    }
}
