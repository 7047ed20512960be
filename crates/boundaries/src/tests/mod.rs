mod brute_force;
mod enclosure;
mod intrusion;
mod oracle;
mod received;
mod regions;
mod rules;
mod sampled;
mod shapes;
mod surfaces;
mod work;

use geo::{Area as _, LineString, MultiPolygon, Polygon};
use ng112_location::{ArcBand, Circle, Ellipse, Position, Shape, Surface};
use ng112_lost::{ServiceBoundary, ServiceUrn};

use crate::{Area, Basis, Index, Miss};

const TOLERANCE_M: f64 = 1000.0;

fn urn(service: &str) -> ServiceUrn {
    format!("urn:service:{service}").parse().unwrap()
}

/// One polygon, from rings of longitude and latitude.
fn area(rings: &[&[(f64, f64)]]) -> Area {
    let mut rings = rings.iter().map(|ring| LineString::from(ring.to_vec()));
    Area::new(MultiPolygon(vec![Polygon::new(rings.next().unwrap(), rings.collect())])).unwrap()
}

fn corners(west: f64, south: f64, east: f64, north: f64) -> [(f64, f64); 4] {
    [(west, south), (east, south), (east, north), (west, north)]
}

fn block(west: f64, south: f64, east: f64, north: f64) -> Area {
    area(&[&corners(west, south, east, north)])
}

/// An index of `sos` boundaries.
fn sos(areas: impl IntoIterator<Item = (&'static str, Area)>) -> Index<&'static str> {
    Index::new(areas.into_iter().map(|(name, area)| (urn("sos"), name, area)))
}

fn at(longitude: f64, latitude: f64) -> Position {
    Position::new(latitude, longitude).unwrap()
}

fn point(longitude: f64, latitude: f64) -> Shape {
    Shape::Point(at(longitude, latitude))
}

fn circle(longitude: f64, latitude: f64, radius: f64) -> Shape {
    Shape::Circle(Circle::new(at(longitude, latitude), radius).unwrap())
}

fn ellipse(centre: Position, major: f64, minor: f64, orientation: f64) -> Shape {
    Shape::Ellipse(Ellipse::new(centre, major, minor, orientation).unwrap())
}

fn band(centre: Position, inner: f64, outer: f64, start: f64, opening: f64) -> Shape {
    Shape::ArcBand(ArcBand::new(centre, inner, outer, start, opening).unwrap())
}

fn surface(rings: &[&[(f64, f64)]]) -> Surface {
    let mut rings = rings.iter().map(|ring| ring.iter().map(|&(x, y)| at(x, y)).collect());
    Surface::new(rings.next().unwrap(), rings.collect()).unwrap()
}

fn boundary(surfaces: impl Into<Vec<Surface>>) -> ServiceBoundary {
    ServiceBoundary { surfaces: surfaces.into(), ..ServiceBoundary::default() }
}

/// The surfaces as they are, for `geo` to judge.
fn plain(surfaces: &[Surface]) -> MultiPolygon {
    let ring = |ring: &Vec<Position>| ring.iter().map(|position| (position.longitude(), position.latitude())).collect();
    surfaces
        .iter()
        .map(|surface| Polygon::new(ring(&surface.exterior), surface.interiors.iter().map(ring).collect()))
        .collect()
}

#[track_caller]
fn assert_square_degrees(surfaces: &[Surface], expected: f64) {
    // The signed area is positive only if the exteriors run counter-clockwise.
    let area = plain(surfaces).signed_area();
    assert!((area - expected).abs() < 1e-7, "{area}, not {expected}");
}

fn polygon(vertices: &[(f64, f64)]) -> Shape {
    Shape::Polygon(ng112_location::Polygon::new(vertices.iter().map(|&(x, y)| at(x, y)).collect()).unwrap())
}

fn answer(index: &Index<&'static str>, shape: &Shape) -> Result<&'static str, Miss> {
    index.find(&urn("sos"), shape, TOLERANCE_M).map(|found| *found.boundary)
}

fn basis<T>(index: &Index<T>, shape: &Shape) -> Basis {
    index.find(&urn("sos"), shape, TOLERANCE_M).map(|found| found.basis).unwrap()
}

#[track_caller]
fn assert_covered<T>(index: &Index<T>, shape: &Shape, expected: f64) {
    let basis = basis(index, shape);
    assert!(
        matches!(basis, Basis::Overlap { covered } if (covered - expected).abs() < 0.002),
        "{basis:?}, not {expected}"
    );
}
