//! What the example set adds to an incremental build, and to the binary.

use metapool_benches::race::Race;
use metapool_benches::table::{self, figure, with_target};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const EXAMPLE: &str = "metapool::metaset! { pub Game = < def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512) >; }
#[global_allocator] static ALLOCATOR: Game = Game;";

/// A new binary crate that depends on metapool.
struct Project {
    folder: PathBuf,
    items: String,
    edits: u32,
}

impl Project {
    fn new(name: &str, items: &str) -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("build_time").join(name);
        let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
        let manifest = format!(
            "[package]\nname = \"{name}\"\nedition = \"2024\"\n[dependencies]\nmetapool.path = {checkout:?}\n[workspace]\n"
        );
        fs::create_dir_all(folder.join("src")).expect("a folder");
        fs::write(folder.join("Cargo.toml"), manifest).expect("a manifest");
        fs::copy(checkout.join("Cargo.lock"), folder.join("Cargo.lock")).expect("a lock file");
        Self { folder, items: items.to_owned(), edits: 0 }
    }

    /// Changes `main` and builds, and returns the size of the binary.
    fn edit_and_build(&mut self, profile: &str) -> u64 {
        self.edits += 1;
        let source =
            format!("{}\nfn main() {{ println!(\"{{:?}}\", vec![{}]); }}", self.items, self.edits);
        fs::write(self.folder.join("src/main.rs"), source).expect("a source file");
        let target = self.folder.with_file_name("target");
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--quiet", "--profile", profile, "--target-dir"]).arg(&target);
        assert!(cargo.current_dir(&self.folder).status().expect("cargo").success());
        let binary = target
            .join(profile.replace("dev", "debug"))
            .join(self.folder.file_name().expect("a name"));
        fs::metadata(binary.with_extension(std::env::consts::EXE_EXTENSION))
            .expect("a binary")
            .len()
    }
}

fn main() {
    let larger = EXAMPLE.replace("flat, 256", "flat, 512");
    let mut projects = [
        Project::new("plain", ""),
        Project::new("with_set", EXAMPLE),
        Project::new("with_big", &larger),
    ];
    let [plain, with_set, with_larger] =
        projects.each_mut().map(|project| project.edit_and_build("release"));
    let mut race = Race::default();
    for (name, project) in ["plain", "with set"].into_iter().zip(&mut projects) {
        race.enter(name, 1_000_000_000, move || _ = project.edit_and_build("dev"));
    }
    let standings = race.run(9);
    let (before, after) = (standings.time("plain"), standings.time("with set"));

    table::start(
        "Build time and binary size",
        "A one-line program without and with the set of 40 classes and 44 MiB from the macro's first \
         example as its global allocator. The build is `cargo build` after an edit of `main`.",
        &["figure", "without", "with", "difference"],
    );
    let added = after - before;
    let added = with_target(format_args!("{} s", figure(added)), "under 0.5 s", added < 0.5);
    table::row(["incremental build, s".to_owned(), figure(before), figure(after), added]);
    let difference = |from, to| format!("{} B", to as i64 - from as i64);
    table::row([
        "release binary, B".to_owned(),
        plain.to_string(),
        with_set.to_string(),
        difference(plain, with_set),
    ]);
    println!(
        "\nThat difference is the runtime's code and the tables. Giving the set 27 MiB more changes the binary by {}.",
        difference(with_set, with_larger)
    );
}
