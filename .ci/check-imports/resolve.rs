//! Follows a path through re-exports, to the module that defines what it names.

use crate::modules::Crate;
use std::collections::BTreeSet;

/// What a path or a part of one names. Each holds the name of a module.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Module(String),
    DefinedIn(String),
    ReexportedBy(String),
}

/// The module that holds `module`, or the empty string for the crate.
pub fn parent(module: &str) -> &str {
    module.rsplit_once("::").map_or("", |(parent, _)| parent)
}

/// Where a path that is written in `module` ends, and the modules whose re-exports it goes through.
/// It can end in several places, because `cfg` is not evaluated. Other crates give nothing.
pub fn targets(source: &Crate, module: &str, segments: &[String]) -> BTreeSet<Target> {
    Resolver { source, looking_up: Vec::new() }.follow(module, segments)
}

struct Resolver<'a> {
    source: &'a Crate,
    /// The look-ups in progress, as module and name, so that `use name;` does not find itself.
    looking_up: Vec<(String, String)>,
}

impl Resolver<'_> {
    fn follow(&mut self, module: &str, segments: &[String]) -> BTreeSet<Target> {
        let mut found = BTreeSet::from([Target::Module(module.into())]);
        for segment in segments {
            for target in std::mem::take(&mut found) {
                match target {
                    Target::Module(module) => found.extend(self.look_up(&module, segment)),
                    other => _ = found.insert(other),
                }
            }
        }
        found
    }

    fn look_up(&mut self, module: &str, name: &str) -> BTreeSet<Target> {
        let next = match name {
            "crate" => name.to_owned(),
            "self" => module.to_owned(),
            "super" => parent(module).to_owned(),
            _ => format!("{module}::{name}"),
        };
        if self.source.modules.contains_key(&next) {
            return [Target::Module(next)].into();
        }
        let key = (module.to_owned(), name.to_owned());
        if self.looking_up.contains(&key) {
            return BTreeSet::new();
        }
        self.looking_up.push(key);
        let mut found = self.imported(module, name);
        self.looking_up.pop();

        if !found.is_empty() {
            found.insert(Target::ReexportedBy(module.into()));
        } else if self.source.modules[module].defines.contains(name) {
            found.insert(Target::DefinedIn(module.into()));
        } else if let ("crate", Some(homes)) = (module, self.source.exported_macros.get(name)) {
            found.extend(homes.iter().cloned().map(Target::DefinedIn));
        }
        found
    }

    /// What the `use` items of `module` give that name.
    fn imported(&mut self, module: &str, name: &str) -> BTreeSet<Target> {
        let mut found = BTreeSet::new();
        for path in &self.source.modules[module].paths {
            match path.imported_as.as_deref() {
                Some("*") => {
                    for target in self.follow(module, &path.segments) {
                        if let Target::Module(glob) = target {
                            found.extend(self.look_up(&glob, name));
                        }
                    }
                }
                Some(alias) if alias == name => found.extend(self.follow(module, &path.segments)),
                _ => {}
            }
        }
        found
    }
}
