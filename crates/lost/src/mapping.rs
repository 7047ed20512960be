//! The `<mapping>` element (RFC 5222 section 5).

use std::fmt;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use ng112_xml::{Element, Writer, any_uri, token};

use crate::sync::MappingFault;
use crate::syntax::{NAMESPACE, children, source};
use crate::{Boundary, ServerName, ServiceUrn, Text};

/// Who provides a service in an area (RFC 5222 section 5).
#[derive(Clone, Debug, PartialEq)]
pub struct Mapping {
    /// The authoritative server.
    pub source: ServerName,
    /// Identifies the mapping at its source.
    pub source_id: String,
    /// When the mapping last changed.
    pub last_updated: Timestamp,
    /// How long the mapping may be cached.
    pub expires: Expires,
    /// The provider's name, in one or more languages.
    pub display_names: Vec<Text>,
    /// The service, which differs from the request's after a substitution.
    pub service: Option<ServiceUrn>,
    /// Where the same answer holds.
    pub boundary: Option<Boundary>,
    /// Where to reach the provider: trimmed, in the server's order, of any scheme.
    pub uris: Vec<String>,
    /// What to dial there. Written only if it consists of digits, `*` and `#`.
    pub service_number: Option<String>,
}

/// The `expires` attribute (RFC 5222 section 5.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expires {
    /// Valid until this time.
    At(Timestamp),
    /// `NO-CACHE`.
    NoCache,
    /// `NO-EXPIRATION`.
    NoExpiration,
}

impl Mapping {
    /// A mapping with attributes only, which in LoST-Sync deletes the one with its name (RFC 6739 section 5.1).
    pub fn deletion(source: ServerName, source_id: String, last_updated: Timestamp) -> Self {
        Self {
            source,
            source_id,
            last_updated,
            expires: Expires::At(last_updated),
            display_names: Vec::new(),
            service: None,
            boundary: None,
            uris: Vec::new(),
            service_number: None,
        }
    }

    /// Whether it has attributes only.
    pub fn is_deletion(&self) -> bool {
        let has_no_text = self.display_names.is_empty() && self.uris.is_empty() && self.service_number.is_none();
        has_no_text && self.service.is_none() && self.boundary.is_none()
    }

    /// Never fails: a call needs only the URIs, so every other fault is mended or left out. The first that matters to
    /// LoST-Sync is returned.
    pub(crate) fn read(element: &Element) -> (Self, Option<MappingFault>) {
        let attribute = |name| element.attribute(name).unwrap_or_default();
        let texts = |name| children(element, name).map(Element::text).filter(|text| !text.is_empty());
        let (last_updated, (boundary, boundary_fault)) = (read_time(attribute("lastUpdated")), Boundary::read(element));
        let mapping = Self {
            source: source(element),
            source_id: token(attribute("sourceId")),
            last_updated: last_updated.unwrap_or(Timestamp::UNIX_EPOCH),
            expires: match attribute("expires") {
                never if never.eq_ignore_ascii_case("NO-EXPIRATION") => Expires::NoExpiration,
                time => read_time(time).map_or(Expires::NoCache, Expires::At),
            },
            display_names: children(element, "displayName").filter_map(|name| Text::read(name, name.text())).collect(),
            service: texts("service").find_map(|text| text.parse().ok()),
            boundary,
            uris: texts("uri").map(token).filter(|uri| !uri.is_empty()).collect(),
            service_number: texts("serviceNumber").next().map(token),
        };
        // Content that is empty or could not be read must not turn the mapping into a deletion.
        let has_content = element.children().iter().any(|child| {
            let is_lost = [None, Some(NAMESPACE), element.namespace()].contains(&child.namespace());
            is_lost || !child.text().is_empty() || !child.children().is_empty()
        });
        let malformed = [
            ("source", attribute("source").parse::<ServerName>().is_err()),
            ("sourceId", mapping.source_id.is_empty()),
            ("lastUpdated", last_updated.is_none()),
            ("service", mapping.service.is_none() && has_content),
        ];
        let malformed = malformed.into_iter().find(|(_, is)| *is).map(|(name, _)| MappingFault::Malformed(name));
        (mapping, malformed.or(boundary_fault.map(MappingFault::Boundary)))
    }

    /// The RFC makes the name optional, but Kamailio 5.6 crashes on a mapping without one.
    pub(crate) fn write_named(&self, writer: &mut Writer) {
        if self.display_names.iter().any(|name| name.valid().is_some()) {
            self.write(writer);
        } else {
            Self { display_names: vec![Text::english(self.source.as_str())], ..self.clone() }.write(writer);
        }
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        let attributes = [
            ("expires", &*self.expires.to_string()),
            ("lastUpdated", &writable(self.last_updated).to_string()),
            ("source", self.source.as_str()),
            ("sourceId", &token(&self.source_id)),
        ];
        writer.element("mapping", &attributes, |writer| {
            for name in self.display_names.iter().filter_map(Text::valid) {
                writer.text("displayName", &[("xml:lang", &name.language)], &name.text);
            }
            if let Some(service) = &self.service {
                writer.text("service", &[], service.as_str());
            }
            if let Some(boundary) = &self.boundary {
                boundary.write(writer);
            }
            for uri in &self.uris {
                writer.text("uri", &[], &any_uri(uri));
            }
            if let Some(number) = self.service_number.as_deref().filter(|number| is_service_number(number)) {
                writer.text("serviceNumber", &[], number);
            }
        });
    }
}

impl fmt::Display for Expires {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::At(time) => write!(formatter, "{}", writable(*time)),
            Self::NoCache => formatter.write_str("NO-CACHE"),
            Self::NoExpiration => formatter.write_str("NO-EXPIRATION"),
        }
    }
}

/// Whether the text fits `<serviceNumber>`: one or more digits, `*` and `#`.
pub fn is_service_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|key| key.is_ascii_digit() || b"*#".contains(&key))
}

/// A time without a zone is UTC, and one that is cut off counts as far as it goes.
pub(crate) fn read_time(text: &str) -> Option<Timestamp> {
    let start = |form: &str| Offset::UTC.to_timestamp(text.get(..form.len())?.parse::<DateTime>().ok()?).ok();
    text.parse().ok().or_else(|| ["YYYY-MM-DDThh:mm:ss", "YYYY-MM-DDThh:mm", "YYYY-MM-DD"].into_iter().find_map(start))
}

/// An `xsd:dateTime` has no year 0, and spells earlier ones differently.
pub(crate) fn writable(time: Timestamp) -> Timestamp {
    const YEAR_ONE: i64 = -62_135_596_800;
    if time < Timestamp::constant(YEAR_ONE, 0) { Timestamp::UNIX_EPOCH } else { time }
}
