//! Files through `std`, which takes a few blocks from the global allocator for their paths.

use super::{Contents, STALE, is_trace, write_temporary};
use crate::trace::variable;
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

fn holds_trace(path: &Path) -> bool {
    path.is_file() && File::open(path).is_ok_and(is_trace)
}

fn stale(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_os_string();
    name.push(STALE);
    name.into()
}

/// If a trace is at `path`, renames it so that it ends in `.stale`. Only a trace is overwritten.
pub(in crate::trace::export) fn set_aside(path: &Path) -> io::Result<()> {
    if !holds_trace(path) {
        return Ok(());
    }
    let stale = stale(path);
    if stale.exists() && !holds_trace(&stale) {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    fs::rename(path, stale)
}

/// Removes the trace that was set aside from `path`, if there is one.
pub(in crate::trace::export) fn remove_stale(path: &Path) {
    let stale = stale(path);
    if holds_trace(&stale) {
        let _ = fs::remove_file(stale);
    }
}

/// Where the trace goes at exit. `METAPOOL_TRACE` is read each time, so that no block stays live.
#[derive(Clone)]
pub(in crate::trace::export) struct Destination;

impl Destination {
    pub(in crate::trace::export) fn from_environment() -> Option<Self> {
        variable::is_set().then_some(Self)
    }

    /// Calls `f` with the path for this process, if there is one.
    pub(in crate::trace::export) fn with_path(&self, f: impl FnOnce(&Path)) {
        let value = env::var_os(variable::NAME.to_str().unwrap_or_default()).unwrap_or_default();
        match value.to_str() {
            Some("") => {}
            Some(text) => f(text.replace("%p", &process::id().to_string()).as_ref()),
            None => f(value.as_ref()),
        }
    }
}
