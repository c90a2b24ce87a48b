//! A header, and the cells of a row under it, by column.

use super::fault::{Fault, excerpt};
use super::number;
use csv::StringRecord;
use metapool_core::trace::format::Column;

/// The number of columns in the seven-column format. They are the first ones of [`Column`].
pub(super) const SEVEN: usize = Column::Peak as usize;

/// The position of each known column in the file.
pub(super) struct Header {
    positions: [Option<usize>; Column::NAMES.len()],
    pub(super) width: usize,
    delimiter: u8,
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
    cells.iter().filter_map(column_named).nth(2).is_some()
}

impl Header {
    /// Whether this is the header of a seven-column file.
    pub(super) fn has_seven_columns(&self) -> bool {
        self.positions[SEVEN].is_none()
    }

    pub(super) fn new(cells: &StringRecord, delimiter: u8, line: u64) -> Result<Self, Fault> {
        let mut positions = [None; Column::NAMES.len()];
        for (position, cell) in cells.iter().enumerate() {
            if let Some(column) = column_named(cell)
                && positions[column].replace(position).is_some()
            {
                return Fault::at(
                    line,
                    format!("two columns are called {}", Column::NAMES[column]),
                );
            }
        }
        let expected = match positions[SEVEN..].iter().any(Option::is_some) {
            true => positions.len(),
            false => SEVEN,
        };
        let mut missing = Vec::new();
        for (position, name) in positions.iter().zip(Column::NAMES).take(expected) {
            if position.is_none() {
                missing.push(name);
            }
        }
        if !missing.is_empty() {
            return Fault::at(line, format!("the header lacks {}", missing.join(", ")));
        }
        Ok(Self { positions, width: cells.len(), delimiter })
    }
}
