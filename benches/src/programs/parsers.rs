//! Programs that build a tree from text and drop it.

use super::Pass;
use crate::random::Random;
use serde_json::{Value, json};
use std::fmt::Write;

pub(super) fn word(random: &mut Random, shortest: usize, longest: usize) -> String {
    let len = random.between(shortest, longest);
    (0..len).map(|_| char::from(b'a' + random.below(26) as u8)).collect()
}

/// Parses a document of 5,000 records into a `Value`.
pub(super) fn json() -> Pass {
    let (mut random, mut text) = (Random::new(3), String::from("["));
    for id in 0..5000 {
        let tags: Vec<String> = (0..random.below(7)).map(|_| word(&mut random, 3, 12)).collect();
        let position = json!({"x": random.below(1000), "y": random.below(1000), "zone": word(&mut random, 4, 20)});
        let (name, note) = (word(&mut random, 5, 30), word(&mut random, 0, 120));
        let separator = if id == 0 { "" } else { "," };
        let _ = write!(
            text,
            r#"{separator}{{"id":{id},"name":"{name}","tags":{},"position":{position},"note":"{note}","active":true}}"#,
            json!(tags)
        );
    }
    text.push(']');
    Box::new(move || {
        let document: Value = serde_json::from_str(&text).expect("valid JSON");
        document[4999]["position"]["x"].as_u64().expect("a number")
    })
}

/// Parses 150 generated structs, each with an `impl`, with `syn`.
pub(super) fn rust_source() -> Pass {
    let (mut random, mut text) = (Random::new(4), String::new());
    for item in 0..150 {
        let fields: Vec<String> =
            (0..random.between(2, 7)).map(|_| format!("f_{}", word(&mut random, 3, 14))).collect();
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
    Box::new(move || syn::parse_file(&text).expect("valid Rust").items.len() as u64)
}

/// Compiles twelve patterns, and matches each once.
pub(super) fn regexes() -> Pass {
    const PATTERNS: [&str; 12] = [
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
    Box::new(|| {
        let compiled = PATTERNS.map(|pattern| regex::Regex::new(pattern).expect("a valid pattern"));
        let line = "Fatal Error level=3; at v1.20.3";
        compiled.iter().filter(|regex| regex.is_match(line)).count() as u64
    })
}
