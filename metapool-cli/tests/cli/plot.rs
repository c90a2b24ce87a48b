//! Pictures.

use crate::{SEVEN_COLUMNS, VERSION_1, folder, metapool, seven_columns};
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
}

#[test]
fn a_png_has_text_without_any_system_font() {
    let path = folder("png").join("run.PNG");
    metapool(&["plot", "--set", "Game", "-o", path.to_str().unwrap()], VERSION_1).ok();
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(fs::read(path).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    assert_eq!((frame.width, frame.height), (1560, 930));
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
