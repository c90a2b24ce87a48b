//! The chapters and sections of the page, and the benchmark that fills each section.

/// A heading of the page, with a chart of the speed-ups under it.
pub struct Chapter {
    pub heading: &'static str,
    /// The name of the chart's file.
    pub chart: Option<&'static str>,
    pub sections: &'static [Section],
}

/// The tables that one run of a benchmark prints.
pub struct Section {
    /// If it differs from `bench`, it is passed to the benchmark as a filter.
    pub name: &'static str,
    pub bench: &'static str,
    pub features: &'static str,
}

impl Section {
    const fn whole(bench: &'static str, features: &'static str) -> Self {
        Self { name: bench, bench, features }
    }

    const fn part(bench: &'static str, name: &'static str, features: &'static str) -> Self {
        Self { name, bench, features }
    }

    pub fn is_called(&self, name: &str) -> bool {
        self.name == name || self.bench == name
    }
}

const PEERS: &str = "malloc-peers";
const APPS: &str = "apps";

pub static CHAPTERS: [Chapter; 5] = [
    Chapter {
        heading: "Sets",
        chart: Some("performance-sets.svg"),
        sections: &[
            Section::whole("calls", PEERS),
            Section::whole("ways", PEERS),
            Section::whole("instructions", PEERS),
            Section::whole("hosted", ""),
            Section::whole("threads", PEERS),
            Section::whole("worst_case", PEERS),
            Section::part("programs", "whole", PEERS),
            Section::whole("patterns", PEERS),
            Section::whole("resident", PEERS),
            Section::part("programs", "walks", PEERS),
            Section::part("programs", "vectors", PEERS),
            Section::part("programs", "checked", PEERS),
        ],
    },
    Chapter {
        heading: "The heap",
        chart: Some("performance-heap.svg"),
        sections: &[
            Section::part("room", "smallest", APPS),
            Section::part("room", "fill", APPS),
            Section::part("room", "many-threads", APPS),
            Section::part("room", "drift", APPS),
            Section::part("room", "scale", APPS),
            Section::part("heap_speed", "heap-calls", APPS),
            Section::part("heap_speed", "heap-threads", APPS),
            Section::part("heap_speed", "heap-programs", APPS),
        ],
    },
    Chapter { heading: "Tuning", chart: None, sections: &[Section::whole("tune", APPS)] },
    Chapter {
        heading: "Engines and components",
        chart: Some("performance-engines.svg"),
        sections: &[
            Section::whole("engines", ""),
            Section::whole("bump", ""),
            Section::whole("offset", ""),
            Section::whole("components", ""),
        ],
    },
    Chapter {
        heading: "Tools",
        chart: None,
        sections: &[
            Section::whole("trace", "trace"),
            Section::part("counters", "counters-instructions", PEERS),
            Section::part("counters", "counters-time", PEERS),
            Section::whole("build_time", ""),
        ],
    },
];

/// Every section, in the order of the page.
pub fn sections() -> impl Iterator<Item = &'static Section> {
    CHAPTERS.iter().flat_map(|chapter| chapter.sections)
}
