//! Files through the C library, because `std` allocates for paths and variables.

use super::{Contents, STALE, fill, is_trace, write_temporary};
use crate::trace::variable;
use core::ffi::{CStr, c_char, c_int};
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::FromRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

const PATH_MAX: usize = libc::PATH_MAX as usize;
/// The longest chain of symbolic links that is followed, as in Linux.
const MAX_LINKS: usize = 40;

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

    fn of(path: &Path) -> io::Result<Self> {
        let mut copy = Self::EMPTY;
        copy.write_all(path.as_os_str().as_bytes())?;
        Ok(copy)
    }

    /// The path up to its last slash.
    fn folder(&self) -> &[u8] {
        let name = self.bytes().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        &self.bytes()[..self.bytes().len() - name.len()]
    }

    /// Follows symbolic links, also to a file that does not exist. Unlike `realpath`, it never
    /// calls `malloc`.
    fn follow_links(&mut self) -> io::Result<()> {
        let mut target = [0u8; PATH_MAX];
        for _ in 0..MAX_LINKS {
            // SAFETY: the path ends in a zero, and the buffer has this many bytes.
            let len =
                unsafe { libc::readlink(self.as_ptr(), target.as_mut_ptr().cast(), PATH_MAX) };
            let Ok(len) = usize::try_from(len) else { return Ok(()) };
            let kept = if target[0] == b'/' { 0 } else { self.folder().len() };
            self.0[kept..].fill(0);
            self.write_all(&target[..len])?;
        }
        Err(io::Error::from_raw_os_error(libc::ELOOP))
    }

    fn open(&self, flags: c_int) -> io::Result<File> {
        let (flags, mode): (c_int, libc::c_uint) = (flags | libc::O_CLOEXEC, 0o666);
        // SAFETY: the path ends in a zero, and nothing else owns a descriptor that is new.
        unsafe { Ok(File::from_raw_fd(checked(libc::open(self.as_ptr(), flags, mode))?)) }
    }

    /// Whether it is a regular file rather than, say, a pipe or a device. `None` if nothing is there.
    fn is_regular(&self) -> Option<bool> {
        // SAFETY: the path ends in a zero, and `stat` is plain data.
        unsafe {
            let mut status: libc::stat = core::mem::zeroed();
            checked(libc::stat(self.as_ptr(), &mut status)).ok()?;
            Some(u64::from(status.st_mode) & u64::from(libc::S_IFMT) == u64::from(libc::S_IFREG))
        }
    }

    fn holds_trace(&self) -> bool {
        self.is_regular() == Some(true) && self.open(libc::O_RDONLY).is_ok_and(is_trace)
    }

    fn rename_to(&self, new: &Self) -> io::Result<()> {
        // SAFETY: both paths end in a zero.
        checked(unsafe { libc::rename(self.as_ptr(), new.as_ptr()) }).map(drop)
    }

    fn remove(&self) {
        // SAFETY: the path ends in a zero.
        unsafe { libc::unlink(self.as_ptr()) };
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
    let mut target = CPath::of(path)?;
    if target.is_regular() == Some(false) {
        return fill(&target.open(libc::O_WRONLY)?, contents);
    }
    target.follow_links()?;
    let mut temporary = CPath::EMPTY;
    let written = write_temporary(contents, |serial| {
        temporary = CPath::EMPTY;
        temporary.write_all(target.folder())?;
        write!(temporary, ".metapool-{}-{serial}.tmp", std::process::id())?;
        temporary.open(libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL)
    })?;
    written.and_then(|()| temporary.rename_to(&target)).inspect_err(|_| temporary.remove())
}

/// If a trace is at `path`, renames it so that it ends in `.stale`. Only a trace is overwritten.
pub(in crate::trace::export) fn set_aside(path: &Path) -> io::Result<()> {
    let mut old = CPath::of(path)?;
    if !old.holds_trace() {
        return Ok(());
    }
    old.follow_links()?;
    let mut stale = old.clone();
    stale.write_all(STALE.as_bytes())?;
    if stale.is_regular().is_some() && !stale.holds_trace() {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    old.rename_to(&stale)
}

/// Removes the trace that was set aside from `path`, if there is one.
pub(in crate::trace::export) fn remove_stale(path: &Path) {
    if let Ok(mut stale) = CPath::of(path)
        && stale.follow_links().is_ok()
        && stale.write_all(STALE.as_bytes()).is_ok()
        && stale.holds_trace()
    {
        stale.remove();
    }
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
        let mut pattern = CPath::EMPTY;
        if crate::host::variable::with_value(variable::NAME, |value| pattern.write_all(value))?
            .is_err()
        {
            crate::report::line(format_args!("METAPOOL_TRACE is too long for a path"));
        }
        let (mut folder, mut buffer) = (CPath::EMPTY, CPath::EMPTY);
        if *pattern.bytes().first()? != b'/'
            // SAFETY: the buffer has more than this many bytes, so its last stays zero.
            && !unsafe { libc::getcwd(buffer.0.as_mut_ptr().cast(), PATH_MAX - 1) }.is_null()
        {
            // Copy only the string: the call may have left other bytes after its end.
            folder.write_all(buffer.bytes()).and_then(|()| folder.write_all(b"/")).ok()?;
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
