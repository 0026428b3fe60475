//! Draws a figure as SVG or PNG: one panel for each unit, above a common horizontal axis.

use super::{Curve, Figure, extent};
use crate::Label;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::error::Error;

const FONT: &str = "sans-serif";
/// Lengths are in pixels of the finished picture.
const WIDTH: u32 = 900;
const PANEL_HEIGHT: u32 = 220;
const SOLE_PANEL_HEIGHT: u32 = 400;
const X_TITLE_HEIGHT: u32 = 30;
const Y_AXIS_WIDTH: u32 = 85;
const LEGEND_LINE: u32 = 20;
/// The library's coordinates are whole numbers and its thick lines have hard edges, so it draws this much larger.
const ZOOM: u32 = 3;
/// A curve of so few points has each of them marked.
const MOST_MARKS: usize = 60;
/// Okabe and Ito's, which are told apart with any colour vision.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

type Outcome<T> = Result<T, Box<dyn Error>>;

pub fn svg(figure: &Figure) -> Outcome<Vec<u8>> {
    let (panels, mut text) = (panels(figure), String::new());
    let (width, height) = (ZOOM * WIDTH, ZOOM * height(panels.len()));
    draw(&SVGBackend::with_string(&mut text, (width, height)).into_drawing_area(), figure, &panels, usize::MAX)?;
    // The view box stays, and the size is that of the picture.
    let size = |zoom: u32| format!("<svg width=\"{}\" height=\"{}\"", width / zoom, height / zoom);
    let style = " stroke-linejoin=\"round\" stroke-linecap=\"round\"";
    Ok(text.replacen(&size(1), &(size(ZOOM) + style), 1).into_bytes())
}

pub fn png(figure: &Figure) -> Outcome<Vec<u8>> {
    let panels = panels(figure);
    let height = height(panels.len());
    let (zoom, row_bytes) = (ZOOM as usize, 3 * (ZOOM * WIDTH) as usize);
    let mut large = vec![0; row_bytes * zoom * height as usize];
    // The library's joints between thick lines grow spikes at sharp turns, so each segment is drawn by itself.
    draw(
        &BitMapBackend::with_buffer(&mut large, (ZOOM * WIDTH, ZOOM * height)).into_drawing_area(),
        figure,
        &panels,
        2,
    )?;
    let average = |band: &[u8], byte: usize| {
        let first = byte / 3 * 3 * zoom + byte % 3;
        let block = (0..zoom * zoom).map(|dot| u32::from(band[first + dot / zoom * row_bytes + dot % zoom * 3]));
        (block.sum::<u32>() / (ZOOM * ZOOM)) as u8
    };
    let pixels: Vec<_> = large
        .chunks(zoom * row_bytes)
        .flat_map(|band| (0..row_bytes / zoom).map(move |byte| average(band, byte)))
        .collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, WIDTH, height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(bytes)
}

/// Curves of one unit share a panel, as long as the colours last.
fn panels(figure: &Figure) -> Vec<Vec<&Curve>> {
    let mut panels: Vec<Vec<&Curve>> = Vec::new();
    for curve in &figure.curves {
        match panels.iter_mut().find(|panel| panel[0].label.units == curve.label.units && panel.len() < COLOURS.len()) {
            Some(panel) => panel.push(curve),
            None => panels.push(vec![curve]),
        }
    }
    panels
}

fn height(panels: usize) -> u32 {
    X_TITLE_HEIGHT + if panels <= 1 { SOLE_PANEL_HEIGHT } else { panels as u32 * PANEL_HEIGHT }
}

/// An axis shows its values in multiples of a power of ten, where that keeps its numbers short.
struct Axis {
    range: std::ops::Range<f64>,
    exponent: i32,
    unit: f64,
}

impl Axis {
    fn new(extent: Option<(f64, f64)>, padding: f64) -> Self {
        let (least, greatest) = extent.unwrap_or((0.0, 1.0));
        let size = least.abs().max(greatest.abs());
        let exponent = if size < 1e-300 || (1e-2..1e6).contains(&size) { 0 } else { size.log10().floor() as i32 };
        let unit = 10f64.powi(exponent);
        let (least, greatest) = (least / unit, greatest / unit);
        let margin = match greatest - least {
            _ if size < 1e-300 => 1.0,
            width if width <= 1e-7 * size / unit => 0.05 * size / unit,
            width => padding * width,
        };
        Self { range: least - margin..greatest + margin, exponent, unit }
    }

    fn tick(&self, value: f64) -> String {
        let decimals = (2.0 - (self.range.end - self.range.start).log10().floor()).max(1.0) as usize;
        let text = format!("{value:.decimals$}");
        let text = text.trim_end_matches('0').trim_end_matches('.');
        if text == "-0" { "0" } else { text }.to_owned()
    }

    fn units(&self, label: &Label) -> String {
        if self.exponent == 0 { label.units.clone() } else { format!("1e{} {}", self.exponent, label.units) }
    }
}

fn draw<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    figure: &Figure,
    panels: &[Vec<&Curve>],
    most_joined: usize,
) -> Outcome<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "the font is damaged")?;
    area.fill(&WHITE)?;
    let marks = figure.curves.iter().any(has_marks);
    let x_axis = Axis::new(extent(&figure.curves, |point| point.0), if marks { 0.03 } else { 0.0 });
    let name_width = |curve: &Curve| area.estimate_text_size(&curve.label.name, &font(14)).map_or(0, |size| size.0);
    // A viewer of SVG chooses its own font, which may be wider.
    let legend_width = match &figure.curves[..] {
        [_] => ZOOM * 30,
        curves => (curves.iter().map(name_width).max().unwrap_or(0) * 21 / 20 + ZOOM * 50).min(ZOOM * WIDTH / 2),
    };
    let (above, below) = area.split_vertically(area.dim_in_pixel().1 - ZOOM * X_TITLE_HEIGHT);
    for (area, curves) in above.split_evenly((panels.len().max(1), 1)).iter().zip(panels) {
        let (chart_area, legend_area) = area.split_horizontally(ZOOM * WIDTH - legend_width);
        draw_panel(area, chart_area.dim_in_pixel().0, curves, &x_axis, figure.curves.len() == 1, most_joined)?;
        if figure.curves.len() > 1 {
            draw_legend(&legend_area, curves)?;
        }
    }
    let title = Label { name: figure.x.name.clone(), units: x_axis.units(&figure.x) }.to_string();
    let middle = (ZOOM * (WIDTH + Y_AXIS_WIDTH) - legend_width) / 2;
    let centred = font(17).pos(Pos::new(HPos::Center, VPos::Center));
    below.draw_text(&title, &centred, (middle as i32, (ZOOM * X_TITLE_HEIGHT / 2) as i32))?;
    Ok(area.present()?)
}

fn font(size: u32) -> TextStyle<'static> {
    (FONT, ZOOM * size).into_font().into()
}

fn has_marks(curve: &Curve) -> bool {
    curve.strokes.iter().map(Vec::len).sum::<usize>() <= MOST_MARKS
        || curve.strokes.iter().all(|stroke| stroke.len() == 1)
}

fn draw_panel<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    width: u32,
    curves: &[&Curve],
    x_axis: &Axis,
    is_named: bool,
    most_joined: usize,
) -> Outcome<()> {
    let (y_axis, label) = (Axis::new(extent(curves.iter().copied(), |point| point.1), 0.05), &curves[0].label);
    let units = y_axis.units(label);
    let mut chart = ChartBuilder::on(area)
        .margin_top(ZOOM * 12)
        .margin_left(ZOOM * 6)
        .margin_right(ZOOM * WIDTH - width)
        .x_label_area_size(ZOOM * 24)
        .y_label_area_size(ZOOM * Y_AXIS_WIDTH)
        .build_cartesian_2d(x_axis.range.clone(), y_axis.range.clone())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_labels(11)
        .y_labels(7)
        .bold_line_style(RGBColor(228, 228, 228).stroke_width(ZOOM))
        .axis_style(RGBColor(90, 90, 90).stroke_width(ZOOM))
        .set_all_tick_mark_size(ZOOM * 4)
        .label_style(font(15))
        .axis_desc_style(font(17))
        .x_label_formatter(&|&value| x_axis.tick(value))
        .y_label_formatter(&|&value| y_axis.tick(value))
        .y_desc(if is_named { Label { name: label.name.clone(), units }.to_string() } else { units })
        .draw()?;
    for (curve, colour) in curves.iter().zip(COLOURS) {
        let is_marked = has_marks(curve);
        for stroke in &curve.strokes {
            let points: Vec<_> = stroke.iter().map(|&(x, y)| (x / x_axis.unit, y / y_axis.unit)).collect();
            let lines = points.windows(most_joined.min(points.len()).max(2));
            chart.draw_series(lines.map(|line| PathElement::new(line, colour.stroke_width(ZOOM + 1))))?;
            if is_marked || points.len() == 1 {
                chart.draw_series(points.iter().map(|&point| Circle::new(point, 3 * ZOOM, colour.filled())))?;
            }
        }
    }
    Ok(())
}

fn draw_legend<B: DrawingBackend<ErrorType: 'static>>(area: &DrawingArea<B, Shift>, curves: &[&Curve]) -> Outcome<()> {
    let (style, zoom) = (font(14).pos(Pos::new(HPos::Left, VPos::Center)), ZOOM as i32);
    for ((curve, colour), line) in curves.iter().zip(COLOURS).zip(1..) {
        let y = (ZOOM * LEGEND_LINE * line) as i32;
        area.draw(&PathElement::new([(12 * zoom, y), (32 * zoom, y)], colour.stroke_width(2 * ZOOM)))?;
        area.draw_text(&curve.label.name, &style, (38 * zoom, y))?;
    }
    Ok(())
}
