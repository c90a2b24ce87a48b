//! What the operating system tells about this process, and where it runs it.

use std::io::Read;
use std::time::Duration;

/// A size from `/proc/self/status`, such as `VmRSS`; zero where there is no such file. It does not
/// allocate, so that it leaves the allocator as it was.
pub fn status_kib(field: &str) -> u64 {
    let mut buffer = [0; 4096];
    let read = std::fs::File::open("/proc/self/status").and_then(|mut file| file.read(&mut buffer));
    let status = str::from_utf8(&buffer[..read.unwrap_or(0)]).unwrap_or_default();
    let value = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
    value.and_then(|value| value.split_whitespace().next()?.parse().ok()).unwrap_or(0)
}

/// The CPU time that this thread has used.
pub fn thread_cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes to `time` alone.
    let status = unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    assert_eq!(status, 0, "there is no clock for a thread's CPU time");
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Keeps this process and its children on one core, so that all see the same outside load.
pub fn pin_to_one_core() {
    #[cfg(target_os = "linux")]
    // SAFETY: an all-zero set is valid, and the calls get its true size.
    unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
        libc::sched_setaffinity(0, size_of_val(&cores), &cores);
    }
}
