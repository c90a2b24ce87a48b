//! From files, folders and standard input to a [`Trace`].

mod decode;
mod document;
mod number;
mod table;

use crate::trace::Trace;
use crate::{Message, units};
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// The size of the largest input.
pub const MAX_BYTES: u64 = 64 << 20;

/// Reads files, the `.csv` files of folders, and standard input for `-`. A file that is named twice
/// counts once.
pub fn inputs(paths: &[PathBuf]) -> Result<Trace, Message> {
    let (mut trace, mut seen) = (Trace::default(), HashSet::new());
    for path in paths {
        let files = if path.is_dir() { files_in(path) } else { Ok(vec![path.clone()]) };
        for file in files.map_err(|error| about(path, &error))? {
            if !seen.insert(file.canonicalize().unwrap_or(file.clone())) {
                continue;
            }
            let bytes = load(&file).map_err(|error| about(&file, &error))?;
            parse(&label(&file), &bytes, &mut trace)?;
        }
    }
    Ok(trace)
}

/// Adds the traces in `bytes` to `trace`, or leaves it as it was. Messages start with `label`.
pub fn parse(label: &str, bytes: &[u8], trace: &mut Trace) -> Result<(), Message> {
    let sets = decode::text(bytes)
        .and_then(|text| table::read(&text))
        .map_err(|fault| format!("{label}:{}: {}", fault.line, fault.cause))?;
    for set in sets {
        trace.add(set);
    }
    Ok(())
}

/// Why a file is refused.
#[derive(Debug)]
struct Fault {
    line: u64,
    cause: String,
}

impl Fault {
    fn at<T>(line: u64, cause: impl Into<String>) -> Result<T, Self> {
        Err(Self { line, cause: cause.into() })
    }
}

/// Text from a file as it may appear in a message: short, and without control characters.
fn excerpt(text: &str) -> String {
    let end = text.floor_char_boundary(40);
    format!("`{}{}`", text[..end].escape_debug(), if end < text.len() { "..." } else { "" })
}

fn label(path: &Path) -> String {
    if path == "-" { "standard input".to_owned() } else { path.display().to_string() }
}

fn about(path: &Path, error: &io::Error) -> Message {
    format!("{}: {error}", label(path))
}

fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        // Spreadsheets and file managers leave such files beside the real ones.
        let hidden = entry.file_name().to_string_lossy().starts_with(['.', '~']);
        let path = entry.path();
        let is_csv = path.extension().unwrap_or_default().eq_ignore_ascii_case("csv");
        if is_csv && !hidden && !path.is_dir() {
            files.push(path);
        }
    }
    if files.is_empty() {
        return Err(io::Error::other("the folder holds no .csv file"));
    }
    files.sort();
    Ok(files)
}

fn load(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let size = if path == "-" {
        io::stdin().lock().take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64
    } else {
        let file = File::open(path)?;
        match file.metadata()?.len() {
            size if size > MAX_BYTES => size,
            _ => file.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64,
        }
    };
    if size > MAX_BYTES {
        let limit = units::bytes(MAX_BYTES);
        return Err(io::Error::other(format!("it is over the limit of {limit} for one trace")));
    }
    Ok(bytes)
}
