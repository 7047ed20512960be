//! Writes shapes, with as many digits as it takes to read the same numbers back.

use std::fmt::Write;

use ng112_xml::Writer;

use super::{GEOSHAPE, GML};
use crate::{Circle, Ellipse, Polygon, Position, Shape, Surface, Vertical};

const WGS84: &str = "urn:ogc:def:crs:EPSG::4326";
const WGS84_3D: &str = "urn:ogc:def:crs:EPSG::4979";
const METRES: &str = "urn:ogc:def:uom:EPSG::9001";
const DEGREES: &str = "urn:ogc:def:uom:EPSG::9102";

/// An element's name, its unit and its value.
type Measure = (&'static str, &'static str, f64);

pub(crate) fn write(shape: &Shape, writer: &mut Writer) {
    match shape {
        Shape::Point(position) => point(writer, *position, None),
        Shape::Polygon(polygon) => ring(writer, polygon, None),
        Shape::Circle(circle) => around(writer, "gs:Circle", circle.centre(), None, &[radius(circle)]),
        Shape::Ellipse(ellipse) => around(writer, "gs:Ellipse", ellipse.centre(), None, &axes(ellipse)),
        Shape::ArcBand(band) => {
            let measures = [
                ("gs:innerRadius", METRES, band.inner_radius()),
                ("gs:outerRadius", METRES, band.outer_radius()),
                ("gs:startAngle", DEGREES, band.start_angle()),
                ("gs:openingAngle", DEGREES, band.opening_angle()),
            ];
            around(writer, "gs:ArcBand", band.centre(), None, &measures);
        }
    }
}

pub(crate) fn write_3d(shape: &Shape, vertical: Vertical, writer: &mut Writer) {
    let altitude = Some(vertical.altitude);
    match (shape, vertical.extent) {
        (Shape::Point(position), _) => point(writer, *position, altitude),
        (Shape::Polygon(polygon), None) => ring(writer, polygon, altitude),
        (Shape::Polygon(polygon), Some(height)) => {
            writer.element("gs:Prism", &[("xmlns:gs", GEOSHAPE), ("srsName", WGS84_3D)], |writer| {
                writer.element("gs:base", &[], |writer| ring(writer, polygon, altitude));
                writer.text("gs:height", &[("uom", METRES)], &height.to_string());
            });
        }
        (Shape::Circle(circle), _) => around(writer, "gs:Sphere", circle.centre(), altitude, &[radius(circle)]),
        (Shape::Ellipse(ellipse), Some(axis)) => {
            let [major, minor, orientation] = axes(ellipse);
            let measures = [major, minor, ("gs:verticalAxis", METRES, axis), orientation];
            around(writer, "gs:Ellipsoid", ellipse.centre(), altitude, &measures);
        }
        (Shape::Ellipse(_), None) | (Shape::ArcBand(_), _) => write(shape, writer),
    }
}

pub(crate) fn write_surface(surface: &Surface, writer: &mut Writer) {
    writer.element("gml:Polygon", &[("xmlns:gml", GML), ("srsName", WGS84)], |writer| {
        for (number, ring) in surface.rings().enumerate() {
            // A boundary has thousands of vertices, and a row of `pos` would be twice as long.
            let mut list = String::new();
            for position in ring {
                // Writing to a `String` cannot fail.
                let _ = write!(list, "{} {} ", position.latitude(), position.longitude());
            }
            writer.element(if number == 0 { "gml:exterior" } else { "gml:interior" }, &[], |writer| {
                writer.element("gml:LinearRing", &[], |writer| writer.text("gml:posList", &[], list.trim_end()));
            });
        }
    });
}

fn point(writer: &mut Writer, position: Position, altitude: Option<f64>) {
    writer.element("gml:Point", &[("xmlns:gml", GML), srs_name(altitude)], |writer| pos(writer, position, altitude));
}

fn ring(writer: &mut Writer, polygon: &Polygon, altitude: Option<f64>) {
    // More readers know a row of `pos` than know `posList`.
    let closed = polygon.vertices().iter().chain(polygon.vertices().first());
    let ring = |writer: &mut Writer| closed.for_each(|vertex| pos(writer, *vertex, altitude));
    writer.element("gml:Polygon", &[("xmlns:gml", GML), srs_name(altitude)], |writer| {
        writer.element("gml:exterior", &[], |writer| writer.element("gml:LinearRing", &[], ring));
    });
}

fn radius(circle: &Circle) -> Measure {
    ("gs:radius", METRES, circle.radius())
}

fn axes(ellipse: &Ellipse) -> [Measure; 3] {
    [
        ("gs:semiMajorAxis", METRES, ellipse.semi_major_axis()),
        ("gs:semiMinorAxis", METRES, ellipse.semi_minor_axis()),
        ("gs:orientation", DEGREES, ellipse.orientation()),
    ]
}

fn around(writer: &mut Writer, name: &'static str, centre: Position, altitude: Option<f64>, measures: &[Measure]) {
    writer.element(name, &[("xmlns:gs", GEOSHAPE), ("xmlns:gml", GML), srs_name(altitude)], |writer| {
        pos(writer, centre, altitude);
        for (name, unit, value) in measures {
            writer.text(name, &[("uom", unit)], &value.to_string());
        }
    });
}

fn srs_name(altitude: Option<f64>) -> (&'static str, &'static str) {
    ("srsName", if altitude.is_some() { WGS84_3D } else { WGS84 })
}

fn pos(writer: &mut Writer, position: Position, altitude: Option<f64>) {
    let altitude = altitude.map(|altitude| format!(" {altitude}")).unwrap_or_default();
    writer.text("gml:pos", &[], &format!("{} {}{altitude}", position.latitude(), position.longitude()));
}
