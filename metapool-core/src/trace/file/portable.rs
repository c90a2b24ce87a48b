//! Files through `std`, which takes a few blocks from the global allocator for their paths.

use super::{Contents, VARIABLE, stage};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::string::ToString;
use std::{env, format, io, process};

/// Replaces the file at `path`.
pub(in crate::trace) fn replace(path: &Path, contents: Contents<'_>) -> io::Result<()> {
    let mut staged = PathBuf::new();
    let mut written = stage(contents, |serial| {
        let process = if cfg!(windows) { process::id() } else { 0 };
        staged = path.with_file_name(format!(".metapool-{process}-{serial}.tmp"));
        File::create_new(&staged)
    })?;
    if written.is_ok() {
        written = fs::rename(&staged, path);
    }
    if written.is_err() {
        let _ = fs::remove_file(&staged);
    }
    written
}

/// `METAPOOL_TRACE`. Reading it allocates, so that waits until the program exits.
#[derive(Clone)]
pub(in crate::trace) struct Destination;

impl Destination {
    pub(in crate::trace) fn from_environment() -> Option<Self> {
        cfg!(windows).then_some(Self)
    }

    /// Calls `f` with the path for this process, if there is one.
    pub(in crate::trace) fn with_path(&self, f: impl FnOnce(&Path)) {
        let value = env::var_os(VARIABLE.to_str().unwrap_or_default()).unwrap_or_default();
        match value.to_str() {
            Some("") => {}
            Some(text) => f(text.replace("%p", &process::id().to_string()).as_ref()),
            None => f(value.as_ref()),
        }
    }
}
