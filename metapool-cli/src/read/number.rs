//! Whole numbers, as spreadsheets write them.

/// Parses a cell as a whole number. The file's delimiter helps to tell a decimal mark from a
/// thousands separator. The error is the end of a sentence about the cell, such as "is negative".
pub(super) fn parse(cell: &str, delimiter: u8) -> Result<u64, &'static str> {
    if let Ok(value) = cell.parse() {
        return Ok(value);
    }
    // `'123` and `="123"` are ways to keep a spreadsheet from reformatting a number.
    let text = cell.trim_start_matches(['\'', '=']).trim_matches('"');
    if text.starts_with(['-', '\u{2212}', '(']) {
        return Err("is negative");
    }
    if let Some((mantissa, exponent)) = text.split_once(['e', 'E'])
        && let Ok(exponent) = exponent.parse()
    {
        return scientific(mantissa, exponent);
    }
    let whole = without_zero_fraction(text, delimiter)?;
    let digits = match whole.chars().find(|&c| !c.is_ascii_digit()) {
        None if !whole.is_empty() => whole.to_owned(),
        Some(separator) if is_grouped(whole, separator) => whole.replace(separator, ""),
        _ => return Err("is not a whole number"),
    };
    digits.parse().or(Err("is too large"))
}

/// Reads `1.2000E+04`, which spells out every digit, and refuses `1.2E+04`, which may be rounded.
fn scientific(mantissa: &str, exponent: usize) -> Result<u64, &'static str> {
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    match fraction.split_at_checked(exponent) {
        Some((digits, rest)) if rest.trim_matches('0').is_empty() => {
            format!("{whole}{digits}").parse().or(Err("is not a whole number"))
        }
        Some(_) => Err("is not a whole number"),
        None => Err("has an exponent and may have lost digits; format the column as whole numbers"),
    }
}

/// Drops `.0`, `,00` and the like.
fn without_zero_fraction(text: &str, delimiter: u8) -> Result<&str, &'static str> {
    let Some(at) = text.rfind(['.', ',']) else { return Ok(text) };
    let (whole, mark, fraction) = (&text[..at], char::from(text.as_bytes()[at]), &text[at + 1..]);
    if !fraction.trim_matches('0').is_empty() {
        return Ok(text);
    }
    if !is_grouped(text, mark) {
        return Ok(if whole.contains(mark) { text } else { whole });
    }
    // Only forms like `1.000` and `1,000` are ambiguous. In a comma-separated file, the comma is
    // not the decimal mark. In a semicolon-separated one it is, so the point separates thousands.
    match (mark, delimiter) {
        _ if whole.contains(mark) => Ok(text),
        (',', b',') | ('.', b';') => Ok(text),
        _ => Err("may have three decimals or a thousands separator; save it with neither"),
    }
}

/// Whether `text` is digits in groups of three, or in the Indian groups of two before the last.
fn is_grouped(text: &str, separator: char) -> bool {
    const SEPARATORS: [char; 9] =
        [',', '.', ' ', '\'', '_', '\u{a0}', '\u{2009}', '\u{202f}', '\u{2019}'];
    let groups: Vec<&str> = text.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    let width =
        if separator == ',' && matches!(middle, [two, ..] if two.len() == 2) { 2 } else { 3 };
    SEPARATORS.contains(&separator)
        && text.chars().all(|c| c == separator || c.is_ascii_digit())
        && (1..=width).contains(&first.len())
        && !first.starts_with('0')
        && middle.iter().all(|group| group.len() == width)
        && last.len() == 3
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn separators_and_zero_fractions_are_dropped() {
        for cell in ["1234567", "1,234,567", "1.234.567,00", "1 234 567", "1'234'567", "12,34,567"]
        {
            assert_eq!(parse(cell, b';'), Ok(1_234_567), "{cell}");
        }
        assert_eq!(parse("1234567.000", b','), Ok(1_234_567));
        assert_eq!(parse("1,234560E+05", b';'), Ok(123_456));
        assert_eq!(parse("0.000", b','), Ok(0));
        assert_eq!(parse("1,000", b','), Ok(1000));
        assert_eq!(parse("1.000", b';'), Ok(1000));
        assert_eq!(parse("2,000,000", b'\t'), Ok(2_000_000));
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        assert!(parse("1.000", b',').unwrap_err().contains("three decimals"));
        assert!(parse("1,000", b';').unwrap_err().contains("three decimals"));
        assert!(parse("1,2E+11", b';').unwrap_err().contains("exponent"));
        assert_eq!(parse("18446744073709551616", b','), Err("is too large"));
        for cell in
            ["", ".", "1.5", "12,34", "-1", "1.0.0", "0.125", "12a345", "NaN", "1.25E+01", "e0"]
        {
            assert!(parse(cell, b',').is_err(), "{cell}");
        }
    }
}
