//! Why a location could not be read.

use crate::ShapeError;

/// Why XML holds no usable location. The messages quote nothing from it, so they may be logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LocationError {
    /// Nothing in it looks like a location.
    #[error("there is no shape and no civic address")]
    Missing,
    /// The `srsName` names a system whose coordinates we cannot use.
    #[error("the spatial reference system is not WGS 84 (urn:ogc:def:crs:EPSG::4326 or 4979)")]
    Srs,
    /// Coordinates are missing, are not numbers, or do not pair up.
    #[error("a position is not a latitude and a longitude, with an optional altitude")]
    Coordinates,
    /// A radius, an axis or an angle is missing, is not a number, or has an unknown unit.
    #[error("{0} is missing, is not a number, or has an unknown unit")]
    Measure(&'static str),
    /// The numbers are out of range.
    #[error(transparent)]
    Shape(#[from] ShapeError),
    /// No element of a civic address has a value.
    #[error("the civic address is empty")]
    EmptyAddress,
    /// A part of a boundary is a point, or something unknown.
    #[error("a part is not a polygon, a circle, an ellipse, an arc band or a civic address")]
    NoArea,
    /// A civic boundary has an element that would be lost.
    #[error("a civic address has an unknown element, or a country that is not two letters")]
    CivicElement,
}
