//! Files through `std`, which takes a few blocks from the global allocator for their paths.

use super::{Contents, VARIABLE, write_temporary};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::string::ToString;
use std::{env, format, io, process};

/// Replaces the file at `path`.
pub(in crate::trace::export) fn replace(path: &Path, contents: Contents<'_>) -> io::Result<()> {
    let mut temporary = PathBuf::new();
    let mut written = write_temporary(contents, |serial| {
        let process = if cfg!(windows) { process::id() } else { 0 };
        temporary = path.with_file_name(format!(".metapool-{process}-{serial}.tmp"));
        File::create_new(&temporary)
    })?;
    if written.is_ok() {
        written = fs::rename(&temporary, path);
    }
    if written.is_err() {
        let _ = fs::remove_file(&temporary);
    }
    written
}

/// Where the trace goes at exit. Reading `METAPOOL_TRACE` allocates, so it is not read until then.
#[derive(Clone)]
pub(in crate::trace::export) struct Destination;

impl Destination {
    pub(in crate::trace::export) fn from_environment() -> Option<Self> {
        cfg!(windows).then_some(Self)
    }

    /// Calls `f` with the path for this process, if there is one.
    pub(in crate::trace::export) fn with_path(&self, f: impl FnOnce(&Path)) {
        let value = env::var_os(VARIABLE.to_str().unwrap_or_default()).unwrap_or_default();
        match value.to_str() {
            Some("") => {}
            Some(text) => f(text.replace("%p", &process::id().to_string()).as_ref()),
            None => f(value.as_ref()),
        }
    }
}
