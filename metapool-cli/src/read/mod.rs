//! Reads files, folders and standard input into a [`Trace`].
//!
//! `decode` turns bytes into text, `table` splits that into rows, and `document` collects the rows
//! into sets.

mod decode;
mod document;
mod fault;
mod number;
mod row;
mod table;
mod usage;

use crate::trace::Trace;
use crate::{Message, units};
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// The largest file that is accepted, in bytes.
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

/// Adds the traces in `bytes` to `trace`. After an error, `trace` is unchanged and the message
/// starts with `label`.
pub fn parse(label: &str, bytes: &[u8], trace: &mut Trace) -> Result<(), Message> {
    let sets = decode::text(bytes)
        .and_then(|text| table::read(&text))
        .map_err(|fault| format!("{label}:{}: {}", fault.line, fault.cause))?;
    for set in sets {
        trace.add(set);
    }
    Ok(())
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
        // Spreadsheets and file managers leave lock and metadata files with such names next to the
        // real ones.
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
