//! `-o FILE` replaces the file whole or not at all.

use crate::{VERSION_2, folder, metapool};
use std::fs;

const OLD: &str = "// the old set\n";

#[test]
fn the_file_gets_what_standard_output_would_and_the_terminal_the_summary() {
    let folder = folder("output");
    let path = folder.join("memory.rs");
    for _ in 0..2 {
        let ran = metapool(&["tune", "-o", path.to_str().unwrap()], VERSION_2);
        assert!(ran.err.contains("times the real peak of"), "{}", ran.err);
        assert_eq!(ran.ok(), "");
        assert_eq!(fs::read_to_string(&path).unwrap(), metapool(&["tune"], VERSION_2).ok());
        fs::write(&path, OLD.repeat(1000)).unwrap();
    }
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
}

#[test]
fn a_failure_leaves_the_file_as_it_was() {
    let folder = folder("output-kept");
    let path = folder.join("memory.rs");
    let name = path.to_str().unwrap();
    fs::write(&path, OLD).unwrap();
    metapool(&["tune", "-o", name, "--budget", "1"], VERSION_2).fails(1, "over the budget");
    metapool(&["tune", "-o", name], &VERSION_2[..5000]).fails(2, "standard input:");
    metapool(&["tune", "-o", &format!("{name}/x.rs")], VERSION_2).fails(2, "x.rs: ");
    metapool(&["tune", "-o", folder.to_str().unwrap()], VERSION_2).fails(2, "output-kept: ");
    assert_eq!(fs::read_to_string(&path).unwrap(), OLD);
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
}

#[test]
fn a_trace_is_never_overwritten() {
    let folder = folder("output-trace");
    let path = folder.join("run.csv");
    fs::write(&path, VERSION_2).unwrap();
    let (file, folder) = (path.to_str().unwrap(), folder.to_str().unwrap());
    for input in [file, folder] {
        metapool(&["tune", input, "-o", file], "").fails(2, "would overwrite its trace");
    }
    if cfg!(target_os = "linux") {
        let mut tune = std::process::Command::new(env!("CARGO_BIN_EXE_metapool"));
        tune.args(["tune", "-o", file]).stdin(fs::File::open(file).unwrap());
        crate::Ran::from(tune.output().unwrap()).fails(2, "would overwrite its trace");
    }
    assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_2);
}

#[cfg(unix)]
#[test]
fn a_write_that_is_cut_short_leaves_the_file_as_it_was() {
    let folder = folder("output-cut");
    fs::write(folder.join("run.csv"), VERSION_2).unwrap();
    for (command, file) in [("tune", "memory.rs"), ("plot", "run.svg")] {
        fs::write(folder.join(file), OLD).unwrap();
        let mut shell = std::process::Command::new("sh");
        shell.current_dir(&folder).args(["-c", "trap '' XFSZ; ulimit -f 0; exec \"$@\"", "sh"]);
        shell.args([env!("CARGO_BIN_EXE_metapool"), command, "run.csv", "-o", file]);
        crate::Ran::from(shell.output().unwrap()).fails(2, &format!("{file}: File too large"));
        assert_eq!(fs::read_to_string(folder.join(file)).unwrap(), OLD);
    }
    assert_eq!(fs::read_dir(folder).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn a_link_stays_a_link_and_the_file_keeps_its_mode() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = folder("output-link");
    let (real, link) = (folder.join("real.rs"), folder.join("link.rs"));
    fs::write(&real, OLD).unwrap();
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    symlink("real.rs", &link).unwrap();
    metapool(&["tune", "-o", link.to_str().unwrap()], VERSION_2).ok();
    assert!(link.is_symlink() && fs::read_to_string(&real).unwrap().contains("metaset!"));
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
