//! PIDF-LO, the document in which a call carries its location (RFC 4119 and RFC 5491).

use ng112_xml::{Writer, XmlError};

use crate::{Location, LocationError};

/// Enough for a polygon of [`MAX_VERTICES`](crate::MAX_VERTICES), each in an element of its own.
const MAX_BYTES: usize = 1 << 20;

/// Why a document gives no location. The messages quote nothing from it, so they may be logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PidfError {
    /// It is not XML, or it exceeds a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// It has no location, or only faulty ones.
    #[error(transparent)]
    Location(#[from] LocationError),
}

/// Reads the usable locations, the most preferred first. The list is never empty.
pub fn read(bytes: &[u8]) -> Result<Vec<Location>, PidfError> {
    Ok(Location::read_all(&ng112_xml::read_forgiving(bytes, MAX_BYTES)?)?)
}

/// Writes a document with one location. `entity` is the URI of whom it locates.
pub fn write(entity: &str, location: &Location) -> String {
    let attributes = [
        ("xmlns", "urn:ietf:params:xml:ns:pidf"),
        ("xmlns:gp", "urn:ietf:params:xml:ns:pidf:geopriv10"),
        ("entity", &ng112_xml::any_uri(entity)),
    ];
    let geopriv = |writer: &mut Writer| {
        writer.element("gp:geopriv", &[], |writer| {
            writer.element("gp:location-info", &[], |writer| location.write(writer));
            writer.empty("gp:usage-rules", &[]);
        });
    };
    // A `device` would need a device identifier; a `tuple` needs none, and every reader knows it.
    Writer::document(|writer| {
        writer.element("presence", &attributes, |writer| {
            writer.element("tuple", &[("id", "location")], |writer| writer.element("status", &[], geopriv));
        });
    })
}
