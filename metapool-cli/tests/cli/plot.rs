//! Pictures.

use crate::traces::{Made, many_tags};
use crate::{SEVEN_COLUMNS, VERSION_1, VERSION_2, folder, metapool, seven_columns};
use std::fs;

fn bars(svg: &str, colour: &str) -> usize {
    svg.lines().filter(|line| line.starts_with("<rect") && line.contains(colour)).count()
}

#[test]
fn few_sizes_get_a_labelled_bar_each_and_many_are_grouped() {
    let few = metapool(&["plot"], SEVEN_COLUMNS).ok();
    for label in ["8", "24", "64", "100", "1M", "?"] {
        assert!(few.contains(&format!(">{label}</text>")), "{label}");
    }
    assert_eq!(bars(&few, "#009e73"), 6);
    let many = metapool(&["plot"], &seven_columns((1..=5000).map(|size| (size * 7, 1, size)))).ok();
    assert!((30..=80).contains(&bars(&many, "#009e73")) && many.len() < 50_000);
}

#[test]
fn a_name_stays_text() {
    let svg =
        metapool(&["plot"], &VERSION_1.replace("game::Game", "</text><script>a&b</script>")).ok();
    assert!(svg.contains(">&lt;/text&gt;&lt;script&gt;a&amp;b&lt;/script&gt;</text>"));
    assert!(!svg.contains("<script"));
    let made = Made::new("Game").tag("</text><a>&", 1, 1).part("region", "<a>", 10, 5);
    let svg = metapool(&["plot"], &made.text()).ok();
    assert!(svg.contains(">&lt;/text&gt;&lt;a&gt;&amp;</text>") && !svg.contains("<a>"));
}

/// The number in an attribute of an element.
fn attribute(element: &str, name: &str) -> f64 {
    let (_, rest) = element.split_once(&format!(" {name}=\"")).unwrap();
    rest.split('"').next().unwrap().parse().unwrap()
}

/// The floor of each stepped area, and its height where it is highest.
fn areas(svg: &str) -> Vec<(f64, f64)> {
    let area = |path: &str| {
        let levels = path.split('V').skip(1).map(|step| step.split(['h', 'z']).next().unwrap());
        let levels: Vec<f64> = levels.map(|level| level.parse().unwrap()).collect();
        let floor = levels[levels.len() - 1];
        (floor, floor - levels.into_iter().fold(floor, f64::min))
    };
    svg.lines().filter(|line| line.starts_with("<path")).map(area).collect()
}

#[test]
fn the_stack_reaches_the_peak_on_the_scale_of_the_budgets_line() {
    let svg = metapool(&["plot"], VERSION_2).ok();
    let line = svg.lines().find(|line| line.starts_with("<rect") && line.contains("#c43c00"));
    let level = attribute(line.unwrap(), "y") + attribute(line.unwrap(), "height");
    let areas = areas(&svg);
    let (stack, lanes) = areas.split_at(4);
    // The peak lasts for one sample of 207. The lowest layer is `textures`.
    for ((floor, height), bytes) in [(stack[0], 3_802_180.0), (stack[3], 2_400_384.0)] {
        assert!((height / (floor - level) - bytes / 7_201_392.0).abs() < 0.001, "{height}");
    }
    assert!(lanes.len() == 4 && lanes.iter().all(|lane| (lane.1 - 20.0).abs() < 0.1), "{lanes:?}");
    assert!(svg.contains(">budget 6.9 MiB<") && svg.contains(">peak 3.6 MiB (52.7%)<"));
}

#[test]
fn the_bars_of_parts_are_linear() {
    let made = Made::new("Game").part("heap", "", 1000, 100).part("region", "frame", 50, 40);
    let svg = metapool(&["plot"], &made.text()).ok();
    let bars = svg.lines().filter(|line| line.contains("height=\"14.0\""));
    let widths: Vec<f64> = bars.map(|bar| attribute(bar, "width")).collect();
    let percents = widths.iter().map(|width| (100.0 * width / widths[0]).round());
    assert!(percents.eq([100.0, 10.0, 100.0, 80.0]), "{widths:?}");
}

#[test]
fn many_tags_are_folded_and_a_distant_budget_does_not_flatten_them() {
    let svg = metapool(&["plot"], &many_tags("Game").text()).ok();
    for text in [">tag 1<", ">tag 254<", ">245 more tags<", ">budget 2 MiB, far above this scale<"]
    {
        assert!(svg.contains(text), "{text}");
    }
    let areas = areas(&svg);
    assert!(areas.len() == 20 && areas[0].1 > 200.0, "{areas:?}");
}

#[test]
fn the_default_set_and_older_traces_have_no_budget_line() {
    let default = VERSION_2.replace("game::Game", "metapool::default_set::DefaultSet");
    let svg = metapool(&["plot"], &default).ok();
    assert!(svg.contains(">peak 3.6 MiB<") && !svg.contains("#c43c00"));
    let svg = metapool(&["plot"], VERSION_1).ok();
    assert!(svg.contains("(an estimate)") && !svg.contains(">budget ") && areas(&svg).is_empty());
}

#[test]
fn a_png_says_when_its_font_lacks_a_name() {
    let png =
        |tag| metapool(&["plot", "--format", "png"], &Made::new("Game").tag(tag, 1, 1).text());
    png("物理").fails(0, "an SVG keeps them");
    assert_eq!(png("Физика de\u{301}cor").err, "");
}

#[test]
fn a_png_has_text_without_any_system_font() {
    let path = folder("png").join("run.PNG");
    metapool(&["plot", "--set", "Game", "-o", path.to_str().unwrap()], VERSION_1).ok();
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(fs::read(path).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    assert_eq!(frame.width, 1560);
    // Only the title is up there.
    let dark = pixels[..frame.line_size * 60].iter().filter(|&&channel| channel < 100).count();
    assert!((1000..20_000).contains(&dark), "{dark}");
}

#[test]
fn a_picture_replaces_nothing_by_mistake() {
    let folder = folder("overwrite");
    let [trace, picture] =
        ["run.csv", "run.svg"].map(|name| folder.join(name).to_str().unwrap().to_owned());
    fs::write(&trace, VERSION_1).unwrap();
    fs::write(&picture, "old").unwrap();
    metapool(&["plot", &trace, "-o", &trace], "").fails(2, ".svg or .png");
    metapool(&["plot", &trace, "-o", &trace, "--format", "svg"], "")
        .fails(2, "overwrite its trace");
    metapool(&["plot", "-o", &picture], &VERSION_1[..500]).fails(2, "truncated");
    assert_eq!([trace, picture].map(|path| fs::read_to_string(path).unwrap()), [VERSION_1, "old"]);
}
