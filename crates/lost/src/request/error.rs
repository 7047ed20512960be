//! Requests that cannot be answered, and what their clients are told.

use ng112_location::LocationError;
use ng112_xml::XmlError;

use crate::syntax::{CIVIC, GEODETIC, NAMESPACE};
use crate::{Exception, ExceptionKind, Exceptions, Response, ServerName, ServiceUrnError};

/// Why a request could not be read. The messages quote nothing from it, so they may be logged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RequestError {
    /// It is not XML, or it exceeds a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// It is XML of another kind.
    #[error("the root element is not a request in the namespace {NAMESPACE}")]
    NotARequest,
    /// It is a request of LoST-Sync (RFC 6739).
    #[error("this server takes no LoST-Sync requests")]
    Sync,
    /// It is `getServiceListBoundary` (RFC 6197), whose keys only a server with that extension gives out.
    #[error("this server has given out no key to a service list boundary")]
    ServiceListKey,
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
            Self::Xml(_) | Self::NotARequest | Self::Missing(_) => ExceptionKind::BadRequest,
            Self::Sync => ExceptionKind::Forbidden,
            Self::ServiceListKey => ExceptionKind::NotFound,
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
