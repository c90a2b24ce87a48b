//! Replacing a file atomically: a reader sees either the old file or all of the new one.
//!
//! Also setting an old trace aside, so that a run which leaves none does not seem to have left that.

#[cfg(not(unix))]
mod portable;
#[cfg(unix)]
mod unix;

#[cfg(not(unix))]
pub(super) use portable::{Destination, remove_stale, replace, set_aside};
#[cfg(unix)]
pub(super) use unix::{Destination, remove_stale, replace, set_aside};

use core::fmt;
use std::fs::File;
use std::io::{self, Read, Write};

/// What the name of a trace gains while it is set aside.
const STALE: &str = ".stale";

/// A function that writes the text of a file.
pub(super) type Contents<'a> = &'a dyn Fn(&mut dyn fmt::Write) -> fmt::Result;

/// Like `BufWriter`, but its buffer is on the stack, so it does not allocate.
struct Buffered<'a> {
    file: &'a File,
    bytes: [u8; 4096],
    len: usize,
    error: Option<io::Error>,
}

impl Buffered<'_> {
    fn flush(&mut self) -> fmt::Result {
        self.error = self.file.write_all(&self.bytes[..core::mem::take(&mut self.len)]).err();
        if self.error.is_some() { Err(fmt::Error) } else { Ok(()) }
    }
}

impl fmt::Write for Buffered<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for piece in text.as_bytes().chunks(self.bytes.len()) {
            if self.len + piece.len() > self.bytes.len() {
                self.flush()?;
            }
            self.bytes[self.len..][..piece.len()].copy_from_slice(piece);
            self.len += piece.len();
        }
        Ok(())
    }
}

fn fill(file: &File, contents: Contents<'_>) -> io::Result<()> {
    let mut out = Buffered { file, bytes: [0; 4096], len: 0, error: None };
    if contents(&mut out).is_ok() && out.flush().is_ok() {
        return Ok(());
    }
    // With no error from the file, the tracer could not get memory for its snapshot.
    Err(out.error.unwrap_or(io::ErrorKind::OutOfMemory.into()))
}

/// Writes a temporary file and syncs it to disk. `create` is called with rising serial numbers
/// until it finds a name that is not taken.
///
/// After the outer error no file exists. After the inner one, a file exists and the caller has to
/// remove it.
fn write_temporary(
    contents: Contents<'_>,
    mut create: impl FnMut(u32) -> io::Result<File>,
) -> io::Result<io::Result<()>> {
    let mut serial = 0;
    let file = loop {
        match create(serial) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists && serial < 10_000 => {
                serial += 1
            }
            created => break created?,
        }
    };
    Ok(fill(&file, contents).and(file.sync_all()))
}

/// Whether a file starts like a trace, in any encoding and with or without quotes. No other file is
/// ever moved or removed.
fn is_trace(mut file: File) -> bool {
    let mut start = [0; 32];
    let letters =
        file.read_exact(&mut start).map(|()| start.iter().filter(|b| b.is_ascii_alphabetic()));
    letters.is_ok_and(|letters| letters.take(7).eq(b"rawsize"))
}
