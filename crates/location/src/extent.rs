//! The parts of a service boundary (RFC 5222 section 5.5). Unlike a caller's location they are never mended on a
//! guess, since a part that is read too large sends calls astray.

use ng112_xml::{Element, Writer};

use crate::{CivicAddress, CivicElement, LocationError, Position, Shape, gml};

/// A polygon of any size, with holes (RFC 5964). Each ring is closed, and has at least four positions.
#[derive(Clone, Debug, PartialEq)]
pub struct Surface {
    /// The outer ring.
    pub exterior: Vec<Position>,
    /// The holes.
    pub interiors: Vec<Vec<Position>>,
}

impl Surface {
    /// Closes open rings. Fails if one has fewer than three corners.
    pub fn new(exterior: Vec<Position>, interiors: Vec<Vec<Position>>) -> Result<Self, LocationError> {
        let closed = |mut ring: Vec<Position>| {
            if ring.first() != ring.last() {
                ring.extend(ring.first().copied());
            }
            if ring.len() < 4 { Err(crate::ShapeError::TooFewVertices) } else { Ok(ring) }
        };
        Ok(Self {
            exterior: closed(exterior)?,
            interiors: interiors.into_iter().map(closed).collect::<Result<_, _>>()?,
        })
    }

    /// The outer ring, and then the holes.
    pub fn rings(&self) -> impl Iterator<Item = &[Position]> {
        std::iter::once(&self.exterior).chain(&self.interiors).map(Vec::as_slice)
    }

    /// Writes a `gml:Polygon`. The GeoShape schema allows it only if it has no holes.
    pub fn write(&self, writer: &mut Writer) {
        gml::write_surface(self, writer);
    }
}

/// One part of a service boundary.
#[derive(Clone, Debug, PartialEq)]
pub enum Extent {
    /// A polygon.
    Surface(Surface),
    /// A circle, an ellipse or an arc band.
    Shape(Shape),
    /// Every address that has these elements.
    Address(CivicAddress),
}

impl Extent {
    /// Reads each part below an element, also in wrappers such as `MultiSurface`.
    pub fn read_all(element: &Element) -> Vec<Result<Self, LocationError>> {
        let mut parts = Vec::new();
        collect(element, None, &mut parts);
        parts
    }
}

fn collect<'a>(parent: &'a Element, srs_name: Option<&'a str>, parts: &mut Vec<Result<Extent, LocationError>>) {
    for element in parent.children() {
        let srs_name = element.attribute("srsName").or(srs_name);
        match gml::Kind::of(element) {
            Some(gml::Kind::Polygon | gml::Kind::Prism) => {
                parts.push(gml::read_surface(element, srs_name).map(Extent::Surface));
            }
            Some(kind) => parts.push(gml::read(kind, element, srs_name).and_then(|shape| match shape {
                Shape::Point(_) => Err(LocationError::NoArea),
                shape => Ok(Extent::Shape(shape)),
            })),
            None if element.is("civicAddress") => parts.push(address(element).map(Extent::Address)),
            None if element.children().is_empty() => parts.push(Err(LocationError::NoArea)),
            None => collect(element, srs_name, parts),
        }
    }
}

/// An element that is left out would widen the boundary.
fn address(element: &Element) -> Result<CivicAddress, LocationError> {
    let address = CivicAddress::read(element)?;
    let is_kept = |child: &Element| CivicElement::from_name(child.name()).and_then(|name| address.get(name)).is_some();
    let is_whole = element.children().iter().all(|child| child.text().is_empty() || is_kept(child));
    if is_whole { Ok(address) } else { Err(LocationError::CivicElement) }
}
