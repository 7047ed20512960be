//! LoST messages (RFC 5222) and service URNs.

mod exception;
mod request;
mod response;
mod server_name;
mod service_urn;

pub use exception::{Exception, ExceptionKind, Exceptions, Text};
pub use jiff::Timestamp;
pub use request::{BoundaryForm, FindService};
pub use response::{Expires, FindServiceResponse, Mapping, Redirect, Response};
pub use server_name::{ServerName, ServerNameError};
pub use service_urn::{ServiceUrn, ServiceUrnError};

/// The media type of every LoST message.
pub const MEDIA_TYPE: &str = "application/lost+xml";
