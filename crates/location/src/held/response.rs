//! The `locationResponse` message, as a server writes it (RFC 5985 section 5.2).

use jiff::Timestamp;
use ng112_xml::Writer;

use super::identifier::write_device;
use super::{Identifier, NAMESPACE};
use crate::pidf::{Presence, date_time};

/// A response to write. It should have references, a value, or both.
#[derive(Clone, Copy, Debug, Default)]
pub struct LocationResponse<'a> {
    /// The location by reference.
    pub uri_set: Option<UriSet<'a>>,
    /// The location by value.
    pub presence: Option<Presence<'a>>,
    /// The identifiers of the request by which the device was found (RFC 6155 section 2.2).
    pub device: &'a [Identifier],
}

/// References to one device's location.
#[derive(Clone, Copy, Debug)]
pub struct UriSet<'a> {
    /// One for each scheme.
    pub uris: &'a [String],
    /// When they stop working.
    pub expires: Timestamp,
}

impl LocationResponse<'_> {
    /// The document, on one line.
    pub fn write(&self) -> String {
        Writer::document(|writer| {
            writer.element("locationResponse", &[("xmlns", NAMESPACE)], |writer| {
                if let Some(UriSet { uris, expires }) = self.uri_set.filter(|set| !set.uris.is_empty()) {
                    writer.element("locationUriSet", &[("expires", &date_time(expires))], |writer| {
                        uris.iter().for_each(|uri| writer.text("locationURI", &[], &ng112_xml::any_uri(uri)));
                    });
                }
                if let Some(presence) = &self.presence {
                    presence.write_element(writer);
                }
                write_device(self.device, writer);
            });
        })
    }
}
