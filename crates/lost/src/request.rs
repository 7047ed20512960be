//! The `findService` request (RFC 5222 section 8.3).

use ng112_location::{Location, LocationError};
use ng112_xml::{Element, Writer, XmlError, token};

use crate::syntax::{NAMESPACE, children, read_path, write_path};
use crate::{Exception, ExceptionKind, Exceptions, Response, ServerName, ServiceUrn, ServiceUrnError};

/// The longest request that is read: enough for a polygon with the most vertices, each in an element of its own.
pub const MAX_REQUEST_BYTES: usize = 1 << 20;

const DEFAULT_LOCATION_ID: &str = "location";
const GEODETIC: &str = "geodetic-2d";
const CIVIC: &str = "civic";
/// Kamailio 5.8 sends the third, and the examples of RFC 6739 have the fourth.
const PROFILES: [&str; 4] = [GEODETIC, CIVIC, "geodetic-3d", "urn:ietf:params:lost:location-profile:basic-civic"];
/// So many unknown profiles are named in an error.
const MAX_NAMED_PROFILES: usize = 8;
const OTHER_REQUESTS: [&str; 4] =
    ["listServices", "listServicesByLocation", "getServiceBoundary", "getServiceListBoundary"];

/// Asks who provides a service at a location.
#[derive(Clone, Debug, PartialEq)]
pub struct FindService {
    /// The service.
    pub service: ServiceUrn,
    /// The location; of several in a request, the first usable shape, or else the first usable address.
    pub location: Location,
    /// That location's `id`, for the answer's `locationUsed`. Empty if the client gave none.
    pub location_id: String,
    /// Whether the server may ask others. If not, it answers itself or redirects.
    pub recursive: bool,
    /// Whether the client wants a civic address checked.
    pub validate_location: bool,
    /// How the client wants the service boundary.
    pub service_boundary: BoundaryForm,
    /// The servers that the request has visited, in order. A server adds itself before it forwards or answers.
    pub path: Vec<ServerName>,
}

impl FindService {
    /// A recursive request that has visited no server yet.
    pub fn new(service: ServiceUrn, location: Location) -> Self {
        Self {
            service,
            location,
            location_id: DEFAULT_LOCATION_ID.to_owned(),
            recursive: true,
            validate_location: false,
            service_boundary: BoundaryForm::Reference,
            path: Vec::new(),
        }
    }

    /// Reads a request.
    pub fn read(bytes: &[u8]) -> Result<Self, RequestError> {
        let root = ng112_xml::read(bytes, MAX_REQUEST_BYTES)?;
        if root.namespace().is_some_and(|namespace| !namespace.starts_with(NAMESPACE)) {
            return Err(RequestError::NotARequest);
        }
        if !root.is("findService") {
            let other = OTHER_REQUESTS.into_iter().find(|name| root.is(name));
            return Err(other.map_or(RequestError::NotARequest, RequestError::Unsupported));
        }
        let service = children(&root, "service").map(Element::text).find(|text| !text.is_empty());
        let service = service.ok_or(RequestError::Missing("service"))?;
        let (location_id, location) = read_location(&root)?;
        let is = |name, value: &str| root.attribute(name).is_some_and(|text| text.eq_ignore_ascii_case(value));
        Ok(Self {
            service: service.parse()?,
            location,
            location_id,
            recursive: is("recursive", "true") || is("recursive", "1"),
            validate_location: is("validateLocation", "true") || is("validateLocation", "1"),
            service_boundary: if is("serviceBoundary", "value") {
                BoundaryForm::Value
            } else {
                BoundaryForm::Reference
            },
            path: read_path(&root),
        })
    }

    /// Writes the request on one line.
    pub fn write(&self) -> String {
        let boundary = match self.service_boundary {
            BoundaryForm::Reference => "reference",
            BoundaryForm::Value => "value",
        };
        let recursive = if self.recursive { "true" } else { "false" };
        let mut attributes = vec![("xmlns", NAMESPACE), ("recursive", recursive), ("serviceBoundary", boundary)];
        attributes.extend(self.validate_location.then_some(("validateLocation", "true")));
        let profile = match self.location {
            Location::Geodetic(_) => GEODETIC,
            Location::Civic(_) => CIVIC,
        };
        let id = token(&self.location_id);
        let id = if id.is_empty() { DEFAULT_LOCATION_ID } else { &id };
        Writer::document(|writer| {
            writer.element("findService", &attributes, |writer| {
                writer.element("location", &[("id", id), ("profile", profile)], |writer| self.location.write(writer));
                writer.text("service", &[], self.service.as_str());
                write_path(&self.path, writer);
            });
        })
    }
}

/// The first usable location whose profile is known or not stated, with its `id`. A server takes the first profile
/// that it understands (RFC 5222 section 12.1), and ours map only shapes: so an address counts only without one.
fn read_location(root: &Element) -> Result<(String, Location), RequestError> {
    let (mut first_address, mut first_error) = (None, None);
    let mut unknown_profiles = Vec::new();
    for element in children(root, "location") {
        let profile = element.attribute("profile").unwrap_or_default();
        let is_known = PROFILES.iter().any(|known| known.eq_ignore_ascii_case(profile));
        if !is_known && !profile.is_empty() {
            unknown_profiles.push(profile.to_owned());
            continue;
        }
        let id = token(element.attribute("id").unwrap_or_default());
        let preferred = |all: Vec<_>| all.into_iter().min_by_key(|location| matches!(location, Location::Civic(_)));
        match Location::read_all(element).and_then(|all| preferred(all).ok_or(LocationError::Missing)) {
            Ok(shape @ Location::Geodetic(_)) => return Ok((id, shape)),
            Ok(address) => first_address = first_address.or(Some((id, address))),
            Err(LocationError::Missing) if !is_known => unknown_profiles.push(String::new()),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    unknown_profiles.truncate(MAX_NAMED_PROFILES);
    first_address.ok_or(match first_error {
        Some(error) => RequestError::Location(error),
        None if unknown_profiles.is_empty() => RequestError::Missing("location"),
        None => RequestError::Profiles(unknown_profiles),
    })
}

/// The `serviceBoundary` attribute (RFC 5222 section 8.3.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoundaryForm {
    /// A key for `getServiceBoundary`.
    Reference,
    /// The boundary itself.
    Value,
}

/// Why a request could not be read. The messages quote nothing from it, so they may be logged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RequestError {
    /// It is not XML, or it exceeds a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// It is XML of another kind.
    #[error("the root element is not a request in the namespace {NAMESPACE}")]
    NotARequest,
    /// It is a LoST request other than `findService`.
    #[error("this server answers findService only, not {0}")]
    Unsupported(&'static str),
    /// A necessary element is missing.
    #[error("the request has no {0}")]
    Missing(&'static str),
    /// The service is not a service URN.
    #[error("the service is {0}")]
    Service(#[from] ServiceUrnError),
    /// Every location has an unknown profile; an empty name stands for unknown content without a profile.
    #[error("no location has the profile {GEODETIC} or {CIVIC}")]
    Profiles(Vec<String>),
    /// The first location with a known profile is unusable, and so are the others.
    #[error(transparent)]
    Location(#[from] LocationError),
}

impl RequestError {
    /// The LoST error with which the server `source` answers.
    pub fn response(&self, source: ServerName) -> Response {
        let kind = match self {
            Self::Xml(_) | Self::NotARequest | Self::Unsupported(_) | Self::Missing(_) => ExceptionKind::BadRequest,
            Self::Service(_) => ExceptionKind::ServiceNotImplemented,
            Self::Profiles(_) => ExceptionKind::LocationProfileUnrecognized,
            Self::Location(LocationError::Srs) => ExceptionKind::SrsInvalid,
            Self::Location(_) => ExceptionKind::LocationInvalid,
        };
        let mut exception = Exception::new(kind, self.to_string());
        if let Self::Profiles(profiles) = self {
            exception.unsupported_profiles.clone_from(profiles);
        }
        Response::Errors(Exceptions { source, list: vec![exception] })
    }
}
