//! The same trace however it was saved, or a message with file, line and cause.

use crate::{SEVEN_COLUMNS, VERSION_1, VERSION_2, folder, metapool, parse};
use metapool_cli::usage::{TagName, Usage};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::fs;

fn map_rows(text: &str, delimiter: &str, change: impl Fn(&mut Vec<String>)) -> String {
    let row = |line: &str| {
        let mut cells = line.split(',').map(str::to_owned).collect();
        change(&mut cells);
        cells.join(delimiter) + "\n"
    };
    text.lines().map(row).collect()
}

fn with_thousands(text: &str, delimiter: &str, separator: &str) -> String {
    map_rows(text, delimiter, |cells| {
        for cell in cells.iter_mut().filter(|cell| cell.parse::<u64>().is_ok()) {
            (1..cell.len()).rev().skip(2).step_by(3).for_each(|at| cell.insert_str(at, separator));
            *cell = format!("\"{cell}\"");
        }
    })
}

#[test]
fn spreadsheets_change_nothing() {
    // These variants split at every comma.
    let unquoted = VERSION_2.replace(r#""'=level 2, ""décor"" <b>""#, "'=décor 2");
    for text in [VERSION_1, &unquoted, SEVEN_COLUMNS] {
        let (header, body) = text.split_once('\n').unwrap();
        let utf16 =
            |unit: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(unit).collect();
        let variants: [Vec<u8>; 14] = [
            format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
            text.replace('\n', "\r").into(),
            text.trim_end().into(),
            utf16(u16::to_le_bytes, &format!("\u{feff}{}", text.replace(',', "\t"))),
            utf16(u16::to_be_bytes, text),
            format!("sep=;\n{}", text.replace(',', ";")).into(),
            [b"Tr\xe4ce of \"level 1,,,\n\n", text.as_bytes()].concat(),
            text.replace('\n', "\n,,,\n\n").into(),
            format!("{}\n{body}", header.to_uppercase().replace('_', " ")).into(),
            format!("{header}\n{}", body.lines().rev().collect::<Vec<_>>().join("\n")).into(),
            map_rows(text, ",", |cells| cells.reverse()).into(),
            map_rows(text, " , ", |cells| cells.insert(2, "remark".into())).into(),
            with_thousands(text, ",", ",").into(),
            with_thousands(text, ";", ".").into(),
        ];
        for (index, variant) in variants.iter().enumerate() {
            assert_eq!(parse(variant), Ok(parse(text).unwrap()), "variant {index}");
        }
    }
}

#[test]
fn a_tag_that_a_code_page_has_garbled_does_not_cost_the_trace() {
    let (before, after) = VERSION_2.split_once("décor").unwrap();
    // Saved as Windows-1252; and `あ`, opened as that and saved as UTF-8.
    for (bytes, name) in [(&b"d\xe9cor"[..], "d\u{fffd}cor"), ("ã\u{81}‚".as_bytes(), "ã\u{fffd}‚")]
    {
        let sets = parse([before.as_bytes(), bytes, after.as_bytes()].concat()).unwrap();
        let mut expected = parse(VERSION_2).unwrap();
        expected[0].usage.as_mut().unwrap().tags[2].name =
            TagName::Named(format!("=level 2, \"{name}\" <b>"));
        assert_eq!(sets, expected);
        assert!(metapool_cli::report::screen(&sets).contains("Some names lost characters"));
    }
}

#[test]
fn a_trace_that_is_cut_anywhere_or_lacks_any_row_is_refused() {
    let seventh_column = VERSION_1.find(",peak").unwrap();
    for end in (0..VERSION_1.trim_end().len()).filter(|&end| end >= seventh_column || end % 9 == 0)
    {
        assert!(parse(&VERSION_1[..end]).is_err(), "cut at {end}");
    }
    for line in VERSION_1.split_inclusive('\n') {
        assert!(parse(VERSION_1.replacen(line, "", 1)).is_err(), "without {line}");
    }
    let last_row = SEVEN_COLUMNS.find('?').unwrap();
    for end in last_row + 1..SEVEN_COLUMNS.trim_end().len() {
        assert!(parse(&SEVEN_COLUMNS[..end]).unwrap_err().contains("truncated"), "cut at {end}");
    }
}

#[test]
fn a_refusal_names_the_file_the_line_and_the_cause() {
    let seven = |from, to| SEVEN_COLUMNS.replacen(from, to, 1);
    let first = |from, to| VERSION_1.replacen(from, to, 1);
    let second = |from, to| VERSION_2.replacen(from, to, 1);
    for (text, message) in [
        (String::new(), "1: it is empty"),
        ("name,age\nx,3\n".into(), "1: this is no metapool trace"),
        ("PK\x03\x04".into(), "1: this is a workbook"),
        (seven("count", "n"), "1: the header lacks count"),
        (seven("fallbacks", "Count"), "1: two columns are called count"),
        (seven("\n24,8,1,3000", "\n\n\n24,8,1,3.000"), "5: count `3.000` may have three decimals"),
        (seven("72000", "72,000"), "3: the row has 8 cells and the header 7"),
        (seven("72000", "7.2E+04"), "3: raw_total_bytes `7.2E+04` has an exponent"),
        (seven("24,8", "24,6"), "3: alignment 6 is no power of two"),
        (seven("24,8", "-24,8"), "3: raw_size `-24` is negative"),
        (format!("{SEVEN_COLUMNS}Total,,,15273,,,\n"), "8: raw_size `Total` is not a whole number"),
        (first("size,,,1", "size,,,3"), "2: the trace has format version 3"),
        (first("size,,,1", "size,,,2"), "2: the header lacks name, time, peak_use"),
        (first(",size,", ",tag,"), "2: `tag` is no kind of record"),
        (second("class,16,512,2", "class,16,512,1"), "@: the version changes"),
        (second("microseconds", "days"), "@: `days` is no unit of time"),
        (second("microseconds", ""), "@: the clock row has no name"),
        (format!("{VERSION_2}```\n"), "875: the line that begins with ```"),
        (second(",physics,", &format!(",{},", "x".repeat(1025))), "@: the name `xxx"),
        (second(",physics,", ",phy\x07sics,"), "@: the name `phy\\u{7}sics` has a control"),
        (second(",3802180,3544,", ",3802180,3802181,"), "@: live_bytes 3802181 is above peak_use"),
        (second(",tag,3,", ",tag,1,"), "@: this tag row repeats"),
        (second("tag_sample,0,", "tag_sample,9,"), "@: no tag row has bound 9"),
        (second(",clock,", ",x_clock,"), "@: the set `game::Game` has no clock row"),
        (first(",size,", ",sise,"), "2: `sise` is no kind of record"),
        (first("Game", "Ga\x1b[2Jme"), "2: the set `game::Ga\\u{1b}[2Jme` has a control character"),
        (first("\n24,", "\n25,"), "2: raw_total_bytes is"),
    ] {
        let error = parse(text).unwrap_err();
        let line = error.split(':').nth(1).unwrap();
        assert!(error.starts_with(&format!("run.csv:{}", message.replace('@', line))), "{error}");
    }
}

#[test]
fn additions_that_the_format_allows_are_skipped() {
    let rows = VERSION_1.lines().count() - 2;
    let added = format!("game::Game,x_later,,7,1\n,,,,,,,,,,,,end,,{}", rows + 1);
    let text = VERSION_1.replace(&format!(",end,,{rows}"), &added);
    assert_ne!(text, VERSION_1);
    assert_eq!(parse(text), parse(VERSION_1));
}

#[test]
fn a_users_columns_in_older_files_may_have_the_names_of_later_ones() {
    for text in [VERSION_1, SEVEN_COLUMNS] {
        let added =
            map_rows(text, ",", |cells| cells.extend(["Name", "name", "time"].map(String::from)));
        assert_eq!(parse(added), Ok(parse(text).unwrap()));
    }
}

#[test]
fn version_2_says_where_the_budget_went() {
    let usage = parse(VERSION_2).unwrap().remove(0).usage.unwrap();
    assert_eq!(
        (usage.total_bytes, usage.live.peak, usage.live.live_bytes),
        (7_201_392, 3_802_180, 3544)
    );
    let parts: Vec<_> = usage.parts.iter().map(|part| (part.name.as_str(), part.peak)).collect();
    assert_eq!(parts[1..4], [("", 3_858_432), ("free_tree", 0), ("bodies", 920)]);
    assert_eq!(usage.tags[2].name, TagName::Named("=level 2, \"décor\" <b>".into()));
    assert_eq!(usage.samples.iter().map(|sample| sample.peak).max(), Some(usage.live.peak));
    for sample in &usage.samples {
        assert_eq!(sample.shares.iter().map(|share| share.at_peak).sum::<u64>(), sample.peak);
    }
}

#[test]
fn runs_share_tags_by_name_and_keep_the_samples_of_the_highest() {
    let higher = VERSION_2.replace(",3802180,", ",3802188,").replace(",textures,", ",sound,");
    let [own, usage] = [higher.clone(), format!("{VERSION_2}{higher}")]
        .map(|text| parse(text).unwrap().remove(0).usage.unwrap());
    let allocations: Vec<_> = usage.tags.iter().map(|tag| tag.account.allocations).collect();
    assert_eq!((usage.live.peak, allocations), (3_802_188, vec![86, 26, 4, 110_006, 26]));
    let shares = |usage: &Usage| -> Vec<_> {
        let shares = usage.samples.iter().flat_map(|sample| &sample.shares);
        shares.map(|share| (usage.tags[share.tag].name.clone(), share.peak)).collect()
    };
    assert_eq!(shares(&usage), shares(&own));
}

#[test]
fn a_seven_column_count_that_wrapped_is_recovered() {
    let text = SEVEN_COLUMNS.replace("12000,0,96000,192000", "5,0,34359738408,68719476816");
    assert_eq!(parse(text).unwrap()[0].rows.values().next().unwrap().count, (1 << 32) + 5);
}

#[test]
fn runs_add_their_counts_and_keep_the_highest_peak() {
    let folder = folder("runs-add-up");
    for (name, text) in
        [("a.csv", VERSION_1), ("B.CSV", VERSION_1), ("a.svg", "<svg/>"), ("._a.csv", "\0")]
    {
        fs::write(folder.join(name), text).unwrap();
    }
    let paths = [folder.clone(), folder.join("a.csv")];
    let twice = metapool_cli::read::inputs(&paths).unwrap().into_sets();
    assert_eq!(twice, parse(VERSION_1.repeat(2)).unwrap());
    for (once, twice) in parse(VERSION_1).unwrap().iter().zip(&twice) {
        assert_eq!(
            (2 * once.total().count, once.total().peak),
            (twice.total().count, twice.total().peak)
        );
    }
}

#[test]
fn missing_and_oversized_input_is_refused() {
    let folder = folder("refused");
    let path = |name| folder.join(name).to_str().unwrap().to_owned();
    metapool(&["report", &path("")], "").fails(2, "the folder holds no .csv file");
    metapool(&["report", &path("absent.csv")], "").fails(2, "absent.csv: ");
    fs::File::create(path("big.csv")).unwrap().set_len(metapool_cli::read::MAX_BYTES + 1).unwrap();
    metapool(&["report", &path("big.csv")], "").fails(2, "big.csv: it is over the limit of 64 MiB");
}

/// Leaves of the samples of `VERSION_2` only that of the peak, so that an edit hits the other rows.
fn with_one_sample(trace: &str) -> String {
    let keep = |line: &&str| !line.contains("sample,") || line.contains(",67072,");
    let rows: Vec<_> = trace.split_inclusive('\n').filter(keep).collect();
    rows.concat().replace(",end,,872,", &format!(",end,,{},", rows.len() - 2))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(3), ..Default::default() })]

    #[test]
    fn no_cell_makes_a_command_panic(
        trace in prop::sample::select(&[SEVEN_COLUMNS, VERSION_1, VERSION_2][..]),
        focused in any::<bool>(),
        edits in prop::collection::vec((
            any::<prop::sample::Index>(),
            prop::sample::select(&["0", "1", "", "?", "\"", "4096", "1073741824", "9223372036854775808", "18446744073709551615", "rest"][..]),
        ), 1..3),
    ) {
        let trace = if focused { with_one_sample(trace) } else { trace.to_owned() };
        let mut cells: Vec<_> = trace.split(',').collect();
        // Most cells of version 2 are empty, and are not read.
        let filled: Vec<_> = (0..cells.len()).filter(|&at| !focused || !cells[at].is_empty()).collect();
        for (index, cell) in edits {
            cells[*index.get(&filled)] = cell;
        }
        if let Ok(sets) = parse(cells.join(",")) {
            use metapool_cli::{plot, report, tune};
            let max_use = report::MaxUse::parse("50").ok();
            prop_assert!(!report::text(&sets).is_empty() && !report::json(&sets, max_use).is_empty());
            let svg = String::from_utf8(plot::plot(&sets, plot::Format::Svg).unwrap()).unwrap();
            prop_assert!(!svg.contains("NaN") && !svg.contains("inf"));
            for options in [crate::tune::EXACT, crate::tune_heap::HEAP] {
                for tuned in sets.iter().flat_map(|set| tune::tune(set, &options)) {
                    crate::tune::assert_serves(&tuned, []);
                    prop_assert!(!tune::summary(&tuned, &options).contains("NaN"));
                }
            }
        }
    }
}

#[test]
fn no_extreme_figure_of_version_2_makes_a_picture_or_a_report_panic() {
    use metapool_cli::{plot, report};
    let trace = with_one_sample(VERSION_2);
    let (requests, usage) = trace.split_at(trace.find("game::Game,total").unwrap());
    let (cells, mut opened): (Vec<_>, _) = (usage.split(',').collect(), 0);
    for at in (0..cells.len()).filter(|&at| cells[at].parse::<u64>().is_ok()) {
        for extreme in ["0", "1", "18446744073709551615"] {
            let edited = [&cells[..at], &[extreme], &cells[at + 1..]].concat().join(",");
            let Ok(sets) = parse(format!("{requests}{edited}")) else { continue };
            let svg = String::from_utf8(plot::plot(&sets, plot::Format::Svg).unwrap()).unwrap();
            let all = svg + &report::text(&sets) + &report::json(&sets, None);
            assert!(
                !all.contains("NaN") && !all.contains("inf") && !all.contains("=\"-"),
                "{edited}"
            );
            opened += 1;
        }
    }
    assert!(opened > 100, "{opened}");
}
