//! Reads the modules of a crate: what each defines, and the paths that it writes. Tests are left out.

use crate::tokens::{self, Cursor, is_word};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Gives the text of a file, if it exists.
pub type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// A path as the source writes it.
pub struct WrittenPath {
    pub segments: Vec<String>,
    /// The name that a `use` gives it, or `*`.
    pub imported_as: Option<String>,
    /// The file and the line.
    pub place: String,
}

#[derive(Default)]
pub struct Module {
    /// The `//!` lines.
    pub docs: Vec<String>,
    pub defines: BTreeSet<String>,
    pub paths: Vec<WrittenPath>,
}

#[derive(Default)]
pub struct Crate {
    /// By name, such as `crate::set::api`. Files that `cfg` chooses between count as one module.
    pub modules: BTreeMap<String, Module>,
    /// The modules that define each `#[macro_export]` macro.
    pub exported_macros: BTreeMap<String, BTreeSet<String>>,
}

/// Where the tokens that are being read come from.
#[derive(Clone, Copy)]
struct Source<'a> {
    module: &'a str,
    file: &'a Path,
    /// The folder with the files of the module's children.
    folder: &'a Path,
    read: Read<'a>,
}

impl Crate {
    pub fn load(lib_rs: &Path, read: Read) -> Self {
        let (mut loaded, folder) = (Self::default(), lib_rs.parent().unwrap());
        let found = loaded.load_file(Source { module: "crate", file: lib_rs, folder, read });
        assert!(found, "cannot read {}", lib_rs.display());
        loaded
    }

    fn module(&mut self, source: Source) -> &mut Module {
        self.modules.entry(source.module.into()).or_default()
    }

    /// Tells whether the file exists.
    fn load_file(&mut self, source: Source) -> bool {
        let Some(text) = (source.read)(source.file) else { return false };
        let docs = text.lines().filter_map(|line| line.strip_prefix("//!"));
        self.module(source).docs.extend(docs.map(String::from));
        self.scan(source, Cursor(&tokens::split(&text)));
        true
    }

    fn scan(&mut self, source: Source, mut cursor: Cursor) {
        // The attributes of the coming item, without spaces.
        let mut attributes: Vec<String> = Vec::new();
        while let Some(first) = cursor.0.first() {
            let place = || format!("{}:{}", source.file.display(), first.line);
            match [cursor.take(), cursor.peek(0)] {
                ["#", "["] => {
                    attributes.push(cursor.take_group().0.iter().map(|token| token.text).collect());
                    if !attributes.iter().any(|attribute| is_for_tests(attribute)) {
                        continue;
                    }
                    cursor.skip_item();
                }
                ["pub", next] => {
                    if next == "("
                        && matches!(cursor.peek(1), "in" | "crate" | "super")
                        && cursor.peek(2) != "::"
                    {
                        cursor.take_group();
                    }
                    continue;
                }
                ["mod", name] if is_word(name) => self.load_child(source, &attributes, &mut cursor),
                ["use", next] if next != "<" => {
                    read_use(&mut cursor, Vec::new(), &place(), &mut self.module(source).paths);
                }
                ["macro_rules", "!"] => {
                    let name = cursor.peek(1).to_owned();
                    if attributes.iter().any(|attribute| attribute == "macro_export") {
                        self.exported_macros
                            .entry(name.clone())
                            .or_default()
                            .insert(source.module.into());
                    }
                    self.module(source).defines.insert(name);
                }
                [
                    "struct" | "enum" | "union" | "trait" | "type" | "fn" | "const" | "static",
                    name,
                ] => {
                    self.module(source).defines.insert(name.into());
                }
                [word, "::"] if is_word(word) => {
                    let mut segments = vec![word.to_owned()];
                    while cursor.peek(0) == "::" && is_word(cursor.peek(1)) {
                        cursor.take();
                        segments.push(cursor.take().into());
                    }
                    self.module(source).paths.push(WrittenPath {
                        segments,
                        imported_as: None,
                        place: place(),
                    });
                }
                _ => {}
            }
            attributes.clear();
        }
    }

    /// Reads the module whose name is in front of the cursor.
    fn load_child(&mut self, parent: Source, attributes: &[String], cursor: &mut Cursor) {
        let name = cursor.take();
        let (module, folder) = (format!("{}::{name}", parent.module), parent.folder.join(name));
        let child = Source { module: &module, folder: &folder, ..parent };
        if cursor.peek(0) == "{" {
            self.module(child);
            return self.scan(child, cursor.take_group());
        }
        let mut found = false;
        for file in [folder.with_extension("rs"), folder.join("mod.rs")] {
            found |= self.load_file(Source { file: &file, ..child });
        }
        for path in
            attributes.iter().filter_map(|text| text.split_once("path=\"")?.1.split('"').next())
        {
            let file = parent.file.with_file_name(path);
            found |=
                self.load_file(Source { file: &file, folder: file.parent().unwrap(), ..child });
        }
        assert!(found, "no file holds {module}");
    }
}

fn is_for_tests(attribute: &str) -> bool {
    let all = attribute.strip_prefix("cfg(all(").and_then(|rest| rest.strip_suffix("))"));
    matches!(attribute, "test" | "cfg(test)")
        || all.is_some_and(|all| all.starts_with("test,") || all.ends_with(",test"))
}

/// Adds one path for each leaf of the `use` tree in front of the cursor.
fn read_use(
    cursor: &mut Cursor,
    mut segments: Vec<String>,
    place: &str,
    out: &mut Vec<WrittenPath>,
) {
    cursor.take_if("::");
    let name = loop {
        match cursor.peek(0) {
            "{" => {
                let mut group = cursor.take_group();
                while !group.0.is_empty() {
                    read_use(&mut group, segments.clone(), place, out);
                    group.take_if(",");
                }
                return;
            }
            "*" => break cursor.take().to_owned(),
            _ => segments.push(cursor.take().into()),
        }
        if !cursor.take_if("::") {
            segments.pop_if(|last| last == "self");
            break if cursor.take_if("as") {
                cursor.take().into()
            } else {
                segments.last().unwrap().clone()
            };
        }
    };
    out.push(WrittenPath { segments, imported_as: Some(name), place: place.into() });
}
