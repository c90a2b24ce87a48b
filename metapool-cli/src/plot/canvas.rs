//! A picture made of rectangles, steps and text. The charts of the benchmarks are drawn on it too.

use crate::label;

/// Red, green and blue.
pub type Colour = [u8; 3];

pub(super) const WHITE: Colour = [255; 3];

/// The width of a column of text, as a share of the size of the text. The font is monospaced.
pub(super) const ADVANCE: f32 = 0.602;

/// A rectangle.
#[derive(Clone, Copy, Debug)]
pub struct Area {
    /// The left edge.
    pub x: f32,
    /// The top edge. It grows downwards.
    pub y: f32,
    /// The extent to the right.
    pub width: f32,
    /// The extent downwards.
    pub height: f32,
}

impl Area {
    pub(super) fn right(self) -> f32 {
        self.x + self.width
    }

    pub(super) fn bottom(self) -> f32 {
        self.y + self.height
    }
}

/// How text looks.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    /// The size of the font.
    pub size: f32,
    /// The colour of the letters.
    pub colour: Colour,
}

impl Style {
    /// The width of `text` in this style.
    pub fn width(self, text: &str) -> f32 {
        label::width(text) as f32 * self.size * ADVANCE
    }

    /// How many columns of text fit into `width`.
    pub(super) fn columns(self, width: f32) -> usize {
        (width / (self.size * ADVANCE)) as usize
    }
}

pub(super) enum Shape {
    Fill(Area, Colour),
    /// Columns, each one unit wide, that stand side by side on `floor` from `x` on.
    Steps {
        x: f32,
        floor: f32,
        heights: Vec<f32>,
        colour: Colour,
    },
    Text {
        x: f32,
        baseline: f32,
        style: Style,
        text: String,
    },
}

/// Shapes on white, in the order of painting.
pub struct Canvas {
    pub(super) width: f32,
    pub(super) height: f32,
    pub(super) shapes: Vec<Shape>,
}

impl Canvas {
    /// A white picture.
    pub fn new(width: f32, height: f32) -> Self {
        Self { width, height, shapes: Vec::new() }
    }

    /// Paints a rectangle.
    pub fn fill(&mut self, area: Area, colour: Colour) {
        self.shapes.push(Shape::Fill(area, colour));
    }

    /// Paints one line of text that starts at `x`.
    pub fn text(&mut self, x: f32, baseline: f32, style: Style, text: &str) {
        self.shapes.push(Shape::Text { x, baseline, style, text: text.to_owned() });
    }

    /// Paints one line of text that ends at `right`.
    pub(super) fn text_before(&mut self, right: f32, baseline: f32, style: Style, text: &str) {
        self.text(right - style.width(text), baseline, style, text);
    }

    /// Paints one line of text whose middle is at `x`.
    pub(super) fn text_around(&mut self, x: f32, baseline: f32, style: Style, text: &str) {
        self.text(x - style.width(text) / 2.0, baseline, style, text);
    }

    /// Paints a column for each unit of the area's width, given the share of the height that it has.
    pub(super) fn steps(&mut self, area: Area, shares: impl Iterator<Item = f32>, colour: Colour) {
        let heights = shares.map(|share| share * area.height).collect();
        self.shapes.push(Shape::Steps { x: area.x, floor: area.bottom(), heights, colour });
    }
}
