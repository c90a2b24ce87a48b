//! Splits Rust source into tokens, without its comments.

/// A word, a literal, `::` or one other character. `$crate` is read as `crate`.
#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub text: &'a str,
    pub line: usize,
}

pub fn split(mut source: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut line) = (Vec::new(), 1);
    while !source.is_empty() {
        let (text, rest) = source.split_at(token_len(source));
        if !(text.trim().is_empty() || text.starts_with("//") || text.starts_with("/*")) {
            tokens.push(Token { text: if text == "$crate" { "crate" } else { text }, line });
        }
        line += text.matches('\n').count();
        source = rest;
    }
    tokens
}

pub fn is_word(text: &str) -> bool {
    !text.is_empty() && text.chars().all(is_word_char)
}

fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn token_len(source: &str) -> usize {
    let through = |from: usize, end: &str| {
        source[from..].find(end).map_or(source.len(), |at| from + at + end.len())
    };
    let word = 1 + source
        .chars()
        .skip(1)
        .take_while(|&c| is_word_char(c))
        .map(char::len_utf8)
        .sum::<usize>();
    match source.chars().take(3).collect::<Vec<_>>()[..] {
        ['/', '/', ..] => through(2, "\n"),
        ['/', '*', ..] => through(2, "*/"),
        [':', ':', ..] => 2,
        ['"', ..] => string_len(source),
        ['\'', '\\', _] => through(3, "'"),
        ['\'', c, '\''] => 2 + c.len_utf8(),
        [c, ..] if c == '$' || c.is_ascii() && is_word_char(c) => {
            let after_hashes = source[word..].trim_start_matches('#');
            let quote = source.len() - after_hashes.len();
            if matches!(&source[..word], "r" | "br" | "cr") && after_hashes.starts_with('"') {
                through(quote + 1, &format!("\"{}", &source[word..quote]))
            } else {
                word
            }
        }
        [c, ..] => c.len_utf8(),
        [] => 0,
    }
}

fn string_len(source: &str) -> usize {
    let mut at = 1;
    while source.as_bytes()[at] != b'"' {
        at += if source.as_bytes()[at] == b'\\' { 2 } else { 1 };
    }
    at + 1
}

/// Takes tokens off the front of a list.
pub struct Cursor<'a>(pub &'a [Token<'a>]);

impl<'a> Cursor<'a> {
    /// The text of a coming token, which is empty past the end.
    pub fn peek(&self, ahead: usize) -> &'a str {
        self.0.get(ahead).map_or("", |token| token.text)
    }

    pub fn take(&mut self) -> &'a str {
        self.0.split_off_first().map_or("", |token| token.text)
    }

    pub fn take_if(&mut self, text: &str) -> bool {
        self.peek(0) == text && !self.take().is_empty()
    }

    /// Takes the opening bracket in front and all up to its partner, and gives what is between them.
    pub fn take_group(&mut self) -> Self {
        let mut depth = 0;
        let close = self.0.iter().position(|token| {
            depth += i32::from(matches!(token.text, "(" | "[" | "{"));
            depth -= i32::from(matches!(token.text, ")" | "]" | "}"));
            depth == 0
        });
        let (group, rest) = self.0.split_at(close.expect("brackets are balanced") + 1);
        self.0 = rest;
        Self(&group[1..group.len() - 1])
    }

    /// Takes an item: all up to its `;` or the end of its body.
    pub fn skip_item(&mut self) {
        loop {
            match self.peek(0) {
                "(" | "[" => _ = self.take_group(),
                "{" => {
                    self.take_group();
                    return;
                }
                ";" | "}" | "" => return,
                _ => _ = self.take(),
            }
        }
    }
}
