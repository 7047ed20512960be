//! PIDF-LO, the document in which a call carries its location (RFC 4119 and RFC 5491).

use jiff::Timestamp;
use ng112_xml::{Writer, XmlError};

use crate::{Found, Location, LocationError, search};

/// The media type of a PIDF-LO.
pub const MEDIA_TYPE: &str = "application/pidf+xml";
pub(crate) const NAMESPACE: &str = "urn:ietf:params:xml:ns:pidf";
const GEOPRIV: &str = "urn:ietf:params:xml:ns:pidf:geopriv10";
const BASIC_POLICY: &str = "urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy";
const DATA_PROVIDER: &str = "urn:ietf:params:xml:ns:pidf:geopriv10:dataProvider";

/// Enough for a polygon of [`MAX_VERTICES`](crate::MAX_VERTICES), each in an element of its own.
pub const MAX_BYTES: usize = 1 << 20;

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
    Ok(find(bytes)?.into_iter().map(|found| found.location).collect())
}

/// Like [`read`], with each location's third dimension and its place in the document.
pub fn find(bytes: &[u8]) -> Result<Vec<Found>, PidfError> {
    Ok(search::locations(&ng112_xml::read_forgiving(bytes, MAX_BYTES)?)?)
}

/// Writes a document with one location. `entity` is the URI of whom it locates.
pub fn write(entity: &str, location: &Location) -> String {
    Presence { entity, locations: std::slice::from_ref(location), ..Presence::default() }.write()
}

/// A document to write.
#[derive(Clone, Copy, Debug, Default)]
pub struct Presence<'a> {
    /// The URI of whom it locates.
    pub entity: &'a str,
    /// Descriptions of one place, the most preferred first.
    pub locations: &'a [Location],
    /// How the place was found, such as `Wiremap`, or `Default` (RFC 6881 section 6.11).
    pub method: Option<&'a str>,
    /// The URI of who supplied it.
    pub provided_by: Option<&'a str>,
    /// When it was found.
    pub timestamp: Option<Timestamp>,
    /// Whether the recipient may pass it on. RFC 4119 takes none for no.
    pub retransmission_allowed: Option<bool>,
    /// Until when the recipient may keep it. RFC 4119 takes none for 24 hours.
    pub retention_expiry: Option<Timestamp>,
}

impl Presence<'_> {
    /// The document, on one line.
    pub fn write(&self) -> String {
        Writer::document(|writer| self.write_element(writer))
    }

    /// Each description has a `tuple` of its own (RFC 5491 rule 2). A `device` would need a device identifier.
    pub(crate) fn write_element(&self, writer: &mut Writer) {
        let attributes = [("xmlns", NAMESPACE), ("xmlns:gp", GEOPRIV), ("entity", &ng112_xml::any_uri(self.entity))];
        writer.element("presence", &attributes, |writer| {
            for (index, location) in self.locations.iter().enumerate() {
                let id = if index == 0 { "location".to_owned() } else { format!("location{}", index + 1) };
                writer.element("tuple", &[("id", &id)], |writer| {
                    writer.element("status", &[], |writer| self.write_geopriv(location, writer));
                    if let Some(time) = self.timestamp {
                        writer.text("timestamp", &[], &date_time(time));
                    }
                });
            }
        });
    }

    fn write_geopriv(&self, location: &Location, writer: &mut Writer) {
        writer.element("gp:geopriv", &[], |writer| {
            writer.element("gp:location-info", &[], |writer| location.write(writer));
            writer.element("gp:usage-rules", &[], |writer| {
                if let Some(allowed) = self.retransmission_allowed {
                    writer.text("retransmission-allowed", &[("xmlns", BASIC_POLICY)], &allowed.to_string());
                }
                if let Some(time) = self.retention_expiry {
                    writer.text("retention-expiry", &[("xmlns", BASIC_POLICY)], &date_time(time));
                }
            });
            if let Some(method) = self.method {
                writer.text("gp:method", &[], &ng112_xml::token(method));
            }
            if let Some(uri) = self.provided_by {
                // RFC 4119 appendix A. The block of RFC 7852 would need a contact that answers day and night.
                writer.element("gp:provided-by", &[], |writer| {
                    let url = |writer: &mut Writer| writer.text("URL", &[], &ng112_xml::any_uri(uri));
                    writer.element("nena", &[("xmlns", DATA_PROVIDER)], url);
                });
            }
        });
    }
}

/// An `xsd:dateTime` in UTC and whole seconds. A time before 1970 can only be a fault, and may not fit the type.
pub(crate) fn date_time(time: Timestamp) -> String {
    format!("{:.0}", time.max(Timestamp::UNIX_EPOCH))
}
