//! Reads the third dimension of a shape. It is never needed to route, so whatever is doubtful is left out.

use ng112_xml::Element;

use super::read::length;
use super::{Kind, coordinates};
use crate::{Location, MAX_LENGTH, Shape, Vertical};

/// `location` is what the element was read as.
pub(crate) fn read_vertical(kind: Kind, element: &Element, location: &Location) -> Option<Vertical> {
    let steps = ["base", "Polygon", "exterior", "outerBoundaryIs", "LinearRing", "pointProperty", "Point"];
    let holder = steps.iter().fold(element, |element, step| element.child(step).unwrap_or(element));
    let numbers = ["pos", "posList", "coordinates"].iter().find_map(|name| holder.child(name)).unwrap_or(holder);
    let extent = |name| length(element, name).ok().filter(|metres| *metres != 0.0 && metres.abs() <= MAX_LENGTH);
    let Location::Geodetic(shape) = location else { return None };
    let (altitude, extent) = match shape {
        Shape::Point(_) if matches!(kind, Kind::Polygon | Kind::Prism) => return None,
        Shape::Point(_) => (coordinates::altitude(numbers)?, None),
        Shape::Circle(_) if element.is("Sphere") => (coordinates::altitude(numbers)?, None),
        Shape::Ellipse(_) => (coordinates::altitude(numbers)?, Some(extent("verticalAxis")?.abs())),
        Shape::Polygon(_) if numbers.is("pos") => (coordinates::altitude(numbers)?, extent("height")),
        Shape::Polygon(polygon) => (coordinates::ring_altitude(numbers, polygon.vertices())?, extent("height")),
        Shape::Circle(_) | Shape::ArcBand(_) => return None,
    };
    (altitude.abs() <= MAX_LENGTH).then_some(Vertical { altitude, extent })
}
