//! Files through the C library, because `std` allocates for paths and variables.

use super::{Contents, VARIABLE, fill, write_temporary};
use core::ffi::{CStr, c_char, c_int};
use core::ptr::NonNull;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::FromRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

const PATH_MAX: usize = libc::PATH_MAX as usize;

/// A C string on the stack. It ends at the first zero byte, and the last byte of the array is
/// always zero.
#[derive(Clone)]
struct CPath([u8; PATH_MAX]);

impl CPath {
    const EMPTY: Self = Self([0; PATH_MAX]);

    fn bytes(&self) -> &[u8] {
        CStr::from_bytes_until_nul(&self.0).unwrap_or_default().to_bytes()
    }

    fn as_path(&self) -> &Path {
        OsStr::from_bytes(self.bytes()).as_ref()
    }

    fn as_ptr(&self) -> *const c_char {
        self.0.as_ptr().cast()
    }

    /// The path that a C function writes to a buffer of `PATH_MAX` bytes, unless it returns null.
    fn filled_by(function: impl FnOnce(*mut c_char) -> *mut c_char) -> Option<Self> {
        let mut buffer = Self::EMPTY;
        let mut path = Self::EMPTY;
        let filled = !function(buffer.0.as_mut_ptr().cast()).is_null();
        // Copy only the string: the function may have left other bytes after its end.
        (filled && path.write_all(buffer.bytes()).is_ok()).then_some(path)
    }

    fn open_for_writing(&self, flags: c_int) -> io::Result<File> {
        let (flags, mode): (c_int, libc::c_uint) =
            (flags | libc::O_WRONLY | libc::O_CLOEXEC, 0o666);
        // SAFETY: the path ends in a zero, and nothing else owns a descriptor that is new.
        unsafe { Ok(File::from_raw_fd(checked(libc::open(self.as_ptr(), flags, mode))?)) }
    }

    /// Whether something other than a regular file is there, such as a pipe or a device.
    fn is_special(&self) -> bool {
        // SAFETY: the path ends in a zero, and `stat` is plain data.
        unsafe {
            let mut status: libc::stat = core::mem::zeroed();
            libc::stat(self.as_ptr(), &mut status) == 0
                && status.st_mode & libc::S_IFMT != libc::S_IFREG
        }
    }
}

impl Write for CPath {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.bytes().len();
        if bytes.len() >= PATH_MAX - len || bytes.contains(&0) {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        self.0[len..][..bytes.len()].copy_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Replaces the file at `path`, following symbolic links. A pipe or a device is not replaced, but
/// written to directly.
pub(in crate::trace::export) fn replace(path: &Path, contents: Contents<'_>) -> io::Result<()> {
    let mut given = CPath::EMPTY;
    given.write_all(path.as_os_str().as_bytes())?;
    if given.is_special() {
        return fill(&given.open_for_writing(0)?, contents);
    }
    let resolve = |buffer| {
        // SAFETY: the path ends in a zero, and the buffer has `PATH_MAX` bytes.
        unsafe { libc::realpath(given.as_ptr(), buffer) }
    };
    let target = CPath::filled_by(resolve).unwrap_or(given);
    let name = target.bytes().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    let folder = &target.bytes()[..target.bytes().len() - name.len()];

    let mut temporary = CPath::EMPTY;
    let mut written = write_temporary(contents, |serial| {
        temporary = CPath::EMPTY;
        temporary.write_all(folder)?;
        write!(temporary, ".metapool-{}-{serial}.tmp", std::process::id())?;
        temporary.open_for_writing(libc::O_CREAT | libc::O_EXCL)
    })?;
    // SAFETY: both paths end in a zero.
    unsafe {
        if written.is_ok() {
            written = checked(libc::rename(temporary.as_ptr(), target.as_ptr())).map(drop);
        }
        if written.is_err() {
            libc::unlink(temporary.as_ptr());
        }
    }
    written
}

/// Where the trace goes at exit: the value of `METAPOOL_TRACE`, the working directory and the
/// process id, as they were when a set was first used.
#[derive(Clone)]
pub(in crate::trace::export) struct Destination {
    folder: CPath,
    pattern: CPath,
    process: u32,
}

impl Destination {
    pub(in crate::trace::export) fn from_environment() -> Option<Self> {
        // SAFETY: `getenv` gives null or a C string. Code that changes the environment is itself
        // unsafe, and must make sure that no other thread is reading it.
        let value =
            unsafe { CStr::from_ptr(NonNull::new(libc::getenv(VARIABLE.as_ptr()))?.as_ptr()) };
        let mut pattern = CPath::EMPTY;
        if pattern.write_all(value.to_bytes()).is_err() {
            crate::report::line(format_args!("METAPOOL_TRACE is too long for a path"));
        }
        let mut folder = CPath::EMPTY;
        let current = |buffer| {
            // SAFETY: the buffer has this many bytes.
            unsafe { libc::getcwd(buffer, PATH_MAX) }
        };
        if *pattern.bytes().first()? != b'/'
            && let Some(mut current) = CPath::filled_by(current)
            && current.write_all(b"/").is_ok()
        {
            folder = current;
        }
        Some(Self { folder, pattern, process: std::process::id() })
    }

    /// Calls `f` with the path for this process, with each `%p` replaced by the process id. Without
    /// a `%p`, a forked child does not call `f`, so that it leaves its parent's file alone.
    pub(in crate::trace::export) fn with_path(&self, f: impl FnOnce(&Path)) {
        let (mut path, mut rest, process) =
            (self.folder.clone(), self.pattern.bytes(), std::process::id());
        let (mut is_own, mut fits) = (process == self.process, Ok(()));
        while let [first, later @ ..] = rest {
            (rest, fits) = match rest.strip_prefix(b"%p") {
                Some(later) => {
                    is_own = true;
                    (later, fits.and(write!(path, "{process}")))
                }
                None => (later, fits.and(path.write_all(&[*first]))),
            };
        }
        match fits {
            Ok(()) if is_own => f(path.as_path()),
            Ok(()) => {}
            Err(_) => crate::report::line(format_args!("METAPOOL_TRACE is too long for a path")),
        }
    }
}
