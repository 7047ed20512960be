//! Writes shapes, with as many digits as it takes to read the same numbers back.

use std::fmt::Write;

use ng112_xml::Writer;

use super::{GEOSHAPE, GML};
use crate::{Position, Shape, Surface};

const WGS84: &str = "urn:ogc:def:crs:EPSG::4326";
const METRES: &str = "urn:ogc:def:uom:EPSG::9001";
const DEGREES: &str = "urn:ogc:def:uom:EPSG::9102";

pub(crate) fn write(shape: &Shape, writer: &mut Writer) {
    let attributes = [("xmlns:gml", GML), ("srsName", WGS84)];
    match shape {
        Shape::Point(position) => writer.element("gml:Point", &attributes, |writer| pos(writer, position)),
        Shape::Polygon(polygon) => {
            // More readers know a row of `pos` than know `posList`.
            let closed = polygon.vertices().iter().chain(polygon.vertices().first());
            let ring = |writer: &mut Writer| closed.for_each(|vertex| pos(writer, vertex));
            writer.element("gml:Polygon", &attributes, |writer| {
                writer.element("gml:exterior", &[], |writer| writer.element("gml:LinearRing", &[], ring));
            });
        }
        Shape::Circle(circle) => {
            around(writer, "gs:Circle", circle.centre(), &[("gs:radius", METRES, circle.radius())])
        }
        Shape::Ellipse(ellipse) => {
            let measures = [
                ("gs:semiMajorAxis", METRES, ellipse.semi_major_axis()),
                ("gs:semiMinorAxis", METRES, ellipse.semi_minor_axis()),
                ("gs:orientation", DEGREES, ellipse.orientation()),
            ];
            around(writer, "gs:Ellipse", ellipse.centre(), &measures);
        }
        Shape::ArcBand(band) => {
            let measures = [
                ("gs:innerRadius", METRES, band.inner_radius()),
                ("gs:outerRadius", METRES, band.outer_radius()),
                ("gs:startAngle", DEGREES, band.start_angle()),
                ("gs:openingAngle", DEGREES, band.opening_angle()),
            ];
            around(writer, "gs:ArcBand", band.centre(), &measures);
        }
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

fn around(writer: &mut Writer, name: &'static str, centre: Position, measures: &[(&'static str, &str, f64)]) {
    writer.element(name, &[("xmlns:gs", GEOSHAPE), ("xmlns:gml", GML), ("srsName", WGS84)], |writer| {
        pos(writer, &centre);
        for (name, unit, value) in measures {
            writer.text(name, &[("uom", unit)], &value.to_string());
        }
    });
}

fn pos(writer: &mut Writer, position: &Position) {
    writer.text("gml:pos", &[], &format!("{} {}", position.latitude(), position.longitude()));
}
