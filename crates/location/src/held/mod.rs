//! The messages of HELD (RFC 5985), with device identities (RFC 6155) and dereferencing (RFC 6753).

mod answer;
mod error;
mod identifier;
mod request;
mod response;

pub use answer::{Answer, AnswerError, Value};
pub use error::{ErrorCode, HeldError};
pub use identifier::{BadIdentifier, Identifier, IdentifierKind};
pub use request::{LocationRequest, LocationType, MAX_REQUEST_BYTES, ResponseTime};
pub use response::{LocationResponse, UriSet};

/// The media type of every HELD message.
pub const MEDIA_TYPE: &str = "application/held+xml";
/// The `Content-Type` to send: RFC 5985 section 5 wants the character set named.
pub const CONTENT_TYPE: &str = "application/held+xml;charset=utf-8";

const NAMESPACE: &str = "urn:ietf:params:xml:ns:geopriv:held";
const ID_NAMESPACE: &str = "urn:ietf:params:xml:ns:geopriv:held:id";
