//! LoST (RFC 5222) and LoST-Sync (RFC 6739) messages, and service URNs.

mod boundary;
mod call_ids;
mod exception;
mod mapping;
mod request;
mod response;
mod server_name;
mod service_urn;
pub mod sync;
mod syntax;
#[cfg(test)]
mod tests;
mod validation;

pub use boundary::{Boundary, BoundaryReference, ServiceBoundary};
pub use call_ids::CallIds;
pub use exception::{Exception, ExceptionKind, Exceptions, Text};
pub use jiff::Timestamp;
pub use mapping::{Expires, Mapping, is_service_number};
pub use request::{
    BoundaryForm, FindService, GetServiceBoundary, ListServices, ListServicesByLocation, MAX_REQUEST_BYTES, Request,
    RequestError,
};
pub use response::{
    BoundaryResponse, FindServiceResponse, MAX_RESPONSE_BYTES, Redirect, Response, ResponseError, ServiceList,
};
pub use server_name::{ServerName, ServerNameError};
pub use service_urn::{ServiceUrn, ServiceUrnError};
pub use validation::LocationValidation;

/// The media type of every LoST message.
pub const MEDIA_TYPE: &str = "application/lost+xml";
