//! The file that `-o` names.

use crate::Message;
use clap::ArgMatches;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The most symbolic links that are followed in a row.
const MAX_LINKS: usize = 40;

/// The file, or `None` for standard output.
pub(super) fn named(args: &ArgMatches) -> Option<&Path> {
    args.get_one::<PathBuf>("output").map(PathBuf::as_path).filter(|&path| path != "-")
}

/// Fails if the command reads `output` as a trace.
pub(super) fn refuse_trace(output: Option<&Path>, args: &ArgMatches) -> Result<(), Message> {
    let Some((path, Ok(real))) = output.map(|path| (path, path.canonicalize())) else {
        return Ok(());
    };
    let is_csv = real.extension().unwrap_or_default().eq_ignore_ascii_case("csv");
    let named = args.get_many::<PathBuf>("TRACE").into_iter().flatten().map(PathBuf::as_path);
    let mut inputs = named.chain([Path::new("/dev/stdin")]);
    let is_read = |input: PathBuf| input == real || is_csv && real.parent() == Some(&input);
    if inputs.any(|input| input.canonicalize().is_ok_and(is_read)) {
        return Err(format!("{}: the output would overwrite its trace", path.display()));
    }
    Ok(())
}

/// Gives the file these contents, or leaves it as it is.
pub(super) fn replace(path: &Path, contents: &[u8]) -> Result<(), Message> {
    try_replace(path, contents).map_err(|error| format!("{}: {error}", path.display()))
}

fn try_replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    // Opening it first respects a file that is read-only, which a rename would not.
    let permissions = match File::options().write(true).open(path) {
        Ok(mut file) if !file.metadata()?.is_file() => return file.write_all(contents),
        Ok(file) => Some(file.metadata()?.permissions()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let target = through_links(path);
    let (draft, mut file) = create_beside(&target)?;
    let written = (file.write_all(contents))
        .and_then(|()| permissions.map_or(Ok(()), |permissions| file.set_permissions(permissions)))
        .and_then(|()| file.sync_all());
    drop(file);
    let replaced = written.and_then(|()| fs::rename(&draft, &target));
    if replaced.is_err() {
        let _ = fs::remove_file(&draft);
    }
    replaced
}

/// Where `path` leads, whether or not a file is there yet.
fn through_links(path: &Path) -> PathBuf {
    let next = |path: &PathBuf| Some(path.parent()?.join(fs::read_link(path).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MAX_LINKS).last().unwrap_or_default()
}

/// A new, hidden file in the same folder.
fn create_beside(path: &Path) -> io::Result<(PathBuf, File)> {
    let mut attempt = 0u32;
    loop {
        let draft = path.with_file_name(format!(".metapool-{}-{attempt}", std::process::id()));
        match File::create_new(&draft) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => attempt += 1,
            created => return Ok((draft, created?)),
        }
    }
}
