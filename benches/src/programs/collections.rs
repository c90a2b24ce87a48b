//! Programs that keep a large structure alive and change it.

use super::Pass;
use super::inputs::word;
use crate::random::Random;
use std::collections::BTreeMap;

/// Inserts or removes 20,000 random keys in a map of about 50,000 strings.
pub(super) fn btree() -> Pass {
    let mut random = Random::new(5);
    let (text, mut map) = (word(&mut random, 120, 120), BTreeMap::<usize, String>::new());
    let mut pass = move || {
        for _ in 0..20_000 {
            let key = random.below(100_000);
            if map.remove(&key).is_none() {
                map.insert(key, text[..random.between(8, 120)].to_owned());
            }
        }
        map.len() as u64
    };
    for _ in 0..20 {
        pass();
    }
    Box::new(pass)
}

struct Position([f32; 2]);
struct Name(String);
struct Path(Vec<[f32; 2]>);
struct TicksLeft(usize);

/// Runs 20 ticks of a `hecs` world in which 500 entities spawn each tick and live up to 20.
pub(super) fn ecs() -> Pass {
    let (mut random, mut world) = (Random::new(6), hecs::World::new());
    let names = word(&mut random, 40, 40);
    Box::new(move || {
        let mut digest = 0;
        for _ in 0..20 {
            for _ in 0..500 {
                let name = Name(names[..random.between(5, 40)].to_owned());
                let path =
                    Path((0..random.between(1, 16)).map(|step| [step as f32, 1.0]).collect());
                world.spawn((Position([0.0; 2]), name, path, TicksLeft(random.between(1, 20))));
            }
            let mut dead = Vec::new();
            for (entity, position, path, name, left) in
                world.query_mut::<(hecs::Entity, &mut Position, &Path, &Name, &mut TicksLeft)>()
            {
                let step = path.0[left.0 % path.0.len()];
                position.0 = [position.0[0] + step[0], position.0[1] + step[1]];
                left.0 -= 1;
                if left.0 == 0 {
                    digest += position.0[0] as u64 + u64::from(name.0.as_bytes()[0]);
                    dead.push(entity);
                }
            }
            for entity in dead {
                world.despawn(entity).expect("a live entity");
            }
        }
        digest
    })
}
