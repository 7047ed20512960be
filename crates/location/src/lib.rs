//! Geodetic shapes, civic addresses and PIDF-LO.

mod civic;
mod shape;

pub use civic::{CivicAddress, CivicElement};
pub use shape::{ArcBand, Circle, Ellipse, MAX_LENGTH, MAX_VERTICES, Polygon, Position, Shape, ShapeError};

/// Where a caller is.
#[derive(Clone, Debug, PartialEq)]
pub enum Location {
    /// A point or an area on the WGS 84 ellipsoid.
    Geodetic(Shape),
    /// A postal or administrative address.
    Civic(CivicAddress),
}
