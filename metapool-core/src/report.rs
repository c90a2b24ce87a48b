//! Messages that are written without allocating.

use core::fmt;

/// Writes `metapool: <message>` to standard error as one line. Without `std` it does nothing.
pub(crate) fn line(message: fmt::Arguments<'_>) {
    #[cfg(feature = "std")]
    stderr::line(message);
    #[cfg(not(feature = "std"))]
    let _ = message;
}

/// Stops the program with a message, without unwinding.
///
/// Without `std` the message goes to the panic handler.
#[cold]
pub(crate) fn abort(message: fmt::Arguments<'_>) -> ! {
    #[cfg(feature = "std")]
    {
        line(message);
        std::process::abort()
    }
    #[cfg(not(feature = "std"))]
    {
        /// A panic cannot leave an `extern "C"` function.
        extern "C" fn panic_without_unwinding(message: &fmt::Arguments<'_>) -> ! {
            panic!("metapool: {message}")
        }
        panic_without_unwinding(&message)
    }
}

#[cfg(feature = "std")]
mod stderr {
    use core::fmt::{self, Write};

    /// A line of text on the stack. One that fits is written at once, so that other threads' output
    /// does not split it.
    struct Line {
        bytes: [u8; 512],
        len: usize,
    }

    impl Write for Line {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            for &byte in text.as_bytes() {
                if self.len == self.bytes.len() {
                    write(&self.bytes[..core::mem::take(&mut self.len)]);
                }
                self.bytes[self.len] = byte;
                self.len += 1;
            }
            Ok(())
        }
    }

    pub(super) fn line(message: fmt::Arguments<'_>) {
        let mut line = Line { bytes: [0; 512], len: 0 };
        let _ = write!(line, "metapool: {message}");
        let _ = line.write_char('\n');
        write(&line.bytes[..line.len]);
    }

    // `std::io::stderr` is avoided where possible: its lock may allocate, or be held by the caller.
    #[cfg(unix)]
    fn write(bytes: &[u8]) {
        // SAFETY: the buffer is readable for its length.
        unsafe { libc::write(libc::STDERR_FILENO, bytes.as_ptr().cast(), bytes.len()) };
    }

    #[cfg(windows)]
    fn write(bytes: &[u8]) {
        use windows_sys::Win32::Storage::FileSystem::WriteFile;
        use windows_sys::Win32::System::Console::{GetStdHandle, STD_ERROR_HANDLE};
        let (len, mut written) = (bytes.len() as u32, 0);
        // SAFETY: the buffer is readable for its length; an invalid handle only fails the call.
        unsafe {
            let handle = GetStdHandle(STD_ERROR_HANDLE);
            WriteFile(handle, bytes.as_ptr(), len, &mut written, core::ptr::null_mut());
        }
    }

    #[cfg(not(any(unix, windows)))]
    fn write(bytes: &[u8]) {
        let _ = std::io::Write::write_all(&mut std::io::stderr(), bytes);
    }
}
