//! The `findService` request (RFC 5222 section 8.3).

use ng112_location::Location;

use crate::{ServerName, ServiceUrn};

/// Asks who provides a service at a location.
#[derive(Clone, Debug, PartialEq)]
pub struct FindService {
    /// The service.
    pub service: ServiceUrn,
    /// The location; of several in a request, the first that is understood.
    pub location: Location,
    /// That location's `id`, for the answer's `locationUsed`.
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
}

const DEFAULT_LOCATION_ID: &str = "location";

/// The `serviceBoundary` attribute (RFC 5222 section 8.3.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoundaryForm {
    /// A key for `getServiceBoundary`.
    Reference,
    /// The boundary itself.
    Value,
}
