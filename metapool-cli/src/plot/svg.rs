//! Writes a canvas as SVG.

use super::canvas::{Area, Canvas, Colour, Shape};

impl Canvas {
    /// The picture as SVG. The text stays text, in the viewer's monospaced font.
    pub fn svg(&self, title: &str) -> String {
        let hex = |[r, g, b]: Colour| format!("#{r:02x}{g:02x}{b:02x}");
        let Self { width, height, .. } = self;
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" role=\"img\" \
             font-family=\"Hack, 'DejaVu Sans Mono', Menlo, Consolas, monospace\">\n\
             <title>{}</title>\n\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n",
            escape(title)
        );
        for shape in &self.shapes {
            svg += &match shape {
                Shape::Fill(Area { x, y, width, height }, colour) => format!(
                    "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
                     fill=\"{}\"/>\n",
                    hex(*colour)
                ),
                Shape::Steps { x, floor, heights, colour } => {
                    format!(
                        "<path d=\"{}\" fill=\"{}\"/>\n",
                        outline(*x, *floor, heights),
                        hex(*colour)
                    )
                }
                Shape::Text { x, baseline, style, text } => format!(
                    "<text x=\"{x:.1}\" y=\"{baseline:.1}\" font-size=\"{}\" fill=\"{}\">{}</text>\n",
                    style.size,
                    hex(style.colour),
                    escape(text)
                ),
            };
        }
        svg + "</svg>\n"
    }
}

fn outline(x: f32, floor: f32, heights: &[f32]) -> String {
    let tops: Vec<String> = heights.iter().map(|height| format!("{:.1}", floor - height)).collect();
    let mut path = format!("M{x:.1} {floor:.1}");
    for run in tops.chunk_by(String::eq) {
        path += &format!("V{}h{}", run[0], run.len());
    }
    format!("{path}V{floor:.1}z")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
