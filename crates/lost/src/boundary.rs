//! Service boundaries, by value and by reference (RFC 5222 sections 5.5 and 5.6).

use std::sync::Arc;

use ng112_location::{CivicAddress, Extent, Location, LocationError, Shape, Surface};
use ng112_xml::{Element, Writer, token};

use crate::ServerName;
use crate::syntax::{CIVIC, GEODETIC, children, is_known_profile, source};

/// Where a mapping holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Boundary {
    /// `<serviceBoundary>`.
    Value(Arc<ServiceBoundary>),
    /// `<serviceBoundaryReference>`.
    Reference(BoundaryReference),
}

/// What `getServiceBoundary` takes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BoundaryReference {
    /// The server to ask.
    pub source: ServerName,
    /// It changes whenever the boundary does.
    pub key: String,
}

/// A place lies in the boundary if it lies in any part.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ServiceBoundary {
    /// Polygons.
    pub surfaces: Vec<Surface>,
    /// Circles, ellipses and arc bands.
    pub shapes: Vec<Shape>,
    /// Each stands for every address that has its elements (section 12.3).
    pub addresses: Vec<CivicAddress>,
}

impl Boundary {
    /// The boundary in a mapping, and the first fault in it. A faulty part is left out.
    pub(crate) fn read(mapping: &Element) -> (Option<Self>, Option<LocationError>) {
        let (value, fault) = ServiceBoundary::read(children(mapping, "serviceBoundary"));
        if !value.is_empty() {
            return (Some(Self::Value(Arc::new(value))), fault);
        }
        let reference = children(mapping, "serviceBoundaryReference").find_map(|element| {
            let key = token(element.attribute("key")?);
            (!key.is_empty()).then(|| BoundaryReference { source: source(element), key })
        });
        (reference.map(Self::Reference), fault)
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        match self {
            Self::Value(boundary) => boundary.write(writer),
            Self::Reference(BoundaryReference { source, key }) => {
                writer.empty("serviceBoundaryReference", &[("source", source.as_str()), ("key", &token(key))]);
            }
        }
    }
}

impl ServiceBoundary {
    /// Whether it has no part.
    pub fn is_empty(&self) -> bool {
        self.surfaces.is_empty() && self.shapes.is_empty() && self.addresses.is_empty()
    }

    /// The positions in its polygons.
    pub fn vertices(&self) -> usize {
        self.surfaces.iter().flat_map(Surface::rings).map(<[_]>::len).sum()
    }

    /// Joins the parts of all elements. Those of an unknown profile describe the same area again (section 5.5).
    pub(crate) fn read<'a>(elements: impl Iterator<Item = &'a Element>) -> (Self, Option<LocationError>) {
        let (mut boundary, mut fault) = (Self::default(), None);
        let is_known = |element: &&Element| element.attribute("profile").is_none_or(is_known_profile);
        for part in elements.filter(is_known).flat_map(Extent::read_all) {
            match part {
                Ok(Extent::Surface(surface)) => boundary.surfaces.push(surface),
                Ok(Extent::Shape(shape)) => boundary.shapes.push(shape),
                Ok(Extent::Address(address)) => boundary.addresses.push(address),
                Err(error) => fault = fault.or(Some(error)),
            }
        }
        (boundary, fault)
    }

    /// The geodetic parts go in one element (section 5.5), and each address in its own (section 12.3).
    pub(crate) fn write(&self, writer: &mut Writer) {
        if !self.surfaces.is_empty() || !self.shapes.is_empty() {
            writer.element("serviceBoundary", &[("profile", GEODETIC)], |writer| {
                self.surfaces.iter().for_each(|surface| surface.write(writer));
                self.shapes.iter().for_each(|shape| Location::Geodetic(shape.clone()).write(writer));
            });
        }
        for address in &self.addresses {
            let address = Location::Civic(address.clone());
            writer.element("serviceBoundary", &[("profile", CIVIC)], |writer| address.write(writer));
        }
    }
}
