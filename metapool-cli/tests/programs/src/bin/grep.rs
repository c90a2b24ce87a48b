//! Compiles regular expressions and runs them over a log.

use programs::{Random, digest};
use regex::Regex;
use std::collections::BTreeMap;

programs::global_allocator!();

fn main() {
    let mut random = Random::from_arguments();
    let mut log = Vec::new();
    for _ in 0..600 {
        let (user, host, path) = (random.word(10), random.word(8), random.word(40));
        let (hour, minute, status) = (random.below(24), random.below(60), 200 + random.below(304));
        log.push(format!("{hour:02}:{minute:02} {user}@{host}.example GET /{path} {status}"));
    }
    for pattern in
        [r"(\w+)@(\w+)\.example", r"^(\d{2}):(\d{2})", r"(GET|PUT) /([a-m][a-z]*) [45]\d\d"]
    {
        let regex = Regex::new(pattern).unwrap();
        let (mut groups, mut masked) = (BTreeMap::<String, Vec<String>>::new(), String::new());
        for line in &log {
            if let Some(found) = regex.captures(line) {
                groups.entry(found[1].to_owned()).or_default().push(found[2].to_owned());
            }
            masked += &regex.replace_all(line, "<$2>");
        }
        println!("{pattern}: {} groups, digest {:x}", groups.len(), digest(&masked));
    }
}
