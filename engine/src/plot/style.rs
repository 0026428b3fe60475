//! How a curve is drawn.

/// Red, green and blue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour(pub [u8; 3]);

/// Okabe and Ito's, which are told apart with any colour vision.
pub(super) const DISTINCT_COLOURS: [Colour; 7] = [
    Colour([0, 114, 178]),
    Colour([213, 94, 0]),
    Colour([0, 158, 115]),
    Colour([204, 121, 167]),
    Colour([230, 159, 0]),
    Colour([86, 180, 233]),
    Colour([0, 0, 0]),
];

/// From dark to light, so that the order shows in grey too.
const RAMP: [[f64; 3]; 5] =
    [[40.0, 20.0, 90.0], [30.0, 90.0, 160.0], [20.0, 150.0, 140.0], [130.0, 185.0, 60.0], [245.0, 185.0, 20.0]];

impl Colour {
    /// For one of `count` curves: a distinct colour while those last, or else its place along a ramp.
    pub(super) fn among(index: usize, count: usize) -> Self {
        if count <= DISTINCT_COLOURS.len() {
            return DISTINCT_COLOURS[index];
        }
        let place = index as f64 / (count - 1) as f64 * (RAMP.len() - 1) as f64;
        let below = (place as usize).min(RAMP.len() - 2);
        let share = place - below as f64;
        Self([0, 1, 2].map(|channel| ((1.0 - share) * RAMP[below][channel] + share * RAMP[below + 1][channel]) as u8))
    }
}

/// How the points of a curve are joined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum LineStyle {
    None,
    #[default]
    Solid,
    Dashed,
    Dotted,
    DashDotted,
}

impl LineStyle {
    /// The lengths of dashes and gaps, in widths of the line. Round caps add one width to each dash.
    pub(super) fn dashes(self) -> &'static [f64] {
        match self {
            Self::None | Self::Solid => &[],
            Self::Dashed => &[4.0, 3.5],
            Self::Dotted => &[0.1, 2.4],
            Self::DashDotted => &[4.0, 3.0, 0.1, 3.0],
        }
    }
}

/// What stands at each point of a curve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Marker {
    /// Circles, if the curve has few points or no line.
    #[default]
    Automatic,
    None,
    Circle,
    Square,
    Diamond,
    Triangle,
    Plus,
    Cross,
}

/// Lengths are in pixels of a picture of the default size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Style {
    /// None to have one chosen.
    pub colour: Option<Colour>,
    /// Between the points.
    pub line: LineStyle,
    /// Of the line.
    pub width: f64,
    /// At the points.
    pub marker: Marker,
    /// From side to side.
    pub marker_size: f64,
}

impl Default for Style {
    fn default() -> Self {
        Self { colour: None, line: LineStyle::Solid, width: 1.6, marker: Marker::Automatic, marker_size: 6.0 }
    }
}
