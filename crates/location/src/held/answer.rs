//! What a client makes of a server's answer. It goes by the content alone: errors come in HTTP 200, and a location
//! URI may give a HELD response or a bare PIDF-LO under either media type.

use jiff::Timestamp;
use ng112_xml::{Element, XmlError};

use super::identifier::read_device;
use super::{HeldError, Identifier};
use crate::pidf::{self, Presence};
use crate::{Found, LocationError, search};

/// A server is to give one for each scheme.
const MAX_URIS: usize = 16;

/// A usable answer: it has a value, references, or both.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// The location by value.
    pub value: Option<Value>,
    /// The location URIs, of any scheme, trimmed and in the server's order. They are a stranger's text.
    pub uris: Vec<String>,
    /// When the URIs stop working, if that is said and can be read.
    pub expires: Option<Timestamp>,
    /// The identifiers that the server says it went by. If it names none, it may have located the asker instead
    /// (RFC 6155 section 2.2).
    pub device: Vec<Identifier>,
}

/// A location by value.
#[derive(Clone, Debug, PartialEq)]
pub struct Value {
    /// The usable locations, the most preferred first. There is at least one.
    pub locations: Vec<Found>,
    /// The server's `presence` as a PIDF-LO of its own, in UTF-8 on one line, with all that it holds.
    pub document: String,
}

/// Why an answer gives no location. The messages quote nothing from it, so they may be logged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AnswerError {
    /// It is not XML, or it exceeds a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// It is a HELD error.
    #[error(transparent)]
    Held(#[from] HeldError),
    /// It is some other document, such as a web page.
    #[error("the answer is neither HELD nor PIDF-LO")]
    Unexpected,
    /// It has neither a value nor a reference.
    #[error("the answer is empty")]
    Empty,
    /// It has no reference, and its value is faulty.
    #[error(transparent)]
    Location(#[from] LocationError),
}

impl Answer {
    /// Reads a `locationResponse`, an `error` or a `presence`.
    pub fn read(bytes: &[u8]) -> Result<Self, AnswerError> {
        let root = ng112_xml::read_forgiving(bytes, pidf::MAX_BYTES)?;
        if root.is("presence") {
            return Ok(Self {
                value: Some(Value::read(&[&root])?),
                uris: Vec::new(),
                expires: None,
                device: Vec::new(),
            });
        }
        if root.is("error") {
            return Err(HeldError::read(&root).into());
        }
        if !root.is("locationResponse") {
            return Err(AnswerError::Unexpected);
        }
        let set = root.child("locationUriSet");
        let uris = set.unwrap_or(&root).children().iter().filter(|child| child.is("locationURI"));
        // RFC 3986 appendix C: white space in a URI is there only to break a long line.
        let uris = uris.map(|uri| uri.text().split_whitespace().collect::<String>());
        let uris: Vec<_> = uris.filter(|uri| !uri.is_empty()).take(MAX_URIS).collect();

        let presences = root.children().iter().filter(|child| child.is("presence"));
        let value = match presences.map(|presence| Value::read(&[&root, presence])).reduce(Result::or) {
            Some(Ok(value)) => Some(value),
            _ if !uris.is_empty() => None,
            Some(Err(error)) => return Err(error.into()),
            None => return Err(root.child("error").map_or(AnswerError::Empty, |error| HeldError::read(error).into())),
        };
        let expires = set.and_then(|set| set.attribute("expires")?.parse().ok());
        let device = root.child("device").into_iter().flat_map(read_device).flatten().collect();
        Ok(Self { value, uris, expires, device })
    }
}

impl Value {
    /// `path` leads from the root to the `presence`.
    fn read(path: &[&Element]) -> Result<Self, LocationError> {
        let presence = path.last().ok_or(LocationError::Missing)?;
        let locations = search::locations(presence)?;
        let is_pidf = presence.name() == "presence" && presence.namespace() == Some(pidf::NAMESPACE);
        let copy = is_pidf.then(|| ng112_xml::excerpt(path)).flatten();
        Ok(Self { document: copy.unwrap_or_else(|| rewrite(presence, &locations)), locations })
    }
}

/// A PSAP would refuse a copy with broken namespaces, so it gets what could be read.
fn rewrite(presence: &Element, found: &[Found]) -> String {
    let locations: Vec<_> = found.iter().map(|found| found.location.clone()).collect();
    let text = |name| descendant(presence, name).map(Element::text).filter(|text| !text.is_empty());
    let time = |name| text(name)?.parse().ok();
    let presence = Presence {
        entity: presence.attribute("entity").unwrap_or("pres:anonymous@anonymous.invalid"),
        locations: &locations,
        method: text("method"),
        provided_by: None,
        timestamp: time("timestamp"),
        retransmission_allowed: text("retransmission-allowed").map(|text| ["true", "1", "yes"].contains(&text)),
        retention_expiry: time("retention-expiry"),
    };
    presence.write()
}

fn descendant<'a>(element: &'a Element, name: &str) -> Option<&'a Element> {
    element.child(name).or_else(|| element.children().iter().find_map(|child| descendant(child, name)))
}
