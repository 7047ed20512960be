//! Reads shapes, and reduces them to two dimensions (RFC 7459 section 5.3).

use ng112_xml::Element;

use super::{GEOSHAPE, GML, coordinates};
use crate::{ArcBand, Circle, Ellipse, LocationError, MAX_VERTICES, Polygon, Position, Shape, ShapeError, Surface};

/// Units by EPSG code or by name, with the factor that gives metres.
const LENGTH_UNITS: &[(&[&str], f64)] = &[
    (&["9001", "m", "metre", "meter", "metres", "meters"], 1.0),
    (&["9002", "ft"], 0.3048),
    (&["9036", "km"], 1000.0),
];
/// The same for degrees.
const ANGLE_UNITS: &[(&[&str], f64)] = &[
    (&["9102", "9122", "deg", "degree", "degrees"], 1.0),
    (&["9101", "rad", "radian", "radians"], 180.0 / std::f64::consts::PI),
];
/// A full turn in radians, rounded up to 6.284, is 360.05 degrees.
const ROUNDED_FULL_TURN: f64 = 360.1;
/// The width that an arc band with equal radii is given.
const THINNEST_BAND_M: f64 = 1.0;

/// What an element describes, once altitude is left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A `pos` outside any shape that we know.
    Position,
    Point,
    Polygon,
    Prism,
    Circle,
    Ellipse,
    ArcBand,
}

impl Kind {
    pub(crate) fn of(element: &Element) -> Option<Self> {
        let kinds = [
            ("Point", Self::Point),
            ("Polygon", Self::Polygon),
            ("Prism", Self::Prism),
            ("Circle", Self::Circle),
            ("Sphere", Self::Circle),
            ("Ellipse", Self::Ellipse),
            ("Ellipsoid", Self::Ellipse),
            ("ArcBand", Self::ArcBand),
        ];
        kinds.into_iter().find(|(name, _)| element.is(name)).map(|(_, kind)| kind)
    }

    /// The namespace in which the element is a proper shape.
    pub(crate) fn namespace(self) -> Option<&'static str> {
        match self {
            Self::Position => None,
            Self::Point | Self::Polygon => Some(GML),
            Self::Prism | Self::Circle | Self::Ellipse | Self::ArcBand => Some(GEOSHAPE),
        }
    }
}

/// `srs_name` is the element's own, or that of one around it.
pub(crate) fn read(kind: Kind, element: &Element, srs_name: Option<&str>) -> Result<Shape, LocationError> {
    let dimension = dimension(srs_name)?;
    let around_centre = match kind {
        Kind::Position | Kind::Point => return centre(element).map(Shape::Point),
        Kind::Polygon | Kind::Prism => return polygon(element, dimension),
        Kind::Circle => circle,
        Kind::Ellipse => ellipse,
        Kind::ArcBand => arc_band,
    };
    let centre = centre(element)?;
    Ok(around_centre(element, centre).unwrap_or_else(|error| {
        tracing::debug!(?kind, %error, "reduced a shape to its centre");
        Shape::Point(centre)
    }))
}

fn circle(element: &Element, centre: Position) -> Result<Shape, LocationError> {
    Ok(Shape::Circle(Circle::new(centre, length(element, "radius")?)?))
}

fn ellipse(element: &Element, centre: Position) -> Result<Shape, LocationError> {
    let (major, minor) = (length(element, "semiMajorAxis")?, length(element, "semiMinorAxis")?);
    Ok(Shape::Ellipse(Ellipse::new(centre, major, minor, bearing(element, "orientation")?)?))
}

fn arc_band(element: &Element, centre: Position) -> Result<Shape, LocationError> {
    let (inner, outer) = match (length(element, "innerRadius")?, length(element, "outerRadius")?) {
        // One measured distance still says more than the antenna's place, which may be in another district.
        (inner, outer) if inner == outer => ((inner - THINNEST_BAND_M).max(0.0), outer),
        (inner, outer) if inner > outer => (outer, inner),
        radii => radii,
    };
    let (start, opening) = (bearing(element, "startAngle")?, angle(element, "openingAngle")?);
    Ok(Shape::ArcBand(ArcBand::new(centre, inner, outer, start, opening)?))
}

/// A polygon in a service boundary.
pub(crate) fn read_surface(mut element: &Element, srs_name: Option<&str>) -> Result<Surface, LocationError> {
    let mut dimension = dimension(srs_name)?;
    for step in ["base", "Polygon"] {
        element = element.child(step).unwrap_or(element);
        dimension = own_dimension(element)?.unwrap_or(dimension);
    }
    // The length of the document is the only limit.
    let read = |element| ring(element, dimension, usize::MAX / 4);
    let holes = element.children().iter().filter(|child| child.is("interior") || child.is("innerBoundaryIs"));
    // Some writers put every hole in one element.
    let holes = holes.flat_map(|hole| match hole.children() {
        rings @ [first, ..] if first.is("LinearRing") => rings,
        _ => std::slice::from_ref(hole),
    });
    Surface::new(read(element)?, holes.map(read).collect::<Result<_, _>>()?)
}

/// The first ring in or below an element. Writers leave out steps on the way down to it.
fn ring(mut element: &Element, mut dimension: usize, most: usize) -> Result<Vec<Position>, LocationError> {
    for step in ["base", "Polygon", "exterior", "outerBoundaryIs", "LinearRing", "posList", "coordinates"] {
        element = element.child(step).unwrap_or(element);
        dimension = own_dimension(element)?.unwrap_or(dimension);
    }
    if element.children().is_empty() {
        return coordinates::ring(element, dimension, most);
    }
    element.children().iter().filter(|child| child.is("pos") || child.is("pointProperty")).map(centre).collect()
}

/// RFC 5491 allows a caller's polygon no holes.
fn polygon(element: &Element, dimension: usize) -> Result<Shape, LocationError> {
    let vertices = ring(element, dimension, MAX_VERTICES)?;
    let first = *vertices.first().ok_or(LocationError::Coordinates)?;
    match Polygon::new(vertices) {
        Err(error @ ShapeError::TooFewVertices) => {
            tracing::debug!(%error, "reduced a polygon to its first vertex");
            Ok(Shape::Point(first))
        }
        polygon => Ok(Shape::Polygon(polygon?)),
    }
}

/// The position in or below an element; without a `pos` or `coordinates`, in its own text.
fn centre(mut element: &Element) -> Result<Position, LocationError> {
    for step in ["pointProperty", "Point", "pos", "coordinates"] {
        element = element.child(step).unwrap_or(element);
        own_dimension(element)?;
    }
    coordinates::position(element)
}

/// How many numbers the element itself says that a position has. Fails if it names a system that we cannot use.
fn own_dimension(element: &Element) -> Result<Option<usize>, LocationError> {
    let by_name = element.attribute("srsName").map(|name| dimension(Some(name))).transpose()?;
    let stated = element.attribute("srsDimension").and_then(|text| text.parse().ok());
    Ok(stated.filter(|dimension| (2..=3).contains(dimension)).or(by_name))
}

/// Goes by the EPSG code, since even the RFCs spell the URN in four ways. ETRS89 (4258 and 4937) has the same axes
/// as WGS 84 and lies within a metre of it.
fn dimension(srs_name: Option<&str>) -> Result<usize, LocationError> {
    let code = code(srs_name.unwrap_or_default()).replace([' ', '-', '_'], "").to_ascii_uppercase();
    match code.strip_prefix("EPSG").filter(|number| !number.is_empty()).unwrap_or(&code) {
        "" | "4326" | "4258" | "WGS84" | "ETRS89" => Ok(2),
        "4979" | "4937" => Ok(3),
        _ => Err(LocationError::Srs),
    }
}

/// The last part of a URN or URL.
fn code(name: &str) -> &str {
    name.rsplit([':', '/', '#']).find(|part| !part.is_empty()).unwrap_or_default()
}

pub(super) fn length(shape: &Element, name: &'static str) -> Result<f64, LocationError> {
    measure(shape, name, LENGTH_UNITS).map(|(number, factor)| number * factor).ok_or(LocationError::Measure(name))
}

fn angle(shape: &Element, name: &'static str) -> Result<f64, LocationError> {
    let (number, factor) = measure(shape, name, ANGLE_UNITS).ok_or(LocationError::Measure(name))?;
    let degrees = number * factor;
    Ok(if (360.0..ROUNDED_FULL_TURN).contains(&degrees) { 360.0 } else { degrees })
}

/// Degrees beyond a full turn still name a direction. So many radians are more likely degrees under the wrong label.
fn bearing(shape: &Element, name: &'static str) -> Result<f64, LocationError> {
    match measure(shape, name, ANGLE_UNITS) {
        Some((degrees, 1.0)) => Ok(degrees % 360.0),
        _ => angle(shape, name),
    }
}

/// The number, and the factor of its unit.
fn measure(shape: &Element, name: &str, units: &[(&[&str], f64)]) -> Option<(f64, f64)> {
    let element = shape.child(name)?;
    let factor = match code(element.attribute("uom").unwrap_or_default()) {
        "" => 1.0,
        unit => units.iter().find(|(names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(unit)))?.1,
    };
    Some((coordinates::number(element.text())?, factor))
}
