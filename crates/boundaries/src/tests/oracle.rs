//! Shapes as points in space, worked out with nothing from the index or from `geo`.
//!
//! A shape is drawn in the plane that touches the earth at its centre, and dropped onto the ellipsoid. Within 50 km
//! that is right to a part in 100,000, and it knows no poles and no antimeridian.

use std::f64::consts::TAU;

use super::*;

const EQUATOR_M: f64 = 6_378_137.0;
const POLE_M: f64 = 6_356_752.314_245;
const GOLDEN: f64 = 0.618_033_988_749_894_9;

/// Seeded random numbers (SplitMix64).
pub(super) struct Dice(pub(super) u64);

impl Dice {
    pub(super) fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        low + (high - low) * ((mixed ^ (mixed >> 31)) >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub(super) fn below(&mut self, limit: usize) -> usize {
        self.between(0.0, limit as f64) as usize
    }
}

/// The plane that touches the earth at a place.
pub(super) struct Tangent {
    pub(super) centre: Position,
    origin: [f64; 3],
    east: [f64; 3],
    north: [f64; 3],
}

impl Tangent {
    pub(super) fn at(longitude: f64, latitude: f64) -> Self {
        let ((sin_x, cos_x), (sin_y, cos_y)) = (longitude.to_radians().sin_cos(), latitude.to_radians().sin_cos());
        let norm = (EQUATOR_M * cos_y).hypot(POLE_M * sin_y);
        let (out, up) = (EQUATOR_M * EQUATOR_M * cos_y / norm, POLE_M * POLE_M * sin_y / norm);
        Self {
            centre: at(longitude, latitude),
            origin: [out * cos_x, out * sin_x, up],
            east: [-sin_x, cos_x, 0.0],
            north: [-sin_y * cos_x, -sin_y * sin_x, cos_y],
        }
    }

    /// The longitude and latitude under the point that lies so many metres east and north.
    pub(super) fn place(&self, (east, north): (f64, f64)) -> (f64, f64) {
        let axis = |axis: usize| self.origin[axis] + east * self.east[axis] + north * self.north[axis];
        let (x, y, z) = (axis(0), axis(1), axis(2));
        (y.atan2(x).to_degrees(), (z * EQUATOR_M * EQUATOR_M).atan2(x.hypot(y) * POLE_M * POLE_M).to_degrees())
    }
}

/// A shape in metres east and north of its centre. Angles are degrees clockwise from north.
#[derive(Debug)]
pub(super) enum Drawing {
    Ellipse {
        major: f64,
        minor: f64,
        orientation: f64,
    },
    Band {
        inner: f64,
        outer: f64,
        start: f64,
        opening: f64,
    },
    /// Each corner can be seen from the centre.
    Polygon(Vec<(f64, f64)>),
}

pub(super) fn polar(bearing: f64, metres: f64) -> (f64, f64) {
    let (sine, cosine) = bearing.to_radians().sin_cos();
    (metres * sine, metres * cosine)
}

impl Drawing {
    /// One of the three kinds, which reaches about `size` metres from its centre.
    pub(super) fn random(kind: usize, size: f64, dice: &mut Dice) -> Self {
        let angle = dice.between(0.0, 360.0);
        match kind {
            0 => Self::Ellipse { major: size, minor: size * dice.between(0.02, 1.0), orientation: angle },
            1 => {
                let (inner, opening) = (size * dice.between(-0.1, 0.95).max(0.0), dice.between(5.0, 400.0).min(360.0));
                Self::Band { inner, outer: size, start: angle, opening }
            }
            _ => {
                let (corners, way) = (3 + dice.below(10), [360.0, -360.0][dice.below(2)]);
                let corner = |n| polar(angle + way * n as f64 / corners as f64, size * dice.between(0.2, 1.0));
                Self::Polygon((0..corners).map(corner).collect())
            }
        }
    }

    pub(super) fn shape(&self, plane: &Tangent) -> Shape {
        match *self {
            Self::Ellipse { major, minor, orientation } => ellipse(plane.centre, major, minor, orientation),
            Self::Band { inner, outer, start, opening } => band(plane.centre, inner, outer, start, opening),
            Self::Polygon(ref corners) => {
                polygon(&corners.iter().map(|&corner| plane.place(corner)).collect::<Vec<_>>())
            }
        }
    }

    /// Maps the unit square onto the shape so that equal areas stay equal. The outer edge is where `out` is 1.
    pub(super) fn point(&self, round: f64, out: f64) -> (f64, f64) {
        match *self {
            Self::Ellipse { major, minor, orientation } => {
                let along = polar(orientation, major * (round * TAU).cos() * out.sqrt());
                let across = polar(orientation + 90.0, minor * (round * TAU).sin() * out.sqrt());
                (along.0 + across.0, along.1 + across.1)
            }
            Self::Band { inner, outer, start, opening } => {
                polar(start + round * opening, (inner * inner + out * (outer * outer - inner * inner)).sqrt())
            }
            Self::Polygon(ref corners) => {
                let side = |n: usize| (corners[n], corners[(n + 1) % corners.len()]);
                let area = |n: usize| (side(n).0.0 * side(n).1.1 - side(n).0.1 * side(n).1.0).abs();
                let (mut n, mut left) = (0, round * (0..corners.len()).map(area).sum::<f64>());
                while left > area(n) && n + 1 < corners.len() {
                    (n, left) = (n + 1, left - area(n));
                }
                let ((a, b), share) = (side(n), left / area(n));
                ((a.0 + share * (b.0 - a.0)) * out.sqrt(), (a.1 + share * (b.1 - a.1)) * out.sqrt())
            }
        }
    }

    /// Longitudes and latitudes that each stand for the same area (a Fibonacci lattice).
    pub(super) fn samples(&self, plane: &Tangent, count: u32) -> Vec<(f64, f64)> {
        let sample = |n| self.point((f64::from(n) * GOLDEN).fract(), (f64::from(n) + 0.5) / f64::from(count));
        (0..count).map(|n| plane.place(sample(n))).collect()
    }
}
