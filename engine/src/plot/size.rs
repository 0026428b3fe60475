//! The size of a picture, on a screen or on paper.

use crate::Error;
use serde::{Deserialize, Serialize};

const PIXELS_PER_INCH: f64 = 96.0;
const POINTS_PER_INCH: f64 = 72.0;
/// What journals ask of a raster image.
const PRINT_PIXELS_PER_INCH: f64 = 300.0;
/// On paper, the numbers along the axes are of 8 points.
const PRINT_UNITS_PER_INCH: f64 = super::layout::SMALL_TEXT / 8.0 * POINTS_PER_INCH;
/// In a picture that is larger than this both ways, the lines and the text grow with it.
const LARGEST_UNZOOMED: [f64; 2] = [1200.0, 700.0];
const SHORTEST_SIDE: f64 = 160.0;
const MOST_PIXELS_A_SIDE: f64 = 10_000.0;

/// The width and height of a picture. It parses from pixels, as `900x600`, or from a size on paper in `mm`, `cm` or
/// `in`, as `85x60mm`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlotSize {
    /// In the units of the layout, in which text has the same size in every picture.
    pub(super) width: f64,
    pub(super) height: f64,
    pub(super) units_per_inch: f64,
    pub(super) pixels_per_inch: f64,
}

impl PlotSize {
    pub(super) fn on_screen(width: f64, height: f64, zoom: f64) -> Self {
        Self {
            width: width / zoom,
            height: height / zoom,
            units_per_inch: PIXELS_PER_INCH / zoom,
            pixels_per_inch: PIXELS_PER_INCH,
        }
    }

    fn on_paper(width_in_inches: f64, height_in_inches: f64) -> Self {
        Self {
            width: width_in_inches * PRINT_UNITS_PER_INCH,
            height: height_in_inches * PRINT_UNITS_PER_INCH,
            units_per_inch: PRINT_UNITS_PER_INCH,
            pixels_per_inch: PRINT_PIXELS_PER_INCH,
        }
    }

    pub(super) fn pixels_per_unit(&self) -> f64 {
        self.pixels_per_inch / self.units_per_inch
    }

    /// SVG's pixel is a fixed share of an inch.
    pub(super) fn svg_pixels_per_unit(&self) -> f64 {
        PIXELS_PER_INCH / self.units_per_inch
    }

    pub(super) fn points_per_unit(&self) -> f64 {
        POINTS_PER_INCH / self.units_per_inch
    }

    fn read(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase();
        let unit = ["mm", "cm", "in", "px"].into_iter().find(|unit| text.ends_with(unit)).unwrap_or("px");
        let sides = text.replace(unit, "");
        let (width, height) = sides.split_once(['x', '×'])?;
        let side = |text: &str| text.trim().parse().ok().filter(|side: &f64| side.is_finite());
        let width = side(width)?;
        let height = side(height)?;
        Some(match unit {
            "mm" => Self::on_paper(width / 25.4, height / 25.4),
            "cm" => Self::on_paper(width / 2.54, height / 2.54),
            "in" => Self::on_paper(width, height),
            _ => {
                Self::on_screen(width, height, (width / LARGEST_UNZOOMED[0]).min(height / LARGEST_UNZOOMED[1]).max(1.0))
            }
        })
    }
}

impl std::str::FromStr for PlotSize {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |why: &str| Error::usage(format!("`{text}` cannot be the size of a plot: {why}"));
        let size = Self::read(text).ok_or_else(|| refuse("expected WIDTHxHEIGHT, as in 900x600, 85x60mm or 7x4in"))?;
        if size.width.min(size.height) < SHORTEST_SIDE {
            return Err(refuse("each side must be at least 160 pixels or 33 mm"));
        }
        if size.width.max(size.height) * size.pixels_per_unit() > MOST_PIXELS_A_SIDE {
            return Err(refuse("each side must be at most 10,000 pixels or 840 mm"));
        }
        Ok(size)
    }
}
