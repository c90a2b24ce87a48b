//! Formatting for const evaluation, where `format!` is not available.

use core::fmt;

const CAPACITY: usize = 512;

/// What fills one `{}` of a [`Message`].
#[derive(Clone, Copy, Debug)]
pub enum Arg<'a> {
    /// Text, inserted unchanged.
    Text(&'a str),
    /// A decimal number.
    Signed(i128),
    /// A decimal number.
    Count(u64),
    /// A size, written as `metaset!` accepts it: in the largest unit that divides it, as in
    /// `16 MiB`.
    Size(u64),
}

/// A message of up to 512 bytes. A longer one is truncated at a character boundary.
#[derive(Clone, Copy)]
pub struct Message {
    bytes: [u8; CAPACITY],
    len: usize,
}

impl Message {
    /// `template`, with each `{}` replaced by the next of `args`.
    pub const fn format(template: &str, args: &[Arg<'_>]) -> Self {
        let mut message = Self { bytes: [0; CAPACITY], len: 0 };
        let (mut rest, mut args) = (template.as_bytes(), args);
        loop {
            match (rest, args) {
                ([], _) => return message,
                ([b'{', b'}', after @ ..], [arg, others @ ..]) => {
                    message.push_arg(*arg);
                    (rest, args) = (after, others);
                }
                ([byte, after @ ..], _) => {
                    message.push(*byte);
                    rest = after;
                }
            }
        }
    }

    /// The text.
    pub const fn as_str(&self) -> &str {
        let mut bytes = self.bytes.split_at(self.len).0;
        loop {
            match str::from_utf8(bytes) {
                Ok(text) => return text,
                Err(cut) => bytes = bytes.split_at(cut.valid_up_to()).0,
            }
        }
    }

    /// Panics with the text. During const evaluation that is a compile error, which points at the
    /// caller.
    #[track_caller]
    pub const fn raise(&self) -> ! {
        panic!("{}", self.as_str())
    }

    const fn push_arg(&mut self, arg: Arg<'_>) {
        match arg {
            Arg::Text(text) => self.push_text(text),
            Arg::Signed(number) => {
                self.push_text(if number < 0 { "-" } else { "" });
                self.push_digits(number.unsigned_abs());
            }
            Arg::Count(count) => self.push_digits(count as u128),
            Arg::Size(size) => {
                let power = if size == 0 { 0 } else { (size | 1 << 30).trailing_zeros() / 10 };
                self.push_digits((size >> (10 * power)) as u128);
                self.push_text(["", " KiB", " MiB", " GiB"][power as usize]);
            }
        }
    }

    const fn push_digits(&mut self, number: u128) {
        if number >= 10 {
            self.push_digits(number / 10);
        }
        self.push(b'0' + (number % 10) as u8);
    }

    const fn push_text(&mut self, text: &str) {
        let mut rest = text.as_bytes();
        while let [byte, after @ ..] = rest {
            self.push(*byte);
            rest = after;
        }
    }

    const fn push(&mut self, byte: u8) {
        if self.len < CAPACITY {
            self.bytes[self.len] = byte;
            self.len += 1;
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

#[cfg(test)]
mod tests {
    use super::Arg::*;
    use super::*;
    use std::format;

    #[test]
    fn arguments_fill_the_template_in_order() {
        let args = [Text("é{}"), Signed(i128::MIN), Count(u64::MAX), Count(0)];
        let message = Message::format("{} {} {} {} {}", &args);
        assert_eq!(message.as_str(), format!("é{{}} {} {} 0 {{}}", i128::MIN, u64::MAX));
    }

    #[test]
    fn sizes_take_the_largest_exact_unit() {
        let sizes = [0, 1000, 1024, 1536 << 10, 8 << 20, 1 << 40].map(Size);
        let message = Message::format("{}, {}, {}, {}, {}, {}", &sizes);
        assert_eq!(message.as_str(), "0, 1000, 1 KiB, 1536 KiB, 8 MiB, 1024 GiB");
    }

    #[test]
    fn a_long_message_is_cut_between_characters() {
        let message = Message::format("a{}", &[Text(&"é".repeat(400))]);
        assert_eq!(message.as_str(), format!("a{}", "é".repeat(255)));
    }
}
