//! Each misuse aborts with one line that names the cause, the allocator and the address.

use crate::cases::{ALLOCATORS, run};

fn aborts_with(case: &str, cause_for: impl Fn(&str) -> &'static str) {
    for (allocator, name) in ALLOCATORS {
        let (output, stderr) = run(&[], case, allocator);
        let stdout = String::from_utf8(output.stdout).unwrap();
        let address = stdout.lines().find_map(|line| line.strip_prefix("address ")).unwrap();
        let expected = format!("metapool: {} in {name} at {address}: ", cause_for(allocator));
        assert!(
            stderr.starts_with(&expected) && stderr.lines().count() == 1,
            "{expected}\n{stderr}"
        );
        #[cfg(unix)]
        assert_eq!(
            std::os::unix::process::ExitStatusExt::signal(&output.status),
            Some(libc::SIGABRT)
        );
    }
}

#[test]
fn double_free() {
    aborts_with("double free", |_| "double free");
    aborts_with("grow after free", |_| "double free");
}

#[test]
fn foreign_pointer() {
    aborts_with("foreign pointer", |_| "foreign pointer");
}

#[test]
fn interior_pointer() {
    aborts_with("interior pointer", |_| "interior pointer");
}

#[test]
fn wrong_layout() {
    aborts_with("wrong size", |_| "wrong layout");
    aborts_with("wrong alignment", |_| "wrong layout");
}

#[test]
fn write_after_free() {
    aborts_with("write after free", |_| "write after free");
}

#[test]
fn corrupted_free_list() {
    // These keep nothing in free blocks. The first two never reuse one from below their top.
    let has_no_links = ["Bump", "Stack", "Bitmapped"];
    for (allocator, name) in
        ALLOCATORS.iter().filter(|(allocator, _)| !has_no_links.contains(allocator))
    {
        let (output, stderr) = run(&[], "overwritten link", allocator);
        assert!(!output.status.success());
        assert!(
            stderr.starts_with(&format!("metapool: corrupted free list in {name} at 0x")),
            "{allocator}: {stderr}"
        );
    }
}
