//! A bar for each speed-up, on a logarithmic scale, with a tick at its target.

use crate::results::Verdict;
use std::fmt::Write;

const WIDTH: f64 = 960.0;
const ROW: f64 = 17.0;
/// Where the labels end and the bars begin.
const LEFT: f64 = 500.0;
const SCALE: [f64; 6] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0];

fn x_of(ratio: f64) -> f64 {
    let (low, high) = (SCALE[0], SCALE[SCALE.len() - 1]);
    LEFT + 10.0
        + (ratio.clamp(low, high) / low).log2() / (high / low).log2() * (WIDTH - LEFT - 70.0)
}

fn text(svg: &mut String, x: f64, y: f64, style: &str, words: &str) {
    let words = words.replace('`', "").replace('&', "&amp;").replace('<', "&lt;");
    let _ = writeln!(svg, r#"<text x="{x:.0}" y="{y:.0}" {style}>{words}</text>"#);
}

/// The chart as SVG.
pub fn draw(verdicts: &[Verdict]) -> String {
    let (mut rows, mut y, mut table) = (String::new(), 40.0, "");
    for verdict in verdicts {
        let Some((ratio, target)) = verdict.speed_up() else { continue };
        if verdict.table != table {
            (table, y) = (&verdict.table, y + ROW * 1.4);
            text(&mut rows, 10.0, y, r#"font-weight="bold""#, table);
        }
        y += ROW;
        text(&mut rows, LEFT, y, r#"text-anchor="end""#, &verdict.case);
        let (from, to) = (x_of(ratio.min(1.0)), x_of(ratio.max(1.0)));
        let colour = if verdict.is_missed() { "#d9772b" } else { "#2b7bba" };
        let (top, width, tick) = (y - 10.0, (to - from).max(1.0), x_of(target));
        let _ = writeln!(
            rows,
            r#"<rect x="{from:.1}" y="{top:.0}" width="{width:.1}" height="11" fill="{colour}"/>"#
        );
        let _ = writeln!(
            rows,
            r##"<path d="M{tick:.1} {:.0}v15" stroke="#000" stroke-width="2"/>"##,
            top - 2.0
        );
        text(&mut rows, to.max(tick) + 6.0, y, "", &format!("{ratio:.2}x"));
    }
    let height = y + 15.0;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height:.0}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"{WIDTH}\" height=\"{height:.0}\" fill=\"#fff\"/>\n"
    );
    text(
        &mut svg,
        10.0,
        20.0,
        "",
        "Their time over ours. The tick is the target: blue meets it, orange misses it.",
    );
    for mark in SCALE {
        let _ = writeln!(svg, r##"<path d="M{:.1} 44V{height:.0}" stroke="#ddd"/>"##, x_of(mark));
        text(&mut svg, x_of(mark), 38.0, r#"text-anchor="middle""#, &format!("{mark}x"));
    }
    svg + &rows + "</svg>\n"
}
