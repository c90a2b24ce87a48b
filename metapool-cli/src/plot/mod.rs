//! A trace as a picture. Each set gets its use over time, how full its parts got, and charts of its
//! classes and sizes.
//!
//! A function that draws a section takes the `top` at which it begins, and returns where it ends.

pub mod canvas;
mod chart;
mod layers;
mod parts;
mod png;
mod requests;
mod svg;
mod theme;
mod ticks;
mod timeline;

use crate::label::{shortened, wrapped};
use crate::trace::SetTrace;
use crate::{Message, figures};
use canvas::{Area, Canvas, Style};
use theme::{GREY, HEADING, LABEL, MARGIN, WIDTH};

/// The most sets in one picture.
const MAX_SETS: usize = 16;
/// The height of a row of the charts of classes and sizes.
const CHART_HEIGHT: f32 = 240.0;

/// A file format for pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Format {
    Svg,
    Png,
}

/// The contents of the picture's file.
pub fn plot(sets: &[SetTrace], format: Format) -> Result<Vec<u8>, Message> {
    if sets.len() > MAX_SETS {
        let count = sets.len();
        return Err(format!("a picture holds {MAX_SETS} sets, not {count}; choose one with --set"));
    }
    let mut canvas = Canvas::new(WIDTH, 0.0);
    for set in sets {
        let top = canvas.height;
        if top > 0.0 {
            canvas.fill(Area { x: 0.0, y: top, width: WIDTH, height: 1.0 }, GREY);
        }
        canvas.height = draw_set(&mut canvas, top, set);
    }
    match format {
        Format::Svg => Ok(canvas.svg("metapool trace").into_bytes()),
        Format::Png => canvas.png(),
    }
}

/// Whether a PNG can show all names of these sets, their parts and their tags.
pub(crate) fn png_shows_names(sets: &[SetTrace]) -> bool {
    png::can_show(&String::from_iter(sets.iter().flat_map(figures::names)))
}

fn draw_set(canvas: &mut Canvas, top: f32, set: &SetTrace) -> f32 {
    let mut top = draw_headline(canvas, top, set);
    if let Some(usage) = &set.usage {
        top = timeline::draw(canvas, top, set, usage);
        top = parts::draw(canvas, top, set);
    }
    // Of an odd number of charts, the first has a row to itself.
    for row in requests::charts(set).rchunks(2).rev() {
        let width = (WIDTH - MARGIN) / row.len() as f32 - MARGIN;
        for (index, chart) in row.iter().enumerate() {
            let x = MARGIN + (width + MARGIN) * index as f32;
            chart.draw(canvas, Area { x, y: top, width, height: CHART_HEIGHT });
        }
        top += CHART_HEIGHT;
    }
    top + 8.0
}

fn draw_headline(canvas: &mut Canvas, top: f32, set: &SetTrace) -> f32 {
    let (title, body) = (Style { size: 19.0, ..HEADING }, Style { size: 12.0, ..HEADING });
    let (room, indent) = (WIDTH - 2.0 * MARGIN, 76.0);
    canvas.text(MARGIN, top + 36.0, title, &shortened(&set.name, title.columns(room)));
    let notes = figures::notes(set).into_iter().map(|note| ("note", note));
    let mut baseline = top + 60.0;
    for (label, text) in figures::headline(set).into_iter().chain(notes) {
        canvas.text(MARGIN, baseline, Style { size: body.size, ..LABEL }, label);
        for line in wrapped(text.split(' '), body.columns(room - indent)) {
            canvas.text(MARGIN + indent, baseline, body, &line);
            baseline += 17.0;
        }
    }
    baseline + 4.0
}
