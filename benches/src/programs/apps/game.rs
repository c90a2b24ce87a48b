//! A `bevy_ecs` game loop: units spawn, walk, collect items, fight and despawn.
//!
//! Each unit has its own random numbers, so the outcome is the same in any order of execution.

use crate::programs::Pass;
use crate::programs::variant::Variant;
use crate::random::Random;
use bevy_ecs::message::{MessageRegistry, message_update_system};
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::MultiThreadedExecutor;
use bevy_tasks::{ComputeTaskPool, TaskPoolBuilder};
use std::collections::VecDeque;

const TICKS_PER_PASS: usize = 40;
const SPAWNS_PER_TICK: usize = 300;
const LOG_LINES: usize = 2000;
/// The share of a unit's bytes that are its texts and its route.
const STRETCHED_PERCENT: usize = 35;

#[derive(Component)]
struct Title(String);

#[derive(Component)]
struct TicksLeft(usize);

#[derive(Component)]
struct Walker {
    position: [i32; 2],
    /// The steps still to take, last first.
    route: Vec<[i32; 2]>,
    random: Random,
}

#[derive(Component)]
struct Inventory {
    items: Vec<String>,
    random: Random,
}

#[derive(Component)]
struct Fighter(Random);

/// Adding or removing it moves a unit to another table.
#[derive(Component)]
struct Poisoned {
    doses: Vec<u16>,
}

#[derive(Message)]
struct Hit {
    unit: Entity,
    damage: usize,
    text: String,
}

#[derive(Resource, Default)]
struct Log(VecDeque<String>);

#[derive(Resource, Default)]
struct Score(u64);

#[derive(Resource)]
struct Input(Variant);

fn spawn(mut commands: Commands, mut spawned: Local<u64>, input: Res<Input>) {
    let Input(variant) = *input;
    for _ in 0..variant.count(SPAWNS_PER_TICK, STRETCHED_PERCENT) {
        *spawned += 1;
        let mut random = variant.random(*spawned);
        let mut word = |shortest, longest| variant.word(&mut random, shortest, longest);
        commands.spawn((
            Title(format!("{} of {}", word(3, 12), word(4, 24))),
            TicksLeft(random.between(20, 80)),
            Walker { position: [0; 2], route: Vec::new(), random: Random::new(random.bits()) },
            Inventory { items: Vec::new(), random: Random::new(random.bits()) },
            Fighter(Random::new(random.bits())),
        ));
    }
}

fn walk(mut walkers: Query<&mut Walker>, input: Res<Input>) {
    walkers.par_iter_mut().for_each(|mut walker| {
        let Walker { position, route, random } = &mut *walker;
        match route.pop() {
            Some([x, y]) => *position = [position[0] + x, position[1] + y],
            None => {
                let steps = input.0.length(random.between(2, 32));
                *route = (0..steps).map(|_| [(); 2].map(|()| random.below(3) as i32 - 1)).collect();
            }
        }
    });
}

fn collect_items(mut inventories: Query<&mut Inventory>, input: Res<Input>) {
    inventories.par_iter_mut().for_each(|mut inventory| {
        let Inventory { items, random } = &mut *inventory;
        match random.below(24) {
            0..3 => items.push(input.0.word(random, 4, 40)),
            3 => drop(items.pop()),
            _ => {}
        }
    });
}

fn fight(mut fighters: Query<(Entity, &Title, &mut Fighter)>, mut hits: MessageWriter<Hit>) {
    for (unit, title, mut fighter) in &mut fighters {
        if fighter.0.below(40) == 0 {
            let damage = fighter.0.between(1, 12);
            hits.write(Hit { unit, damage, text: format!("{} takes {damage} damage", title.0) });
        }
    }
}

fn poison(mut hits: MessageReader<Hit>, mut commands: Commands) {
    for hit in hits.read().filter(|hit| hit.damage > 6) {
        commands.entity(hit.unit).insert(Poisoned { doses: vec![1; hit.damage] });
    }
}

fn write_log(mut hits: MessageReader<Hit>, mut log: ResMut<Log>) {
    for hit in hits.read() {
        if log.0.len() == LOG_LINES {
            log.0.pop_front();
        }
        log.0.push_back(hit.text.clone());
    }
}

fn suffer(mut units: Query<(Entity, &mut Poisoned, &mut TicksLeft)>, commands: ParallelCommands) {
    units.par_iter_mut().for_each(|(unit, mut poisoned, mut left)| match poisoned.doses.pop() {
        Some(dose) => left.0 = left.0.saturating_sub(dose.into()),
        None => {
            commands.command_scope(|mut commands| _ = commands.entity(unit).remove::<Poisoned>())
        }
    });
}

fn age(
    mut units: Query<(Entity, &mut TicksLeft, &Walker, &Inventory)>,
    mut score: ResMut<Score>,
    mut commands: Commands,
) {
    for (unit, mut left, walker, inventory) in &mut units {
        left.0 = left.0.saturating_sub(1);
        if left.0 == 0 {
            score.0 += u64::from(walker.position[0].unsigned_abs()) + inventory.items.len() as u64;
            commands.entity(unit).despawn();
        }
    }
}

/// A pass is 40 ticks. The population is steady from the third pass on.
pub(super) fn prepare(threads: usize, variant: Variant) -> Pass {
    ComputeTaskPool::get_or_init(|| TaskPoolBuilder::new().num_threads(threads).build());
    let mut world = World::new();
    world.insert_resource(Input(variant));
    world.init_resource::<Log>();
    world.init_resource::<Score>();
    MessageRegistry::register_message::<Hit>(&mut world);
    let mut schedule = Schedule::default();
    schedule.set_executor(MultiThreadedExecutor::new());
    schedule.add_systems(
        (
            message_update_system,
            spawn,
            (walk, collect_items, fight),
            (poison, write_log),
            suffer,
            age,
        )
            .chain(),
    );
    Box::new(move || {
        for _ in 0..TICKS_PER_PASS {
            schedule.run(&mut world);
            world.clear_trackers();
        }
        world.resource::<Score>().0
    })
}
