//! Fits users' text into a number of columns of a monospaced font.

use unicode_width::UnicodeWidthChar;

const ELLIPSIS: &str = "...";

/// The columns that a character takes: two for most East Asian ones, and none for an accent.
pub(crate) fn char_width(character: char) -> usize {
    character.width().unwrap_or(0)
}

pub(crate) fn width(text: &str) -> usize {
    text.chars().map(char_width).sum()
}

/// Cuts the middle out of text that is too wide, because paths and numbered names differ at the end.
pub(crate) fn shortened(text: &str, columns: usize) -> String {
    if width(text) <= columns {
        return text.to_owned();
    }
    let room = columns.saturating_sub(ELLIPSIS.len());
    let head = &text[..bytes_within(text.chars(), room.div_ceil(2))];
    let tail = &text[text.len() - bytes_within(text.chars().rev(), room - width(head))..];
    format!("{head}{ELLIPSIS}{}", tail.trim_start_matches(|c| char_width(c) == 0))
}

/// The bytes of as many of the first characters as fit.
fn bytes_within(characters: impl Iterator<Item = char>, columns: usize) -> usize {
    let mut used = 0;
    let fits = |&character: &char| {
        used += char_width(character);
        used <= columns
    };
    characters.take_while(fits).map(char::len_utf8).sum()
}

/// Joins words with spaces into lines. No word is broken.
pub(crate) fn wrapped<'a>(words: impl Iterator<Item = &'a str>, columns: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut() {
            Some(line) if width(line) + 1 + width(word) <= columns => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shortened_text_keeps_both_ends_and_whole_characters() {
        assert_eq!(shortened("assets/level 12", 15), "assets/level 12");
        assert_eq!(shortened("assets/level 12", 11), "asse...l 12");
        assert_eq!(shortened("物理演算と衝突判定", 12), "物理...判定");
        assert_eq!(shortened("e\u{301}abcde\u{301}f", 6), "e\u{301}a...f");
    }
}
