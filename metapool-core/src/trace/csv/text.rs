//! Text in a cell. It stays one cell, and a spreadsheet takes it for neither a formula nor a number.

use crate::trace::format::is_unprintable;
use core::fmt::{self, Write};

/// Writes a set's path. From the second set of that path on, `ordinal` follows it.
pub(super) fn write_set(out: &mut dyn Write, path: &str, ordinal: usize) -> fmt::Result {
    write_cell(out, path, path.starts_with(['=', '+', '-', '@', '\'']), ordinal)
}

/// Writes the name of a tag or part. A spreadsheet would rewrite `007`, `May 4` or `true`.
pub(super) fn write_name(out: &mut dyn Write, name: &str) -> fmt::Result {
    let guard = name.starts_with(|first: char| !first.is_alphabetic())
        || name.contains(char::is_numeric)
        || ["true", "false"].iter().any(|word| name.eq_ignore_ascii_case(word));
    write_cell(out, name, guard, 1)
}

fn write_cell(out: &mut dyn Write, text: &str, guard: bool, ordinal: usize) -> fmt::Result {
    let quote = if text.contains([',', ';', '"']) { "\"" } else { "" };
    write!(out, "{quote}{}", if guard { "'" } else { "" })?;
    for character in text.chars() {
        match character {
            '"' => out.write_str("\"\"")?,
            char::REPLACEMENT_CHARACTER => out.write_char('?')?,
            _ if is_unprintable(character) => out.write_char('?')?,
            _ => out.write_char(character)?,
        }
    }
    if ordinal > 1 {
        write!(out, " #{ordinal}")?;
    }
    out.write_str(quote)
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::string::String;

    #[test]
    fn a_set_is_never_a_formula_or_a_second_cell() {
        for (name, ordinal, cell) in [
            ("game::Game", 1, "game::Game"),
            ("game::Game", 2, "game::Game #2"),
            ("a::Pair<u8, [u8; 2]>::f::Set", 1, "\"a::Pair<u8, [u8; 2]>::f::Set\""),
            ("=SUM(A1)", 1, "'=SUM(A1)"),
            ("@\"x\"\n", 1, "\"'@\"\"x\"\"?\""),
        ] {
            let mut text = String::new();
            write_set(&mut text, name, ordinal).unwrap();
            assert_eq!(text, cell);
        }
    }

    #[test]
    fn a_name_is_no_number_date_or_truth_value_either() {
        for (name, cell) in [
            ("physics", "physics"),
            ("", ""),
            ("=1+A", "'=1+A"),
            ("007", "'007"),
            ("May 4", "'May 4"),
            ("True", "'True"),
            ("'twas", "''twas"),
            ("a,b\u{202e}\r\nc", "\"a,b???c\""),
        ] {
            let mut text = String::new();
            write_name(&mut text, name).unwrap();
            assert_eq!(text, cell);
        }
    }
}
