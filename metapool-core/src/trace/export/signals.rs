//! Writing the trace when a signal ends the program.
//!
//! The handler stands in for the default action, and only for that. From the signal on, the process
//! is dying: the first thread that holds no lock writes the trace and raises the signal again, and
//! the others stop as they release their last lock. So the interrupted thread never returns to the
//! program, and no system call of its fails with `EINTR`.
//!
//! The calls on that way are those that POSIX lists as async-signal-safe, and `mmap`, `munmap`,
//! `nanosleep`, `sched_yield` and `sigaltstack`, which go straight to the kernel.

use super::run_file;
use crate::memory::os::Mapping;
use crate::{interrupt, report};
use core::alloc::Layout;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicUsize};
use core::{mem, ptr};
use libc::{SIG_DFL, SIGABRT, SIGALRM, c_int, sighandler_t};

const SIGNALS: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
/// The seconds after which the process dies without a trace, for example if no one reads its pipe.
const PATIENCE: u32 = 10;
/// The stack for writing, since a thread's own may be too small for the buffers of paths.
const STACK_BYTES: usize = 512 << 10;

/// The process that the state below is of. The child of a `vfork` shares it with its parent.
static PROCESS: AtomicU32 = AtomicU32::new(0);
/// The signal that the process is dying of, or 0.
static FATAL: AtomicI32 = AtomicI32::new(0);
/// When it came, by [`seconds`].
static SINCE: AtomicU32 = AtomicU32::new(0);
static IS_INSTALLED: AtomicBool = AtomicBool::new(false);
static HAS_WRITER: AtomicBool = AtomicBool::new(false);
/// The thread whose next `SIGALRM` starts the writing, or 0.
static WRITER: AtomicUsize = AtomicUsize::new(0);

/// Handles those of the signals that would end the process now.
pub(super) fn install() {
    PROCESS.store(std::process::id(), SeqCst);
    interrupt::set_action(finish);
    IS_INSTALLED.store(true, SeqCst);
    if !is_init() {
        for signal in SIGNALS {
            replace(signal, SIG_DFL, address(on_signal));
        }
    }
}

/// Also handles `SIGABRT`, unless the program does. Returns whether the handler is now this one.
pub(super) fn handle_abort() -> bool {
    if IS_INSTALLED.load(SeqCst) && !is_init() {
        replace(SIGABRT, SIG_DFL, address(on_signal));
    }
    handler_of(SIGABRT) == address(on_signal)
}

/// Gives their default action back to the signals that the program has not taken over.
pub(super) fn uninstall() {
    IS_INSTALLED.store(false, SeqCst);
    for signal in SIGNALS.into_iter().chain([SIGABRT]) {
        replace(signal, address(on_signal), SIG_DFL);
    }
}

/// Makes the state that of the new child of a `fork`, which its parent's signal does not concern.
pub(super) fn start_child() {
    if is_init() {
        uninstall();
    }
    FATAL.store(0, SeqCst);
    HAS_WRITER.store(false, SeqCst);
    WRITER.store(0, SeqCst);
    PROCESS.store(std::process::id(), SeqCst);
}

/// The first process of a system or a container does not get signals that it has no handler for.
fn is_init() -> bool {
    std::process::id() == 1
}

extern "C" fn on_signal(signal: c_int) {
    // Otherwise the program's own handler has called this as the previous one, and expects to go on.
    if handler_of(signal) != address(on_signal) {
        return;
    }
    // `abort` does not wait for a lock to be released, and a stack overflow leaves no room to work.
    let is_hopeless = signal == SIGABRT && (interrupt::is_in_section() || is_on_signal_stack());
    if PROCESS.load(SeqCst) != std::process::id() || is_hopeless {
        die(signal);
    }
    // A second signal, such as `timeout` sends to the whole group, neither hurries nor delays the end.
    if FATAL.load(SeqCst) == 0 {
        SINCE.store(seconds(), SeqCst);
        set_handler(SIGALRM, address(on_alarm), libc::SA_ONSTACK | libc::SA_NODEFER);
        // SAFETY: `alarm` has no preconditions.
        unsafe { libc::alarm(PATIENCE) };
        let _ = FATAL.compare_exchange(0, signal, SeqCst, SeqCst);
    }
    interrupt::request();
    if signal == SIGABRT {
        finish();
    }
}

fn is_on_signal_stack() -> bool {
    // SAFETY: `stack_t` is plain data, and a null stack changes nothing.
    unsafe {
        let mut current: libc::stack_t = mem::zeroed();
        libc::sigaltstack(ptr::null(), &mut current);
        current.ss_flags & libc::SS_ONSTACK != 0
    }
}

/// What each thread does once the process is dying and the thread holds no lock.
fn finish() -> ! {
    // The locks that the writing takes must not lead here again.
    interrupt::enter();
    if HAS_WRITER.swap(true, SeqCst) {
        stop();
    }
    block_all_but(SIGALRM);
    let stack = Mapping::reserve(Layout::new::<[u8; STACK_BYTES]>());
    if let Ok(stack) = &stack {
        // SAFETY: `stack_t` is plain data. The mapping is never released, since nothing below
        // returns.
        unsafe {
            let mut description: libc::stack_t = mem::zeroed();
            description.ss_sp = stack.start().as_ptr().cast();
            description.ss_size = STACK_BYTES as _;
            if libc::sigaltstack(&description, ptr::null_mut()) == 0 {
                WRITER.store(this_thread(), SeqCst);
                libc::raise(SIGALRM);
                WRITER.store(0, SeqCst);
            }
        }
    }
    write_and_die()
}

/// Moves the writer to its new stack, and ends a process that takes too long to die.
extern "C" fn on_alarm(_: c_int) {
    if WRITER.compare_exchange(this_thread(), 0, SeqCst, SeqCst).is_ok() {
        write_and_die();
    }
    let signal = FATAL.load(SeqCst);
    if signal == 0 {
        return;
    }
    if seconds().wrapping_sub(SINCE.load(SeqCst)) >= PATIENCE {
        report::line(format_args!("gave up writing the trace after {PATIENCE} seconds"));
        die(signal);
    }
    // It came from one of the program's own timers.
    // SAFETY: `alarm` has no preconditions.
    unsafe { libc::alarm(1) };
}

fn write_and_die() -> ! {
    run_file::write();
    die(FATAL.load(SeqCst))
}

/// Waits for another thread to end the process.
fn stop() -> ! {
    block_all_but(SIGALRM);
    loop {
        // SAFETY: `pause` has no preconditions.
        unsafe { libc::pause() };
    }
}

fn die(signal: c_int) -> ! {
    set_handler(signal, SIG_DFL, 0);
    block_all_but(signal);
    // SAFETY: neither call has preconditions. The second is reached only if another thread has
    // just installed a handler.
    unsafe {
        libc::raise(signal);
        libc::_exit(128 + signal)
    }
}

fn address(handler: extern "C" fn(c_int)) -> sighandler_t {
    handler as sighandler_t
}

fn handler_of(signal: c_int) -> sighandler_t {
    // SAFETY: `sigaction` is plain data, and a null action changes nothing.
    unsafe {
        let mut current: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut current);
        current.sa_sigaction
    }
}

/// Returns the previous action. `handler` is `SIG_DFL` or comes from [`address`].
fn set_handler(signal: c_int, handler: sighandler_t, flags: c_int) -> libc::sigaction {
    // SAFETY: `sigaction` is plain data, and the handlers of this module may run at any time.
    unsafe {
        let [mut action, mut previous]: [libc::sigaction; 2] = mem::zeroed();
        action.sa_sigaction = handler;
        action.sa_flags = (flags | libc::SA_RESTART) as _;
        libc::sigfillset(&mut action.sa_mask);
        libc::sigdelset(&mut action.sa_mask, SIGALRM);
        libc::sigaction(signal, &action, &mut previous);
        previous
    }
}

/// Sets the handler to `new` if it is `expected`.
fn replace(signal: c_int, expected: sighandler_t, new: sighandler_t) {
    if handler_of(signal) != expected {
        return;
    }
    let previous = set_handler(signal, new, 0);
    if previous.sa_sigaction != expected {
        // SAFETY: another thread has just installed this very action.
        unsafe { libc::sigaction(signal, &previous, ptr::null_mut()) };
    }
}

fn block_all_but(signal: c_int) {
    // SAFETY: `sigset_t` is plain data.
    unsafe {
        let mut blocked: libc::sigset_t = mem::zeroed();
        libc::sigfillset(&mut blocked);
        libc::sigdelset(&mut blocked, signal);
        libc::pthread_sigmask(libc::SIG_SETMASK, &blocked, ptr::null_mut());
    }
}

fn this_thread() -> usize {
    // SAFETY: `pthread_self` has no preconditions.
    unsafe { libc::pthread_self() as usize }
}

fn seconds() -> u32 {
    // SAFETY: `timespec` is plain data.
    unsafe {
        let mut now: libc::timespec = mem::zeroed();
        libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut now);
        now.tv_sec as u32
    }
}
