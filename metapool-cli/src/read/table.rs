//! From text to rows: finds the header and the delimiter, and gives cells by column.

use super::document::Document;
use super::{Fault, excerpt, number};
use crate::trace::SetTrace;
use csv::{ReaderBuilder, StringRecord};
use metapool_core::trace::format::Column;

/// The header is looked for in this many lines.
const TITLE_LINES: usize = 50;
/// The columns of the seven-column format come first.
const SEVEN: usize = Column::Peak as usize;

/// Where each column is.
struct Header {
    positions: [Option<usize>; Column::NAMES.len()],
    width: usize,
    delimiter: u8,
}

/// One row under its header.
pub(super) struct Row<'a> {
    header: &'a Header,
    cells: &'a StringRecord,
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

/// Reads one trace, or several that were joined.
pub(super) fn read(text: &str) -> Result<Vec<SetTrace>, Fault> {
    let (body, mut line, delimiter) = find_header(text)?;
    let mut reader = reader(body, delimiter);
    let (mut cells, mut counted) = (StringRecord::new(), 0);
    let (mut sets, mut open) = (Vec::new(), None::<(Header, Document)>);
    while reader.read_record(&mut cells).or_else(|error| Fault::at(line, error.to_string()))? {
        // The reader's own line count is off after empty lines.
        let end = reader.position().byte() as usize;
        let through = body[..end].trim_end_matches('\n').len().max(counted);
        line += body[counted..through].matches('\n').count() as u64;
        counted = through;
        let first = cells.iter().map(str::trim).find(|cell| !cell.is_empty());
        let Some(first) = first else { continue };
        let is_data = first.starts_with(|c: char| c.is_ascii_digit());
        if !is_data && is_header(&cells) {
            let header = Header::new(&cells, delimiter, line)?;
            let document = Document::new(header.positions[SEVEN].is_none(), line);
            if let Some((_, finished)) = open.replace((header, document)) {
                sets.append(&mut finished.finish()?);
            }
        } else if let Some((header, document)) = &mut open {
            let row = Row { header, cells: &cells, line, unterminated: through == body.len() };
            if cells.iter().skip(header.width).any(|cell| !cell.trim().is_empty()) {
                let (found, width) = (cells.len(), header.width);
                return row.fault(format!(
                    "the row has {found} cells and the header {width}; a number with a comma in it \
                     needs quotes"
                ));
            }
            document.add(&row)?;
        }
    }
    match open {
        Some((_, document)) => sets.append(&mut document.finish()?),
        None => return Fault::at(line, "the header has an unclosed quote"),
    }
    Ok(sets)
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

/// The text from the header on, the header's line, and its delimiter.
fn find_header(text: &str) -> Result<(&str, u64, u8), Fault> {
    let mut offset = 0;
    for (index, line) in text.split_inclusive('\n').take(TITLE_LINES).enumerate() {
        for delimiter in *b",;\t|" {
            let start = &line[..line.floor_char_boundary(4096)];
            if let Some(Ok(cells)) = reader(start, delimiter).records().next()
                && is_header(&cells)
            {
                return Ok((&text[offset..], index as u64 + 1, delimiter));
            }
        }
        offset += line.len();
    }
    if text.trim().is_empty() {
        return Fault::at(1, "it is empty");
    }
    let columns = Column::NAMES[..SEVEN].join(",");
    Fault::at(1, format!("this is no metapool trace: found no header with the columns {columns}"))
}

/// The column of this name, whatever its case, spaces and punctuation.
fn column_named(name: &str) -> Option<usize> {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    Column::NAMES.iter().position(|known| letters(known).eq(letters(name)))
}

fn is_header(cells: &StringRecord) -> bool {
    cells.iter().filter_map(column_named).nth(2).is_some()
}

impl Header {
    fn new(cells: &StringRecord, delimiter: u8, line: u64) -> Result<Self, Fault> {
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
