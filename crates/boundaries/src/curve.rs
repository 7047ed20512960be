//! The curves that bound a circle, an ellipse or an arc band, and how far they stray from their chords.

use std::f64::consts::TAU;

use geo::{Coord, Destination, Geodesic, Line};
use ng112_location::{Ellipse, Position, Shape};

use crate::outline::coord;
use crate::plane::{Bounds, Scale};

/// The least radius of the ellipsoid's curvature, rounded down.
const EARTH_RADIUS_M: f64 = 6_300_000.0;

/// A smooth curve, followed from 0 to 1.
#[derive(Clone, Copy)]
pub(crate) enum Curve {
    Ellipse(Ellipse),
    Arc { centre: Position, radius: f64, start: f64, turn: f64 },
    Ray { centre: Position, bearing: f64, from: f64, to: f64 },
}

/// A part of a curve.
#[derive(Clone, Copy)]
pub(crate) struct Stretch {
    from: f64,
    to: f64,
    pub(crate) chord: Line,
}

impl Curve {
    /// The shape's edge, each curve starting where the last one ends. Points and polygons have no curves.
    pub(crate) fn around(shape: &Shape) -> Vec<Self> {
        match shape {
            Shape::Point(_) | Shape::Polygon(_) => Vec::new(),
            Shape::Circle(circle) => {
                vec![Self::Arc { centre: circle.centre(), radius: circle.radius(), start: 0.0, turn: 360.0 }]
            }
            Shape::Ellipse(ellipse) => vec![Self::Ellipse(*ellipse)],
            Shape::ArcBand(band) => {
                let (centre, inner, outer) = (band.centre(), band.inner_radius(), band.outer_radius());
                let (start, turn) = (band.start_angle(), band.opening_angle());
                // In a full ring the two straight sides coincide, and cancel out.
                vec![
                    Self::Arc { centre, radius: outer, start, turn },
                    Self::Ray { centre, bearing: start + turn, from: outer, to: inner },
                    Self::Arc { centre, radius: inner, start: start + turn, turn: -turn },
                    Self::Ray { centre, bearing: start, from: inner, to: outer },
                ]
            }
        }
    }

    pub(crate) fn at(&self, share: f64) -> Coord {
        match *self {
            Self::Ellipse(ellipse) => {
                let (sine, cosine) = (share * TAU).sin_cos();
                let (across, along) = (sine * ellipse.semi_minor_axis(), cosine * ellipse.semi_major_axis());
                towards(ellipse.centre(), ellipse.orientation() + across.atan2(along).to_degrees(), across.hypot(along))
            }
            Self::Arc { centre, radius, start, turn } => towards(centre, start + share * turn, radius),
            Self::Ray { centre, bearing, from, to } => towards(centre, bearing, from + share * (to - from)),
        }
    }

    /// The whole curve. `place` chooses each point's longitude among those that are full turns apart.
    pub(crate) fn whole(&self, place: impl Fn(Coord) -> Coord) -> Stretch {
        Stretch { from: 0.0, to: 1.0, chord: Line::new(place(self.at(0.0)), place(self.at(1.0))) }
    }

    pub(crate) fn halves(&self, stretch: Stretch, place: impl Fn(Coord) -> Coord) -> [Stretch; 2] {
        let Stretch { from, to, chord } = stretch;
        let half = from.midpoint(to);
        let middle = place(self.at(half));
        [
            Stretch { from, to: half, chord: Line::new(chord.start, middle) },
            Stretch { from: half, to, chord: Line::new(middle, chord.end) },
        ]
    }

    /// The most metres between a stretch and its chord, and the scale in which that holds.
    pub(crate) fn stray(&self, stretch: Stretch) -> (f64, Scale) {
        let share = stretch.to - stretch.from;
        let round = |radius: f64, angle: f64| (radius * angle, radius * angle * angle);
        let (length, bend) = match *self {
            Self::Ellipse(ellipse) => round(ellipse.semi_major_axis().max(ellipse.semi_minor_axis()), share * TAU),
            Self::Arc { radius, turn, .. } => round(radius, share * turn.abs().to_radians()),
            Self::Ray { from, to, .. } => (share * (to - from).abs(), 0.0),
        };
        stray(stretch.chord, length, bend)
    }
}

/// As [`Curve::stray`], for the shortest path between the ends of `chord`.
pub(crate) fn stray_of_side(chord: Line) -> (f64, Scale) {
    stray(chord, Scale::greatest(&Bounds::of(&[chord.start, chord.end])).between(chord.start, chord.end), 0.0)
}

/// A path strays by at most an eighth of its greatest second derivative. That has two parts: its own `bend`, and that
/// which the plane of longitude and latitude gives to a straight path, the more the nearer a pole is.
fn stray(chord: Line, length: f64, bend: f64) -> (f64, Scale) {
    let reach = Bounds::of(&[chord.start, chord.end]).widened(length / 2.0);
    let warp = 2.0 * (1.0 + reach.highest_latitude().to_radians().tan()) / EARTH_RADIUS_M;
    ((bend + warp * length * length) / 8.0, Scale::least(&reach))
}

pub(crate) fn towards(centre: Position, bearing: f64, metres: f64) -> Coord {
    Geodesic.destination(coord(centre).into(), bearing, metres).0
}
