//! The plane of longitude (x) and latitude (y), in which boundaries' edges are straight (RFC 7946 §3.1.1).

use geo::{Coord, Line};
use rstar::AABB;

const EQUATORIAL_RADIUS_M: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_317;

/// A rectangle of longitudes and latitudes. Longitudes may run past ±180°.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub(crate) west: f64,
    pub(crate) south: f64,
    pub(crate) east: f64,
    pub(crate) north: f64,
}

impl Bounds {
    pub(crate) const EMPTY: Self =
        Self { west: f64::INFINITY, south: f64::INFINITY, east: f64::NEG_INFINITY, north: f64::NEG_INFINITY };

    pub(crate) fn of(points: &[Coord]) -> Self {
        let around = |point: &Coord| Self { west: point.x, south: point.y, east: point.x, north: point.y };
        points.iter().map(around).fold(Self::EMPTY, Self::union)
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            west: self.west.min(other.west),
            south: self.south.min(other.south),
            east: self.east.max(other.east),
            north: self.north.max(other.north),
        }
    }

    pub(crate) fn intersection(&self, other: &Self) -> Option<Self> {
        self.meets(other).then(|| Self {
            west: self.west.max(other.west),
            south: self.south.max(other.south),
            east: self.east.min(other.east),
            north: self.north.min(other.north),
        })
    }

    /// Cut across the longer side.
    pub(crate) fn halves(self) -> [Self; 2] {
        let Coord { x, y } = self.centre();
        let sides = Scale::greatest(&self).metres(Coord { x: self.east - x, y: self.north - y });
        if sides.x > sides.y {
            [Self { east: x, ..self }, Self { west: x, ..self }]
        } else {
            [Self { north: y, ..self }, Self { south: y, ..self }]
        }
    }

    pub(crate) fn envelope(&self) -> AABB<[f64; 2]> {
        AABB::from_corners([self.west, self.south], [self.east, self.north])
    }

    /// The greatest distance from the equator, in degrees.
    pub(crate) fn highest_latitude(&self) -> f64 {
        self.north.max(-self.south)
    }

    pub(crate) fn meets(&self, other: &Self) -> bool {
        self.west <= other.east && other.west <= self.east && self.south <= other.north && other.south <= self.north
    }

    pub(crate) fn centre(&self) -> Coord {
        Coord { x: self.west.midpoint(self.east), y: self.south.midpoint(self.north) }
    }

    /// The longer side, in metres.
    pub(crate) fn span(&self) -> f64 {
        let sides = Scale::at(self.centre().y).metres(Coord { x: self.east - self.west, y: self.north - self.south });
        sides.x.max(sides.y)
    }

    /// A rectangle that holds everything within `metres` of this one.
    pub(crate) fn widened(&self, metres: f64) -> Self {
        // A degree of latitude is shortest at the equator, and one of longitude at the edge nearest to a pole.
        let up = metres / Scale::at(0.0).north;
        let (south, north) = ((self.south - up).max(-90.0), (self.north + up).min(90.0));
        let across = (metres / Scale::at(north.max(-south)).east).min(180.0);
        Self { west: self.west - across, south, east: self.east + across, north }
    }

    pub(crate) fn shifted(&self, degrees: f64) -> Self {
        Self { west: self.west + degrees, east: self.east + degrees, ..*self }
    }

    /// The multiples of 360° that, added to longitudes within ±180°, bring some of them into this rectangle.
    pub(crate) fn turns(&self) -> impl Iterator<Item = f64> + use<> {
        let (first, last) = (((self.west - 180.0) / 360.0).ceil(), ((self.east + 180.0) / 360.0).floor());
        (first as i32..=last as i32).map(|turn| f64::from(turn) * 360.0)
    }
}

/// The length in metres of one degree, on the WGS 84 ellipsoid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    east: f64,
    north: f64,
}

impl Scale {
    pub(crate) fn at(latitude: f64) -> Self {
        let (sine, cosine) = latitude.to_radians().sin_cos();
        let squeeze = 1.0 - ECCENTRICITY_SQUARED * sine * sine;
        let across = EQUATORIAL_RADIUS_M.to_radians() / squeeze.sqrt();
        Self { east: across * cosine.abs(), north: across * (1.0 - ECCENTRICITY_SQUARED) / squeeze }
    }

    /// The scale in which no distance in `bounds` is longer than it really is.
    pub(crate) fn least(bounds: &Bounds) -> Self {
        Self { east: Self::at(bounds.highest_latitude()).east, ..Self::at(bounds.south.max(-bounds.north).max(0.0)) }
    }

    /// The scale in which none is shorter.
    pub(crate) fn greatest(bounds: &Bounds) -> Self {
        Self { north: Self::at(bounds.highest_latitude()).north, ..Self::at(bounds.south.max(-bounds.north).max(0.0)) }
    }

    /// The metres from a rectangle's centre to its corners.
    pub(crate) fn radius(self, bounds: &Bounds) -> f64 {
        self.between(bounds.centre(), Coord { x: bounds.east, y: bounds.north })
    }

    /// The rectangle that holds all within `metres` of `bounds`.
    pub(crate) fn widen(self, bounds: &Bounds, metres: f64) -> Bounds {
        let (across, up) = (metres / self.east, metres / self.north);
        Bounds {
            west: bounds.west - across,
            south: bounds.south - up,
            east: bounds.east + across,
            north: bounds.north + up,
        }
    }

    /// The square metres in a square degree.
    pub(crate) fn area(self) -> f64 {
        self.east * self.north
    }

    /// Whether a rectangle may come within `metres` of an edge.
    pub(crate) fn is_within(self, bounds: &Bounds, edge: Line, metres: f64) -> bool {
        let (start, end) = (edge.start, edge.end);
        let x = (bounds.west - start.x.max(end.x)).max(start.x.min(end.x) - bounds.east).max(0.0);
        let y = (bounds.south - start.y.max(end.y)).max(start.y.min(end.y) - bounds.north).max(0.0);
        if length(self.metres(Coord { x, y })) > metres {
            return false;
        }
        // The bounds of a long slanted edge hold much that is far from the edge itself.
        let (along, centre) = (self.metres(edge.delta()), bounds.centre());
        let half = self.metres(Coord { x: bounds.east - centre.x, y: bounds.north - centre.y });
        let aside = cross(along, self.metres(centre - start)).abs() - half.x * along.y.abs() - half.y * along.x.abs();
        aside <= metres * length(along)
    }

    pub(crate) fn between_edges(self, a: Line, b: Line) -> f64 {
        if crossing(a, b).is_some() {
            return 0.0;
        }
        let ends = [(a.start, b), (a.end, b), (b.start, a), (b.end, a)];
        ends.into_iter().map(|(point, edge)| self.to_edge(point, edge)).fold(f64::INFINITY, f64::min)
    }

    pub(crate) fn between(self, a: Coord, b: Coord) -> f64 {
        length(self.metres(b - a))
    }

    /// The point of `edge` that is nearest to `point`.
    pub(crate) fn nearest(self, point: Coord, edge: Line) -> Coord {
        edge.start + edge.delta() * share_along(self.metres(edge.delta()), self.metres(point - edge.start))
    }

    fn to_edge(self, point: Coord, edge: Line) -> f64 {
        let (along, to_point) = (self.metres(edge.delta()), self.metres(point - edge.start));
        length(to_point - along * share_along(along, to_point))
    }

    fn metres(self, degrees: Coord) -> Coord {
        Coord { x: degrees.x * self.east, y: degrees.y * self.north }
    }
}

/// Where two edges cross, unless they miss each other or are parallel.
pub(crate) fn crossing(a: Line, b: Line) -> Option<Coord> {
    let (turn, apart) = (cross(a.delta(), b.delta()), b.start - a.start);
    let (along_a, along_b) = (cross(apart, b.delta()) / turn, cross(apart, a.delta()) / turn);
    // Parallel edges divide by zero, and neither infinity nor NaN is in range.
    ((0.0..=1.0).contains(&along_a) && (0.0..=1.0).contains(&along_b)).then(|| a.start + a.delta() * along_a)
}

/// The longitude of an edge at a latitude between those of its ends.
pub(crate) fn longitude_at(edge: Line, latitude: f64) -> f64 {
    // Neighbours run along their common edge in opposite directions, and must get the same bits.
    let (low, high) = if edge.start.y < edge.end.y { (edge.start, edge.end) } else { (edge.end, edge.start) };
    low.x + (high.x - low.x) * ((latitude - low.y) / (high.y - low.y))
}

/// How far along a vector, from 0 to 1, it comes nearest to a point.
fn share_along(along: Coord, point: Coord) -> f64 {
    let squared = dot(along, along);
    if squared > 0.0 { (dot(along, point) / squared).clamp(0.0, 1.0) } else { 0.0 }
}

fn cross(a: Coord, b: Coord) -> f64 {
    a.x * b.y - a.y * b.x
}

fn dot(a: Coord, b: Coord) -> f64 {
    a.x * b.x + a.y * b.y
}

fn length(vector: Coord) -> f64 {
    dot(vector, vector).sqrt()
}
