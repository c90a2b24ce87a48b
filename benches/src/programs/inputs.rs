//! The text that the programs work on.

use super::variant::Variant;
use crate::random::Random;
use serde_json::json;
use std::fmt::Write;

/// Regular expressions of the kinds that log filters and lexers use.
pub(super) const PATTERNS: [&str; 12] = [
    r"^\d{4}-\d{2}-\d{2}T\d{2}:\d{2}:\d{2}(?:\.\d+)?Z$",
    r"[a-z0-9._%+-]+@[a-z0-9.-]+\.[a-z]{2,}",
    r"(?i)\b(error|warning|fatal|panic|timeout)\b",
    r"(?P<key>\w+)=(?P<value>[^;]*)",
    r"https?://[^\s/$.?#][^\s]*",
    r"(?:[0-9]{1,3}\.){3}[0-9]{1,3}",
    r"\p{Lu}\p{Ll}+(?: \p{Lu}\p{Ll}+)*",
    r#""(?:[^"\\]|\\.)*""#,
    r"0x[0-9a-fA-F]+|0b[01]+|[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?",
    r"^\s*(?:pub\s+)?fn\s+([a-z_][a-z0-9_]*)\s*\(",
    r"(?m)^#{1,6} (.+)$",
    r"v?([0-9]+)\.([0-9]+)\.([0-9]+)(?:-([0-9A-Za-z.-]+))?",
];

/// Random lower-case letters.
pub(super) fn word(random: &mut Random, shortest: usize, longest: usize) -> String {
    let len = random.between(shortest, longest);
    (0..len).map(|_| char::from(b'a' + random.below(26) as u8)).collect()
}

/// A JSON array of `count` records.
pub(super) fn json_records(variant: Variant, random: &mut Random, count: usize) -> String {
    let word = |random: &mut Random, shortest, longest| variant.word(random, shortest, longest);
    let mut text = String::from("[");
    for id in 0..count {
        let tags: Vec<String> = (0..random.below(7)).map(|_| word(random, 3, 12)).collect();
        let position =
            json!({"x": random.below(1000), "y": random.below(1000), "zone": word(random, 4, 20)});
        let (name, note) = (word(random, 5, 30), word(random, 0, 120));
        let separator = if id == 0 { "" } else { "," };
        let _ = write!(
            text,
            r#"{separator}{{"id":{id},"name":"{name}","tags":{},"position":{position},"note":"{note}","active":true}}"#,
            json!(tags)
        );
    }
    text.push(']');
    text
}

/// Rust source of `count` structs, each with an `impl`.
pub(super) fn rust_items(variant: Variant, random: &mut Random, count: usize) -> String {
    let mut text = String::new();
    for item in 0..count {
        let fields: Vec<String> = (0..random.between(2, 7))
            .map(|_| format!("f_{}", variant.word(random, 3, 14)))
            .collect();
        let _ = writeln!(
            text,
            "/// Item {item}.\n#[derive(Debug, Clone)]\npub struct Item{item}<'a, T: Clone> {{"
        );
        for field in &fields {
            let kind =
                ["u32", "Option<Box<T>>", "&'a [(String, f64)]", "Vec<std::ops::Range<usize>>"]
                    [random.below(4)];
            let _ = writeln!(text, "    pub {field}: {kind},");
        }
        let _ = writeln!(text, "}}\nimpl<'a, T: Clone + Default> Item{item}<'a, T> {{");
        for field in &fields {
            let body = [
                "let total = input.iter().map(|x| x * 2 + 1).filter(|x| *x > limit).sum::<u32>(); Ok(total)",
                "match input { [] => Err(Error::Empty), [first, ..] if *first > limit => Ok(*first), _ => Ok(0) }",
                "for (i, x) in input.iter().enumerate() { if i % 3 == 0 { println!(\"{i}: {}\", x); } } Ok(limit)",
            ][random.below(3)];
            let _ = writeln!(
                text,
                "    fn {field}(&self, input: &[u32], limit: u32) -> Result<u32, Error> {{ {body} }}"
            );
        }
        text.push_str("}\n");
    }
    text
}
