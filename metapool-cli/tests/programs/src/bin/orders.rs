//! Builds, prints, parses and sums JSON documents with serde_json.

use programs::{Random, digest};
use serde_json::{Value, json};

programs::global_allocator!();

fn order(random: &mut Random) -> Value {
    let mut lines = Vec::new();
    for _ in 0..=random.below(9) {
        lines.push(json!({ "sku": random.word(12), "cents": random.below(10_000) }));
    }
    json!({ "customer": random.word(24), "note": random.word(300), "lines": lines })
}

fn main() {
    let mut random = Random::from_arguments();
    for day in 0..5 {
        let orders: Vec<Value> = (0..400).map(|_| { order(&mut random) }).collect();
        let mut text = serde_json::to_string_pretty(&orders).unwrap();
        text.shrink_to_fit();
        let parsed: Vec<Value> = serde_json::from_str(&text).unwrap();
        assert_eq!(parsed, orders);
        let mut cents = 0;
        for order in &parsed {
            for line in order["lines"].as_array().unwrap() {
                cents += line["cents"].as_u64().unwrap();
            }
        }
        println!("day {day}: {cents} cents, digest {:x}", digest(&text));
    }
}
