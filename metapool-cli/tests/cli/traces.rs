//! Makes traces of version 2, for cases that the fixture does not have.

use crate::VERSION_2;

/// One set with a budget of 2 MiB, whose run is one sample.
pub(crate) struct Made {
    set: String,
    rows: Vec<String>,
    tags: u64,
    peak: u64,
}

impl Made {
    pub(crate) fn new(set: &str) -> Self {
        Self { set: set.to_owned(), rows: Vec::new(), tags: 0, peak: 0 }
    }

    /// `cells` are `bound` and `value`, then the version, and so on.
    fn line(&self, record: &str, cells: &str) -> String {
        format!(",,,,,,,,,,,{},{record},{cells}\n", self.set)
    }

    /// It takes as many bytes as it has room.
    pub(crate) fn part(mut self, record: &str, name: &str, room: u64, peak: u64) -> Self {
        self.rows.push(self.line(record, &format!("{room},{room},2,{name},,{peak}")));
        self
    }

    pub(crate) fn class(mut self, stride: u64, blocks: u64, peak: Option<u64>) -> Self {
        let (set, peak) = (&self.set, peak.map(|peak| peak.to_string()).unwrap_or_default());
        self.rows.push(format!(",,,,,,,{peak},{peak},,,{set},class,{stride},{blocks},2\n"));
        self
    }

    /// Ten requests for 8 bytes.
    pub(crate) fn requests(mut self, fallbacks: u64, failures: u64) -> Self {
        let (set, bytes) = (&self.set, 8 * (10 - failures));
        self.rows.push(format!(
            "8,8,0,10,{fallbacks},{bytes},{bytes},1,1,0,{failures},{set},size,,,2\n"
        ));
        self
    }

    pub(crate) fn tag(mut self, name: &str, at_peak: u64, peak: u64) -> Self {
        (self.tags, self.peak) = (self.tags + 1, self.peak + at_peak);
        let number = self.tags;
        self.rows.push(self.line("tag", &format!("{number},1,2,{name},0,{peak},0,0")));
        self.rows.push(self.line("tag_sample", &format!("{number},,2,,0,{peak},{at_peak}")));
        self
    }

    pub(crate) fn text(&self) -> String {
        let (header, peak) = (VERSION_2.lines().next().unwrap(), self.peak);
        let mut rows = self.rows.clone();
        rows.extend([
            self.line("threads", ",1,2"),
            self.line("total", ",2097152,2"),
            self.line("live", &format!(",1,2,,0,{peak},0,0")),
            self.line("rounded", &format!(",,2,,,{peak}")),
            self.line("clock", ",,2,microseconds,0"),
            self.line("sample", &format!(",1,2,,0,{peak}")),
        ]);
        format!("{header}\n{},,,,,,,,,,,,end,,{},2\n", rows.concat(), rows.len())
    }
}

/// A heap and 254 tags. `tag N` has N bytes at the peak, and `tag 1` has 20,000 at another time.
pub(crate) fn many_tags(set: &str) -> Made {
    let first = Made::new(set).part("heap", "", 1 << 20, 1 << 19).tag("tag 1", 1, 20_000);
    (2..=254).fold(first, |made, number| made.tag(&format!("tag {number}"), number, number))
}
