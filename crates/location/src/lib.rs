//! Geodetic shapes, civic addresses and PIDF-LO.

mod civic;
mod error;
mod extent;
mod gml;
pub mod pidf;
mod search;
mod shape;
#[cfg(test)]
mod tests;

pub use civic::{CivicAddress, CivicElement, NAMESPACE as CIVIC_NAMESPACE};
pub use error::LocationError;
pub use extent::{Extent, Surface};
use ng112_xml::{Element, Writer};
pub use shape::{ArcBand, Circle, Ellipse, MAX_LENGTH, MAX_VERTICES, Polygon, Position, Shape, ShapeError};

/// Where a caller is.
#[derive(Clone, Debug, PartialEq)]
pub enum Location {
    /// A point or an area on the WGS 84 ellipsoid.
    Geodetic(Shape),
    /// A postal or administrative address.
    Civic(CivicAddress),
}

impl Location {
    /// Reads the usable shapes and addresses in or below an element, the most preferred first. If there is none, the
    /// error is that of the most preferred.
    pub fn read_all(element: &Element) -> Result<Vec<Self>, LocationError> {
        search::locations(element)
    }

    /// Writes the shape or the `civicAddress`, with the namespace declarations that it needs.
    pub fn write(&self, writer: &mut Writer) {
        match self {
            Self::Geodetic(shape) => gml::write(shape, writer),
            Self::Civic(address) => address.write(writer),
        }
    }
}
