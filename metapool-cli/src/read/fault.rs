//! The error for a file that cannot be read as a trace.

/// Why a file is refused.
#[derive(Debug)]
pub(super) struct Fault {
    pub(super) line: u64,
    pub(super) cause: String,
}

impl Fault {
    pub(super) fn at<T>(line: u64, cause: impl Into<String>) -> Result<T, Self> {
        Err(Self { line, cause: cause.into() })
    }
}

/// Quotes text from a file for a message: shortened, and with control characters escaped.
pub(super) fn excerpt(text: &str) -> String {
    let end = text.floor_char_boundary(40);
    format!("`{}{}`", text[..end].escape_debug(), if end < text.len() { "..." } else { "" })
}
