//! Reads the Markdown that the benchmarks print.

/// One cell of a table, or one line outside a table, which has no row and no column.
pub struct Cell<'a> {
    /// The heading above it.
    pub table: &'a str,
    pub row: &'a str,
    pub column: &'a str,
    pub text: &'a str,
}

/// The cells and lines of `markdown`, in order.
pub fn cells(markdown: &str) -> Vec<Cell<'_>> {
    let (mut found, mut table, mut columns) = (Vec::new(), "", Vec::new());
    for line in markdown.lines() {
        table = line.strip_prefix("### ").unwrap_or(table);
        let Some(line) = line.strip_prefix('|') else {
            columns.clear();
            found.push(Cell { table, row: "", column: "", text: line });
            continue;
        };
        let row: Vec<_> = line.split('|').map(str::trim).collect();
        if columns.is_empty() {
            columns = row;
        } else {
            for (column, text) in columns.iter().zip(&row).skip(1) {
                found.push(Cell { table, row: row[0], column, text });
            }
        }
    }
    found
}
