//! The three answers to `findService` (RFC 5222 sections 8.4 and 13).

use jiff::Timestamp;

use crate::{ExceptionKind, Exceptions, ServerName, ServiceUrn, Text};

/// What a server answers to [`FindService`](crate::FindService).
#[derive(Clone, Debug, PartialEq)]
pub enum Response {
    /// `<findServiceResponse>`.
    Found(FindServiceResponse),
    /// `<redirect>`.
    Redirect(Redirect),
    /// `<errors>`.
    Errors(Exceptions),
}

impl Response {
    /// One error, with a message in English.
    pub fn error(source: ServerName, kind: ExceptionKind, message: impl Into<String>) -> Self {
        Self::Errors(Exceptions::one(source, kind, message))
    }

    /// A label for metrics: `mapping`, `redirect`, or the name of the first error.
    pub fn outcome(&self) -> &'static str {
        match self {
            Self::Found(_) => "mapping",
            Self::Redirect(_) => "redirect",
            Self::Errors(errors) => errors.kind().name(),
        }
    }
}

/// A successful answer.
#[derive(Clone, Debug, PartialEq)]
pub struct FindServiceResponse {
    /// One or more mappings, the best first.
    pub mappings: Vec<Mapping>,
    /// Warnings, by the server that gave them.
    pub warnings: Vec<Exceptions>,
    /// The servers that the request visited, the answering one last.
    pub path: Vec<ServerName>,
    /// The `id` of the location that was used.
    pub location_used: Option<String>,
}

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

/// Sends the client to another server (RFC 5222 section 13.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Redirect {
    /// The server to ask next.
    pub target: ServerName,
    /// The server that redirects.
    pub source: ServerName,
    /// An explanation for people.
    pub message: Option<Text>,
}
