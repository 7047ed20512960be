//! LoST messages (RFC 5222) and service URNs.

mod exception;
mod mapping;
mod request;
mod response;
mod server_name;
mod service_urn;
mod syntax;
#[cfg(test)]
mod tests;

pub use exception::{Exception, ExceptionKind, Exceptions, Text};
pub use jiff::Timestamp;
pub use mapping::{Expires, Mapping, is_service_number};
pub use request::{BoundaryForm, FindService, MAX_REQUEST_BYTES, RequestError};
pub use response::{FindServiceResponse, MAX_RESPONSE_BYTES, Redirect, Response, ResponseError};
pub use server_name::{ServerName, ServerNameError};
pub use service_urn::{ServiceUrn, ServiceUrnError};

/// The media type of every LoST message.
pub const MEDIA_TYPE: &str = "application/lost+xml";
