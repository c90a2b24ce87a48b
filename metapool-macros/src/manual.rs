//! A page of the manual, as rustdoc needs it. There each page is a module, and no file lies beside it.

use std::fmt::Write;
use std::path::Path;

/// The text of `page` in `folder`, with its links turned into those of rustdoc.
pub(crate) fn for_rustdoc(folder: &Path, page: &str) -> String {
    let read = |name: &str| {
        let path = folder.join(name);
        std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    };
    relink(&read(page), read)
}

fn relink(mut text: &str, read: impl Fn(&str) -> String) -> String {
    let mut result = String::new();
    while let Some((before, after)) = text.split_once("](") {
        let Some((target, rest)) = after.split_once(')') else { break };
        result += before;
        text = rest;
        if target.starts_with("../") {
            // A file of the repository: only the link's text stays.
            result.remove(result.rfind('[').expect("the start of the link"));
        } else if let Some((page, anchor)) = target.split_once(".md") {
            let module = if page == "macro" { "macro_syntax" } else { &page.replace('-', "_") };
            let _ = write!(result, "](crate::manual::{module}{anchor})");
        } else if target.ends_with(".svg") {
            let _ = write!(result, "](data:image/svg+xml,{})", percent_encoded(&read(target)));
        } else {
            let _ = write!(result, "]({target})");
        }
    }
    result + text
}

fn percent_encoded(text: &str) -> String {
    let encode = |byte: u8| match byte.is_ascii_alphanumeric() || b"-.=/:,".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    text.bytes().map(encode).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn links_lead_to_modules_and_pictures_are_embedded() {
        let page = "[a](trace-format.md#rows), [b](macro.md), [c](#here), [`d`](../examples/lua), ![e](e.svg)";
        assert_eq!(
            super::relink(page, |name| format!("<svg id='{name}'/>")),
            "[a](crate::manual::trace_format#rows), [b](crate::manual::macro_syntax), [c](#here), `d`, \
             ![e](data:image/svg+xml,%3Csvg%20id=%27e.svg%27/%3E)"
        );
    }
}
