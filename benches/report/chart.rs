//! A bar for each speed-up, on a logarithmic scale.

use crate::markdown::{self, Cell};
use metapool_cli::plot::canvas::{Area, Canvas, Colour, Style};

const WIDTH: f32 = 1040.0;
const ROW: f32 = 17.0;
const TOP: f32 = 44.0;
/// Where the labels end and the scale begins.
const LEFT: f32 = 580.0;
const SCALE: [f32; 6] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0];

const LABEL: Style = Style { size: 11.0, colour: [0x57, 0x60, 0x6a] };
const HEADING: Style = Style { size: 13.0, colour: [0x1f, 0x23, 0x28] };
const GRID: Colour = [0xe8, 0xeb, 0xee];
const FASTER: Colour = [0x00, 0x72, 0xb2];
const SLOWER: Colour = [0xe6, 0x9f, 0x00];

struct Bar<'a> {
    table: &'a str,
    label: String,
    ratio: f32,
}

fn bar<'a>(cell: &Cell<'a>) -> Option<Bar<'a>> {
    let detail = cell.column.strip_prefix("speed-up")?;
    let ratio = cell.text.strip_suffix('x')?.parse().ok()?;
    Some(Bar { table: cell.table, label: format!("{}{detail}", cell.row).replace('`', ""), ratio })
}

fn x_of(ratio: f32) -> f32 {
    let (low, high) = (SCALE[0], SCALE[SCALE.len() - 1]);
    let share = (ratio.clamp(low, high) / low).log2() / (high / low).log2();
    LEFT + 10.0 + share * (WIDTH - LEFT - 80.0)
}

/// The chart of the speed-ups in `tables`, as SVG.
pub fn draw(title: &str, tables: &str) -> String {
    let bars: Vec<_> = markdown::cells(tables).iter().filter_map(bar).collect();
    let groups: Vec<_> = bars.chunk_by(|a, b| a.table == b.table).collect();
    let height = TOP + ROW * (bars.len() as f32 + 1.4 * groups.len() as f32 + 1.0);
    let mut canvas = Canvas::new(WIDTH, height);
    canvas.text(10.0, 20.0, LABEL, "How many times faster metapool is. Below 1x, it is slower.");
    for mark in SCALE {
        let (x, label) = (x_of(mark), format!("{mark}x"));
        canvas.fill(Area { x, y: TOP, width: 1.0, height: height - TOP }, GRID);
        canvas.text(x - LABEL.width(&label) / 2.0, TOP - 6.0, LABEL, &label);
    }
    let mut y = TOP;
    for group in groups {
        y += 1.4 * ROW;
        canvas.text(10.0, y, HEADING, &group[0].table.replace('`', ""));
        for Bar { label, ratio, .. } in group {
            y += ROW;
            let (from, to) = (x_of(ratio.min(1.0)), x_of(ratio.max(1.0)));
            let area = Area { x: from, y: y - 10.0, width: (to - from).max(1.0), height: 11.0 };
            canvas.text(LEFT - LABEL.width(label), y, LABEL, label);
            canvas.fill(area, if *ratio < 1.0 { SLOWER } else { FASTER });
            canvas.text(to + 6.0, y, LABEL, &format!("{ratio}x"));
        }
    }
    canvas.svg(title)
}
