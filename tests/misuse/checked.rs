//! Each misuse aborts with one line that names the cause, the allocator and the address.

use crate::cases::{ALLOCATORS, run};

fn aborts_with(case: &str, cause: &str) {
    aborts_in(&ALLOCATORS, case, cause);
}

fn aborts_in(allocators: &[(&str, &str)], case: &str, cause: &str) {
    for (allocator, name) in allocators {
        let (output, stderr) = run(&[], case, allocator);
        let stdout = String::from_utf8(output.stdout).unwrap();
        let address = stdout.lines().find_map(|line| line.strip_prefix("address ")).unwrap();
        let expected = format!("metapool: {cause} in {name} at {address}: ");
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
    aborts_with("double free", "double free");
    aborts_with("grow after free", "double free");
}

#[test]
fn foreign_pointer() {
    aborts_with("foreign pointer", "foreign pointer");
}

#[test]
fn interior_pointer() {
    aborts_with("interior pointer", "interior pointer");
}

#[test]
fn wrong_layout() {
    aborts_with("wrong size", "wrong layout");
    aborts_with("wrong alignment", "wrong layout");
}

#[test]
fn write_after_free() {
    aborts_with("write after free", "write after free");
}

#[test]
fn misuse_of_a_large_block_that_was_resized() {
    let sets = [("LargeHeap", "set `Heap`"), ("LargeMixed", "set `Mixed`")];
    aborts_in(&sets, "write after shrink", "write after free");
    aborts_in(&[("LargeHeapArena", "engine `Arena`")], "write after shrink", "write after free");
    aborts_in(&sets, "free after a slide", "interior pointer");
}

#[test]
fn corrupted_free_list() {
    // These keep nothing in free blocks. The first two never reuse one from below their top.
    let has_no_links = ["Bump", "Stack", "Bitmapped"];
    // Nor does a heap, where the write is found as any other after a free.
    let (heaps, others): (Vec<_>, Vec<_>) = ALLOCATORS
        .into_iter()
        .partition(|(allocator, _)| allocator.contains("Heap") || allocator.contains("Mixed"));
    aborts_in(&heaps, "overwritten link", "write after free");
    for (allocator, name) in
        others.iter().filter(|(allocator, _)| !has_no_links.contains(allocator))
    {
        let (output, stderr) = run(&[], "overwritten link", allocator);
        assert!(!output.status.success());
        assert!(
            stderr.starts_with(&format!("metapool: corrupted free list in {name} at 0x")),
            "{allocator}: {stderr}"
        );
    }
}
