//! Finding the verdicts in the Markdown that the benchmarks print.

/// One cell or sentence that holds a result against its target.
pub struct Verdict {
    /// The heading above it.
    pub table: String,
    /// Its row, and its column if the row has several verdicts.
    pub case: String,
    pub text: String,
}

impl Verdict {
    pub fn is_missed(&self) -> bool {
        self.text.contains("missed")
    }

    /// The speed-up and the least that it should be, if it is of that kind.
    pub fn speed_up(&self) -> Option<(f64, f64)> {
        let (ratio, rest) = self.text.split_once("x (target ")?;
        Some((ratio.parse().ok()?, rest.split_once("x: ")?.0.parse().ok()?))
    }
}

fn has_verdict(text: &str) -> bool {
    [": met", ": missed"].iter().any(|word| text.contains(word))
        || ["met", "missed"].contains(&text)
}

fn cells(line: &str) -> Vec<&str> {
    line.trim_matches('|').split('|').map(str::trim).collect()
}

/// The verdicts of `markdown`, in order.
pub fn verdicts(markdown: &str) -> Vec<Verdict> {
    let (mut found, mut table, mut columns) = (Vec::new(), "", Vec::new());
    for line in markdown.lines() {
        if let Some(heading) = line.strip_prefix("### ") {
            table = heading;
        }
        if !line.starts_with('|') {
            columns.clear();
            if has_verdict(line) {
                found.push(Verdict {
                    table: table.to_owned(),
                    case: String::new(),
                    text: line.to_owned(),
                });
            }
        } else if columns.is_empty() {
            columns = cells(line);
        } else {
            let row = cells(line);
            let judged: Vec<usize> =
                (1..row.len()).filter(|index| has_verdict(row[*index])).collect();
            for &index in &judged {
                let case = if judged.len() == 1 {
                    row[0].to_owned()
                } else {
                    format!("{}: {}", row[0], columns[index])
                };
                found.push(Verdict { table: table.to_owned(), case, text: row[index].to_owned() });
            }
        }
    }
    found
}

#[test]
fn verdicts_are_found_in_cells_and_sentences() {
    let found = verdicts(
        "### T\n\n| w | ns | a | b |\n| --- | --- | --- | --- |\n\
         | pair | 1.2 | 3.10x (target 2x: met) | 1.20x (target 1.15x at most: missed) |\n\nMean: 1.05x (target 1.1x: missed).",
    );
    let summary: Vec<_> = found
        .iter()
        .map(|verdict| (&*verdict.case, verdict.is_missed(), verdict.speed_up()))
        .collect();
    assert_eq!(
        summary,
        [("pair: a", false, Some((3.1, 2.0))), ("pair: b", true, None), ("", true, None)]
    );
}
