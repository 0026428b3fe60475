//! Writes a scene as SVG, whose text stays text.

use super::scene::{Anchor, Item, Pen, Scene, Text};
use super::{Colour, Point};

pub(super) fn encode(scene: &Scene) -> Vec<u8> {
    let size = scene.size;
    let [width, height] = [size.width, size.height].map(|side| rounded(side * size.svg_pixels_per_unit()));
    let mut lines = vec![
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {} {}\" \
             font-family=\"DejaVu Sans, Verdana, sans-serif\" stroke-linejoin=\"round\" stroke-linecap=\"round\">",
            rounded(size.width),
            rounded(size.height)
        ),
        "<rect width=\"100%\" height=\"100%\" fill=\"#FFFFFF\"/>".to_owned(),
    ];
    lines.extend(scene.items.iter().map(element));
    lines.push("</svg>\n".to_owned());
    lines.join("\n").into_bytes()
}

fn element(item: &Item) -> String {
    match item {
        Item::Line { points, pen } => format!("<polyline fill=\"none\" {} points=\"{}\"/>", stroke(pen), list(points)),
        Item::Polygon { corners, colour } => {
            format!("<polygon fill=\"{}\" points=\"{}\"/>", hex(*colour), list(corners))
        }
        Item::Disc { centre: (x, y), radius, colour } => {
            format!("<circle cx=\"{}\" cy=\"{}\" r=\"{radius}\" fill=\"{}\"/>", rounded(*x), rounded(*y), hex(*colour))
        }
        Item::Text(text) => text_element(text),
    }
}

fn stroke(pen: &Pen) -> String {
    let solid = format!("stroke=\"{}\" stroke-width=\"{}\"", hex(pen.colour), pen.width);
    let dashes: Vec<_> = pen.dashes().map(|length| rounded(length).to_string()).collect();
    if dashes.is_empty() { solid } else { format!("{solid} stroke-dasharray=\"{}\"", dashes.join(" ")) }
}

fn text_element(text: &Text) -> String {
    let [x, y, size] = [text.at.0, text.at.1, text.size].map(rounded);
    let anchor = match text.anchor {
        Anchor::Start => "start",
        Anchor::Middle => "middle",
        Anchor::End => "end",
    };
    let turn = if text.is_vertical { format!(" transform=\"rotate(-90 {x} {y})\"") } else { String::new() };
    let content = text.content.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!("<text x=\"{x}\" y=\"{y}\" font-size=\"{size}\" text-anchor=\"{anchor}\"{turn}>\n{content}\n</text>")
}

fn list(points: &[Point]) -> String {
    points.iter().map(|&(x, y)| format!("{},{}", rounded(x), rounded(y))).collect::<Vec<_>>().join(" ")
}

fn hex(Colour([red, green, blue]): Colour) -> String {
    format!("#{red:02X}{green:02X}{blue:02X}")
}

fn rounded(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}
