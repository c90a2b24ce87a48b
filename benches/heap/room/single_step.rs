//! Counts instructions by single-stepping a child process. Valgrind cannot map a heap of 64 GiB.

/// The instructions of `work`, which runs after `prepare` in a fork of this process.
///
/// # Safety
/// This process has no other thread.
pub unsafe fn count<T>(prepare: impl FnOnce() -> T, work: impl FnOnce(&mut T)) -> u64 {
    // SAFETY: the caller's contract.
    unsafe { count_with_overhead(prepare, work) - count_with_overhead(|| (), |()| ()) }
}

/// # Safety
/// As for [`count`].
#[cfg(target_os = "linux")]
unsafe fn count_with_overhead<T>(prepare: impl FnOnce() -> T, work: impl FnOnce(&mut T)) -> u64 {
    const NONE: *mut libc::c_void = std::ptr::null_mut();
    // SAFETY: there is no other thread whose locks the child could inherit.
    let child = unsafe { libc::fork() };
    assert!(child >= 0, "fork failed");
    if child == 0 {
        let mut state = prepare();
        // SAFETY: these calls take no memory of ours, and the child ends without running destructors.
        unsafe {
            if libc::ptrace(libc::PTRACE_TRACEME, 0, NONE, NONE) == 0 {
                libc::raise(libc::SIGSTOP);
                work(std::hint::black_box(&mut state));
                libc::raise(libc::SIGSTOP);
            }
            libc::_exit(1);
        }
    }
    let wait_for_signal = || {
        let mut status = 0;
        // SAFETY: the call writes to `status` alone.
        unsafe { libc::waitpid(child, &mut status, 0) };
        libc::WIFSTOPPED(status).then(|| libc::WSTOPSIG(status))
    };
    assert_eq!(wait_for_signal(), Some(libc::SIGSTOP), "the child failed, or cannot be traced");
    let mut steps = 0;
    let last_signal = loop {
        // SAFETY: the child is ours, and stopped.
        unsafe { libc::ptrace(libc::PTRACE_SINGLESTEP, child, NONE, NONE) };
        match wait_for_signal() {
            Some(libc::SIGTRAP) => steps += 1,
            other => break other,
        }
    };
    assert!(last_signal.is_some(), "the child ended early");
    // SAFETY: the child is ours, and has not ended.
    unsafe { libc::kill(child, libc::SIGKILL) };
    wait_for_signal();
    assert_eq!(last_signal, Some(libc::SIGSTOP), "the child crashed");
    steps
}

/// # Safety
/// As for [`count`].
#[cfg(not(target_os = "linux"))]
unsafe fn count_with_overhead<T>(_: impl FnOnce() -> T, _: impl FnOnce(&mut T)) -> u64 {
    panic!("counting instructions needs Linux")
}
