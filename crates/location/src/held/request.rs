//! The `locationRequest` message (RFC 5985 section 5.1).

use std::fmt;
use std::str::FromStr;

use ng112_xml::{Element, Writer};

use super::identifier::{read_device, write_device};
use super::{BadIdentifier, ErrorCode, HeldError, Identifier, IdentifierKind, NAMESPACE};

/// Leaves room for the measurements of RFC 7105, which are not used.
pub const MAX_REQUEST_BYTES: usize = 64 * 1024;
/// One of each kind. Each may cost a server a look-up.
const MAX_IDENTIFIERS: usize = 16;

/// A question for a location.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LocationRequest {
    /// What is wanted, in this order. None stands for `any`.
    pub types: Vec<LocationType>,
    /// Whether only an answer with just these types will do. It has no meaning with `any`.
    pub exact: bool,
    /// How long the client waits, or what for.
    pub response_time: Option<ResponseTime>,
    /// Whom to locate. None stands for the sender, or for the target of a location URI.
    pub device: Vec<Identifier>,
}

/// A form of location (RFC 5985 section 6.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LocationType {
    /// A shape.
    Geodetic,
    /// An address.
    Civic,
    /// A reference.
    LocationUri,
}

/// RFC 5985 section 6.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResponseTime {
    /// The client waits so long.
    Milliseconds(u64),
    /// A call waits to be routed.
    EmergencyRouting,
    /// Help is to be sent there.
    EmergencyDispatch,
}

impl LocationRequest {
    /// The document, on one line.
    pub fn write(&self) -> String {
        let time = self.response_time.map(|time| time.to_string());
        let mut attributes = vec![("xmlns", NAMESPACE)];
        attributes.extend(time.as_deref().map(|time| ("responseTime", time)));
        let names: Vec<_> = self.types.iter().map(|kind| kind.name()).collect();
        let (types, exact) = if names.is_empty() { ("any".to_owned(), false) } else { (names.join(" "), self.exact) };
        Writer::document(|writer| {
            writer.element("locationRequest", &attributes, |writer| {
                writer.text("locationType", &[("exact", &exact.to_string())], &types);
                write_device(&self.device, writer);
            });
        })
    }

    /// Reads a request, and ignores the elements that it does not know. The error is the answer to send.
    pub fn read(bytes: &[u8]) -> Result<Self, HeldError> {
        if bytes.trim_ascii().is_empty() {
            return Err(HeldError::new(ErrorCode::RequestError, "the request has no body"));
        }
        let root = ng112_xml::read(bytes, MAX_REQUEST_BYTES).map_err(invalid)?;
        if !root.is("locationRequest") {
            return Err(HeldError::new(ErrorCode::UnsupportedMessage, "the only request is locationRequest"));
        }
        let location_type = root.child("locationType");
        let types = LocationType::list(location_type.map(Element::text).unwrap_or_default()).map_err(invalid)?;
        let exact = location_type.and_then(|element| element.attribute("exact")).unwrap_or_default();
        let exact = match exact.to_ascii_lowercase().as_str() {
            "true" | "1" => !types.is_empty(),
            "false" | "0" | "" => false,
            _ => return Err(invalid("exact must be true or false")),
        };
        let time = root.attribute("responseTime").filter(|time| !time.is_empty());
        Ok(Self {
            types,
            exact,
            response_time: time.map(str::parse).transpose().map_err(invalid)?,
            device: device(&root)?,
        })
    }
}

fn invalid(cause: impl fmt::Display) -> HeldError {
    HeldError::new(ErrorCode::XmlError, cause)
}

/// A request that names a device in a way that we cannot read must not be taken for one about its sender.
fn device(request: &Element) -> Result<Vec<Identifier>, HeldError> {
    let identifiers: Result<Vec<_>, _> = match (request.child("device"), request.child("flow")) {
        (Some(device), _) => read_device(device).collect(),
        (None, Some(flow)) => flow_target(flow).collect(),
        (None, None) => return Ok(Vec::new()),
    };
    let identifiers = identifiers.map_err(|error| HeldError::new(ErrorCode::BadIdentifier, error))?;
    match identifiers.len() {
        0 => Err(HeldError {
            required_identifiers: vec![IdentifierKind::Uri],
            ..HeldError::new(ErrorCode::BadIdentifier, "the device has no identifier of RFC 6155")
        }),
        1..=MAX_IDENTIFIERS => Ok(identifiers),
        _ => Err(HeldError::new(ErrorCode::RequestError, format!("more than {MAX_IDENTIFIERS} identifiers"))),
    }
}

/// RFC 6915 names a device as one end of a flow of packets.
fn flow_target(flow: &Element) -> impl Iterator<Item = Result<Identifier, BadIdentifier>> {
    let port = IdentifierKind::from_name(&format!("{}port", flow.attribute("layer4").unwrap_or_default()));
    let end = flow.child(flow.attribute("target").unwrap_or("src"));
    let read = move |(name, kind): (&str, Option<_>)| Some(Identifier::new(kind?, end?.child(name)?.text()));
    [("address", Some(IdentifierKind::Ip)), ("port", port)].into_iter().filter_map(read)
}

impl LocationType {
    /// Every type, in the order in which `any` gives them.
    pub const ALL: [Self; 3] = [Self::Geodetic, Self::Civic, Self::LocationUri];

    /// The type as it is written.
    pub fn name(self) -> &'static str {
        match self {
            Self::Geodetic => "geodetic",
            Self::Civic => "civic",
            Self::LocationUri => "locationURI",
        }
    }

    /// Reads names that white space or commas separate, and drops repeats. `any` gives none.
    pub fn list(text: &str) -> Result<Vec<Self>, &'static str> {
        let mut types = Vec::new();
        for word in text.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty()) {
            if word.eq_ignore_ascii_case("any") {
                return Ok(Vec::new());
            }
            let kind = word.parse()?;
            if !types.contains(&kind) {
                types.push(kind);
            }
        }
        Ok(types)
    }
}

impl FromStr for LocationType {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found = Self::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name));
        found.ok_or("the location types are any, or a list of geodetic, civic and locationURI")
    }
}

impl FromStr for ResponseTime {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_ascii_lowercase();
        match text.strip_prefix('+').unwrap_or(&text) {
            "emergencyrouting" => Ok(Self::EmergencyRouting),
            "emergencydispatch" => Ok(Self::EmergencyDispatch),
            digits if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                Ok(Self::Milliseconds(digits.parse().unwrap_or(u64::MAX)))
            }
            _ => Err("a response time is a number of milliseconds, emergencyRouting or emergencyDispatch"),
        }
    }
}

impl fmt::Display for ResponseTime {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Milliseconds(time) => time.fmt(formatter),
            Self::EmergencyRouting => formatter.write_str("emergencyRouting"),
            Self::EmergencyDispatch => formatter.write_str("emergencyDispatch"),
        }
    }
}
