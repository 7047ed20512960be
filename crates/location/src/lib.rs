//! Geodetic shapes, civic addresses, PIDF-LO and HELD.

mod civic;
mod error;
mod extent;
mod gml;
pub mod held;
pub mod pidf;
mod place;
mod search;
mod shape;
#[cfg(test)]
mod tests;

pub use civic::{CivicAddress, CivicElement, NAMESPACE as CIVIC_NAMESPACE};
pub use error::LocationError;
pub use extent::{Extent, Surface};
pub use jiff::Timestamp;
use ng112_xml::{Element, Writer};
pub use place::{Field, Place, PlaceError};
pub use search::Found;
pub use shape::{ArcBand, Circle, Ellipse, MAX_LENGTH, MAX_VERTICES, Polygon, Position, Shape, ShapeError, Vertical};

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
        Ok(search::locations(element)?.into_iter().map(|found| found.location).collect())
    }

    /// Whether it is centred on latitude 0 and longitude 0, which devices without a fix report.
    pub fn is_null_island(&self) -> bool {
        let centre = match self {
            Self::Geodetic(Shape::Point(position)) => *position,
            Self::Geodetic(Shape::Circle(circle)) => circle.centre(),
            Self::Geodetic(Shape::Ellipse(ellipse)) => ellipse.centre(),
            Self::Geodetic(Shape::ArcBand(band)) => band.centre(),
            Self::Geodetic(Shape::Polygon(_)) | Self::Civic(_) => return false,
        };
        centre.latitude() == 0.0 && centre.longitude() == 0.0
    }

    /// Writes the shape or the `civicAddress`, with the namespace declarations that it needs.
    pub fn write(&self, writer: &mut Writer) {
        match self {
            Self::Geodetic(shape) => gml::write(shape, writer),
            Self::Civic(address) => address.write(writer),
        }
    }

    /// Writes the three-dimensional shape that this one was projected from: a Point or a Polygon with an altitude, a
    /// Sphere, an Ellipsoid or a Prism. What has no such form is written as by [`write`](Self::write).
    pub fn write_3d(&self, vertical: Vertical, writer: &mut Writer) {
        match self {
            Self::Geodetic(shape) => gml::write_3d(shape, vertical, writer),
            Self::Civic(address) => address.write(writer),
        }
    }
}
