//! Finds out what the compiler offers, and tells the crate through `cfg`.
//!
//! | cfg | set when |
//! | --- | --- |
//! | `asan` | the build uses AddressSanitizer |
//! | `core_allocator` | the `core-allocator` feature is on and core's `Allocator` can be implemented |
//! | `core_allocator_gated` | that takes the unstable `allocator_api` gate |
//! | `forks` | the process may fork: on Unix, with `std`, outside loom's models |
//! | `unloads` | `dlclose` may unload this code: on Linux with a shared glibc |
//! | `keyed_tls` | `std` may keep thread-locals in boxes behind keys, which it frees in any order |
//! | `exit_key` | a pthread key of ours tells of a thread's exit: on Linux, without `keyed_tls` |

use std::env;
use std::io::Write;
use std::process::{Command, Stdio};

/// A test program that uses every part of core's `Allocator` that the crate needs.
const USES_TRAIT: &str = "
    use core::{alloc::{AllocError, Allocator, Layout}, ptr::NonNull};
    pub struct Probe;
    unsafe impl Allocator for Probe {
        fn allocate(&self, _: Layout) -> Result<NonNull<[u8]>, AllocError> { Err(AllocError) }
        unsafe fn deallocate(&self, _: NonNull<u8>, _: Layout) {}
    }";

const GATES: &str = "#![feature(allocator_api, allow_internal_unstable)]";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(asan, core_allocator, core_allocator_gated)");
    println!("cargo::rustc-check-cfg=cfg(forks, unloads, keyed_tls, exit_key)");

    if env::var_os("CARGO_FEATURE_STD").is_some() && !is_set("LOOM") {
        if is_set("UNIX") {
            println!("cargo::rustc-cfg=forks");
        }
        let is_static = has("TARGET_FEATURE", &["crt-static"]);
        if has("TARGET_OS", &["linux"]) && has("TARGET_ENV", &["gnu"]) && !is_static {
            println!("cargo::rustc-cfg=unloads");
        }
        if !has_native_tls() {
            println!("cargo::rustc-cfg=keyed_tls");
        } else if has("TARGET_OS", &["linux"]) && has("TARGET_ENV", &["gnu", "musl"]) {
            println!("cargo::rustc-cfg=exit_key");
        }
    }

    if has("SANITIZE", &["address"]) {
        println!("cargo::rustc-cfg=asan");
    }

    if env::var_os("CARGO_FEATURE_CORE_ALLOCATOR").is_some() {
        println!("cargo::rerun-if-env-changed=RUSTC_BOOTSTRAP");
        if compiles("") {
            println!("cargo::rustc-cfg=core_allocator");
        } else if compiles(GATES) {
            println!("cargo::rustc-cfg=core_allocator");
            println!("cargo::rustc-cfg=core_allocator_gated");
        } else {
            println!(
                "cargo::warning=the `core-allocator` feature has no effect: core's `Allocator` is \
                 unstable in this compiler (use a nightly one, or set RUSTC_BOOTSTRAP=1)"
            );
        }
    }
}

/// Whether the target has this `cfg`.
fn is_set(cfg: &str) -> bool {
    env::var_os(format!("CARGO_CFG_{cfg}")).is_some()
}

/// Whether one of the target's values for this `cfg` is among `wanted`.
fn has(cfg: &str, wanted: &[&str]) -> bool {
    let values = env::var(format!("CARGO_CFG_{cfg}")).unwrap_or_default();
    values.split(',').any(|value| wanted.contains(&value))
}

/// Whether a thread-local without a destructor is sure to last until its thread has gone. A wrong
/// "no" costs the fast paths one test.
fn has_native_tls() -> bool {
    // A compiler that allows custom targets also shows the unstable `cfg`s.
    if is_set("RELOCATION_MODEL") {
        return is_set("TARGET_THREAD_LOCAL");
    }
    has("TARGET_OS", &["linux"])
        && has("TARGET_ENV", &["gnu", "musl"])
        && !has("TARGET_ABI", &["x32"])
        || has("TARGET_OS", &["freebsd", "netbsd", "dragonfly", "fuchsia"])
        || has("TARGET_VENDOR", &["apple"])
        || has("TARGET_FAMILY", &["wasm"])
        || has("TARGET_ENV", &["msvc"]) && !has("TARGET_VENDOR", &["win7"])
}

/// Whether the compiler accepts [`USES_TRAIT`] under these crate attributes.
///
/// It compiles for the host, because under `-Zbuild-std` the target's `core` is not built yet.
fn compiles(attributes: &str) -> bool {
    let flags = env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    let limits = flags.split('\x1f').filter_map(|flag| {
        let limit = flag.strip_prefix("-Z").unwrap_or(flag);
        limit.starts_with("allow-features=").then(|| format!("-Z{limit}"))
    });
    let mut rustc = Command::new(env::var_os("RUSTC").expect("cargo sets RUSTC"))
        .args(["-", "--crate-name=metapool_core", "--crate-type=lib", "--edition=2024"])
        .args(["--emit=metadata", "--cap-lints=allow", "--out-dir"])
        .arg(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"))
        .args(limits)
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .expect("the compiler starts");
    let source = format!("#![no_std] {attributes} {USES_TRAIT}");
    let sent =
        rustc.stdin.take().expect("its input is a pipe").write_all(source.as_bytes()).is_ok();
    rustc.wait().expect("the compiler ends").success() && sent
}
