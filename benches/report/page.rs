//! `docs/performance.md` as its written prose and its generated sections.

use crate::Outcome;
use crate::contents::{CHAPTERS, Chapter};
use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

/// Everything after this line of the page is generated.
const MARKER: &str = "<!-- Everything below is written by the report command. -->\n";
/// A section starts with this, its name and ` -->`. It ends at the next section or chapter.
const SECTION_START: &str = "<!-- section: ";
const MACHINE_HEAD: &str = "## Machine\n\n| | |\n| --- | --- |\n";

pub struct Page {
    prose: String,
    /// The rows of the table that describes the machine.
    machine: String,
    sections: BTreeMap<String, String>,
}

/// `text` up to the next chapter heading.
fn until_chapter(text: &str) -> String {
    text.split_once("\n## ").map_or(text, |(before, _)| before).trim().to_owned()
}

impl Page {
    pub fn parse(text: &str) -> Outcome<Self> {
        let (prose, generated) = text.split_once(MARKER).ok_or("the page has no marker line")?;
        let machine = generated.split_once(MACHINE_HEAD).map_or("", |(_, rows)| rows);
        let mut sections = BTreeMap::new();
        for section in generated.split(SECTION_START).skip(1) {
            let (name, body) = section.split_once(" -->").ok_or("a section has no name")?;
            sections.insert(name.to_owned(), until_chapter(body));
        }
        Ok(Self { prose: prose.to_owned(), machine: until_chapter(machine), sections })
    }

    /// Drops every figure, for a run of all benchmarks on `machine`.
    pub fn start_over(&mut self, machine: &str) {
        self.machine = machine.to_owned();
        self.sections.clear();
    }

    /// Replaces one section. If `machine` is not that of the rest of the page, the section says so.
    pub fn replace(&mut self, name: &str, tables: &str, machine: &str) {
        let differences: Vec<_> = machine
            .lines()
            .filter(|row| !self.machine.contains(row))
            .map(|row| row.trim_matches(['|', ' ']).replace(" | ", ": "))
            .collect();
        let mut text = tables.trim().to_owned();
        if !differences.is_empty() {
            text += &format!("\n\nMeasured on another machine ({}).", differences.join("; "));
        }
        self.sections.insert(name.to_owned(), text);
    }

    /// The sections of `chapter`, each with its start line.
    pub fn tables_of(&self, chapter: &Chapter) -> String {
        let with_start = |name| {
            let text = self.sections.get(name)?;
            Some(format!("\n{SECTION_START}{name} -->\n\n{text}\n"))
        };
        chapter.sections.iter().filter_map(|section| with_start(section.name)).collect()
    }
}

impl Display for Page {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}{MARKER}\n{MACHINE_HEAD}{}", self.prose, self.machine)?;
        for chapter in &CHAPTERS {
            let tables = self.tables_of(chapter);
            if tables.is_empty() {
                continue;
            }
            writeln!(f, "\n## {}", chapter.heading)?;
            if let Some(file) = chapter.chart {
                writeln!(f, "\n![{}: a bar for each speed-up]({file})", chapter.heading)?;
            }
            f.write_str(&tables)?;
        }
        Ok(())
    }
}

#[test]
fn one_section_is_replaced_and_the_others_stay() {
    let mut page = Page::parse(&format!("Prose.\n\n{MARKER}")).unwrap();
    page.start_over("| processor | A |");
    page.replace("calls", "### Calls\n\nold", "| processor | A |");
    page.replace("bump", "### Bump\n\nkept", "| processor | A |");
    let before = page.to_string();

    let mut page = Page::parse(&before).unwrap();
    page.replace("calls", "### Calls\n\nnew", "| processor | B |");
    let new = "new\n\nMeasured on another machine (processor: B).";
    assert_eq!(page.to_string(), before.replace("old", new));
}
