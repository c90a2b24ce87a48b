//! Decodes the bytes of a file into text whose lines end in `\n`.

use super::fault::Fault;

/// Decodes UTF-8, or UTF-16 of either byte order, with or without a byte-order mark.
///
/// Invalid bytes become U+FFFD. That is harmless in a title line above the header, and is refused
/// later if it is in a name or a number.
pub(super) fn text(bytes: &[u8]) -> Result<String, Fault> {
    let text = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            return Fault::at(1, "this is a workbook or an archive; save the trace as CSV");
        }
        [0x1F, 0x8B, ..] => return Fault::at(1, "this is a gzip file; unpack it first"),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Concatenated files may each have a byte-order mark. DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\x1a').replace('\u{feff}', "");
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    match text.split_once('\0') {
        None => Ok(text),
        Some((before, _)) => Fault::at(
            before.matches('\n').count() as u64 + 1,
            "this is binary data; a trace is CSV text in UTF-8 or UTF-16",
        ),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::from_utf16_lossy(&pairs.iter().copied().map(unit).collect::<Vec<u16>>());
    if !odd.is_empty() {
        text.push(char::REPLACEMENT_CHARACTER);
    }
    text
}
