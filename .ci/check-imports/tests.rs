//! The check on a small crate, with one line added at a time.

use crate::modules::Crate;
use std::path::Path;

const FILES: [(&str, &str); 9] = [
    ("lib.rs", "//! 1. `error`, `sync`: x\n//! 2. [`set`]: `x`\nmod error; mod sync {} pub mod set;"),
    ("error.rs", "pub struct Error;"),
    (
        "set/mod.rs",
        "//! 1. `parts`: x\n//! 2. `api`: x\nmod api; mod parts; #[cfg(all(test, loom))] mod models;
         pub use api::{Stats, Stats as Alias}; pub use parts::*; use crate::error::Error; struct Loose;",
    ),
    ("set/models.rs", "use super::api::Stats;"),
    ("set/parts/mod.rs", "mod list; #[cfg_attr(x, path = \"stub.rs\")] mod map; pub use list::List;"),
    ("set/parts/list.rs", "use super::map::Map; pub struct List;"),
    ("set/parts/map.rs", "pub struct Map;"),
    ("set/parts/stub.rs", "pub struct Map;"),
    ("set/api.rs", "use super::List; pub struct Stats; #[macro_export] macro_rules! make { () => {} }"),
];

fn errors_with(changed: &str, line: &str) -> String {
    let read = |file: &Path| {
        let (name, text) = FILES.iter().find(|(name, _)| Path::new(name) == file)?;
        Some(format!("{text}\n{}", if *name == changed { line } else { "" }))
    };
    let errors = crate::rules::check(&Crate::load(Path::new("lib.rs"), &read), Some("crate::set"));
    Vec::from_iter(errors).join("\n")
}

#[test]
fn every_way_to_name_a_later_layer_is_refused() {
    for line in [
        "use crate::set::api::Stats;",
        "use crate::set::Stats;",
        "use crate::set::Alias as Other;",
        "use super::super::api::*;",
        "use crate::{error::Error, set::{api::{self}}};",
        "use crate::set; fn f(_: set::Stats) {}",
        "fn f() -> Vec<super::super::Stats> {}",
        "pub struct Wrapper(pub (crate::set::Stats, u8));",
        "macro_rules! m { () => { $crate::set::Stats::new() } }",
        "fn f() { crate::make!() }",
        "mod inner { use super::super::super::Stats; }",
        "#[cfg(not(test))] use crate::set::Stats;",
        "#[cfg(any(unix, test))] use crate::set::Stats;",
        "#[cfg(test)] mod tests {} use crate::set::Stats;",
        "const QUOTE: char = '\"'; use crate::set::Stats;",
    ] {
        for file in ["set/parts/map.rs", "set/parts/stub.rs"] {
            let errors = errors_with(file, line);
            assert!(errors.contains(&format!("{file}:2: ")), "{line}: {errors}");
            assert!(
                errors.contains("parts import the later layer crate::set::api"),
                "{line}: {errors}"
            );
        }
    }
}

#[test]
fn a_later_layer_is_refused_through_globs_and_for_what_it_only_reexports() {
    for line in ["use crate::set::List;", "use crate::set::Error;"] {
        assert!(errors_with("error.rs", line).contains("later layer crate::set"), "{line}");
    }
    assert!(errors_with("set/parts/map.rs", "use crate::set::List;").contains("circle"));
}

#[test]
fn earlier_layers_tests_comments_and_strings_are_allowed() {
    for line in [
        "use crate::{error::Error, set::Error as Same};",
        "/// [`crate::set::Stats`]\npub(in crate::set) fn f() {} /* crate::set::Stats */",
        r##"const TEXT: [&str; 2] = ["\" crate::set::Stats", r#"" crate::set::Stats"#];"##,
        "#[cfg(test)] mod tests { use crate::set::Stats; }",
        "#[test] fn f() { crate::set::Stats::new(); }",
    ] {
        assert_eq!(errors_with("set/parts/map.rs", line), "", "{line}");
    }
    assert_eq!(errors_with("error.rs", "use crate::sync;"), "");
}

#[test]
fn a_module_has_to_be_in_the_list() {
    assert!(errors_with("lib.rs", "mod heap {}").ends_with("lacks crate::heap"));
    assert!(errors_with("set/mod.rs", "mod heap {}").ends_with("lacks crate::set::heap"));
}

#[test]
fn an_item_outside_all_layers_is_refused() {
    assert!(errors_with("set/api.rs", "use super::Loose;").contains("defined in crate::set,"));
}

#[test]
fn a_circle_of_siblings_is_refused() {
    assert_eq!(
        errors_with("set/parts/map.rs", "use super::List;"),
        "imports form a circle:
  set/parts/list.rs:1: crate::set::parts::list imports crate::set::parts::map
  set/parts/map.rs:2: crate::set::parts::map imports crate::set::parts::list"
    );
}
