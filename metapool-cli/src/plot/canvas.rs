//! A picture made of rectangles and text. The charts of the benchmarks are drawn on it too.

/// Red, green and blue.
pub type Colour = [u8; 3];

/// The width of a character, as a share of the size of the text. The font is monospaced.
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
        text.chars().count() as f32 * self.size * ADVANCE
    }
}

pub(super) enum Shape {
    Fill(Area, Colour),
    Text { x: f32, baseline: f32, style: Style, text: String },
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
        let page = Shape::Fill(Area { x: 0.0, y: 0.0, width, height }, [255; 3]);
        Self { width, height, shapes: vec![page] }
    }

    /// Paints a rectangle.
    pub fn fill(&mut self, area: Area, colour: Colour) {
        self.shapes.push(Shape::Fill(area, colour));
    }

    /// Paints one line of text that starts at `x`.
    pub fn text(&mut self, x: f32, baseline: f32, style: Style, text: &str) {
        self.shapes.push(Shape::Text { x, baseline, style, text: text.to_owned() });
    }
}
