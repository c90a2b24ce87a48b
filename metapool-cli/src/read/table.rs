//! Splits text into rows: finds the header and the delimiter, and passes each row to a document.

use super::document::Document;
use super::fault::Fault;
use super::row::{Header, Row, SEVEN, is_header};
use crate::trace::SetTrace;
use csv::{ReaderBuilder, StringRecord};
use metapool_core::trace::format::Column;

/// How many lines are searched for the header.
const TITLE_LINES: usize = 50;

/// Reads one trace, or several that were concatenated.
pub(super) fn read(text: &str) -> Result<Vec<SetTrace>, Fault> {
    let (body, mut line, delimiter) = find_header(text)?;
    let mut reader = reader(body, delimiter);
    let (mut cells, mut counted) = (StringRecord::new(), 0);
    let (mut sets, mut current) = (Vec::new(), None::<(Header, Document)>);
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
            let document = Document::new(header.has_seven_columns(), line);
            if let Some((_, finished)) = current.replace((header, document)) {
                sets.append(&mut finished.finish()?);
            }
        } else if let Some((header, document)) = &mut current {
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
    match current {
        Some((_, document)) => sets.append(&mut document.finish()?),
        None => return Fault::at(line, "the header has an unclosed quote"),
    }
    Ok(sets)
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

/// Returns the text from the header on, the header's line number, and its delimiter.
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
