//! A header, and the cells of a row under it, by column.

use super::fault::{Fault, excerpt};
use super::number;
use csv::StringRecord;
use metapool_core::trace::format::{Column, is_unprintable};

/// The number of columns in the seven-column format. They are the first ones of [`Column`].
pub(super) const SEVEN: usize = Column::Peak as usize;
/// The number of columns in version 1. A file of that version may have columns of its user's that
/// are called as the later ones.
const FIRST_VERSION: usize = Column::Name as usize;
/// The length of the longest name, in bytes.
const MAX_NAME: usize = 1024;

/// The position of each known column in the file.
pub(super) struct Header {
    positions: [Option<usize>; Column::NAMES.len()],
    pub(super) width: usize,
    delimiter: u8,
    /// What is wrong with the columns that version 2 added.
    pub(super) later_fault: Option<String>,
}

/// One row under its header.
pub(super) struct Row<'a> {
    pub(super) header: &'a Header,
    pub(super) cells: &'a StringRecord,
    pub(super) line: u64,
    /// Whether the text ends in this row, without a line break.
    pub(super) unterminated: bool,
}

impl Row<'_> {
    pub(super) fn text(&self, column: Column) -> &str {
        let position = self.header.positions[column as usize].unwrap_or(usize::MAX);
        self.cells.get(position).unwrap_or_default().trim()
    }

    pub(super) fn optional(&self, column: Column) -> Result<Option<u64>, Fault> {
        let text = self.text(column);
        match number::parse(text, self.header.delimiter) {
            _ if text.is_empty() => Ok(None),
            Ok(value) => Ok(Some(value)),
            Err(cause) => self.fault(format!("{} {} {cause}", column.name(), excerpt(text))),
        }
    }

    pub(super) fn number(&self, column: Column) -> Result<u64, Fault> {
        match self.optional(column)? {
            Some(value) => Ok(value),
            None if self.unterminated => self.fault("the file is truncated in this line"),
            None => self.fault(format!("the row has no {}", column.name())),
        }
    }

    /// The name of a set. Runs are matched by it, so it has to be whole.
    pub(super) fn set(&self) -> Result<String, Fault> {
        let name = self.unguarded(Column::Set);
        if name.contains(char::REPLACEMENT_CHARACTER) {
            let name = excerpt(name);
            return self
                .fault(format!("the set {name} is in an unknown encoding; save it as UTF-8"));
        }
        self.printable(Column::Set, name)
    }

    /// The name of a tag or part, which may be empty. It is only a label, so one that a spreadsheet
    /// has garbled is kept, with U+FFFD for what is lost. UTF-8 that was opened as Windows-1252 has
    /// control characters from U+0080 on.
    pub(super) fn name(&self) -> Result<String, Fault> {
        let name = self.unguarded(Column::Name);
        self.printable(
            Column::Name,
            &name.replace(|c| matches!(c, '\u{80}'..='\u{9f}'), "\u{fffd}"),
        )
    }

    /// A cell without the `'` that keeps a spreadsheet from rewriting it.
    fn unguarded(&self, column: Column) -> &str {
        let cell = self.text(column);
        cell.strip_prefix('\'').unwrap_or(cell)
    }

    fn printable(&self, column: Column, name: &str) -> Result<String, Fault> {
        let about = |cause| self.fault(format!("the {} {} {cause}", column.name(), excerpt(name)));
        if name.contains(is_unprintable) {
            about("has a control character".to_owned())
        } else if name.len() > MAX_NAME {
            about(format!("has over {MAX_NAME} bytes"))
        } else {
            Ok(name.to_owned())
        }
    }

    pub(super) fn fault<T>(&self, cause: impl Into<String>) -> Result<T, Fault> {
        Fault::at(self.line, cause)
    }
}

/// The index of the column with this name, ignoring case, spaces and punctuation.
fn column_named(name: &str) -> Option<usize> {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    Column::NAMES.iter().position(|known| letters(known).eq(letters(name)))
}

/// Whether a row is a header: at least three of its cells name a column.
pub(super) fn is_header(cells: &StringRecord) -> bool {
    cells
        .iter()
        .filter(|cell| !cell.is_empty())
        .filter_map(column_named)
        .filter(|&column| column < FIRST_VERSION)
        .nth(2)
        .is_some()
}

impl Header {
    /// Whether this is the header of a seven-column file.
    pub(super) fn has_seven_columns(&self) -> bool {
        self.positions[SEVEN].is_none()
    }

    pub(super) fn new(cells: &StringRecord, delimiter: u8, line: u64) -> Result<Self, Fault> {
        let (mut positions, mut later_fault) = ([None; Column::NAMES.len()], None);
        for (position, cell) in cells.iter().enumerate() {
            if let Some(column) = column_named(cell)
                && positions[column].replace(position).is_some()
            {
                let cause = format!("two columns are called {}", Column::NAMES[column]);
                if column < FIRST_VERSION {
                    return Fault::at(line, cause);
                }
                later_fault = Some(cause);
            }
        }
        let lacks = |columns: usize| {
            let mut missing = Column::NAMES[..columns].to_vec();
            let mut positions = positions.iter();
            missing.retain(|_| positions.next() == Some(&None));
            (!missing.is_empty()).then(|| format!("the header lacks {}", missing.join(", ")))
        };
        let is_own = positions[SEVEN..FIRST_VERSION].iter().any(Option::is_some);
        if let Some(cause) = lacks(if is_own { FIRST_VERSION } else { SEVEN }) {
            return Fault::at(line, cause);
        }
        let later_fault = later_fault.or(lacks(positions.len()));
        Ok(Self { positions, width: cells.len(), delimiter, later_fault })
    }
}
