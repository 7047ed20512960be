//! Why a query brought no mapping.

use std::error::Error;

use ng112_lost::{ExceptionKind, Exceptions, ResponseError, ServerName};
use ng112_rpc::CallError;

/// Why a query failed. The messages hold no location and no server's free text, so they may be logged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ResolveError {
    /// The deadline passed.
    #[error("no answer before the deadline")]
    Timeout,
    /// No connection could be made, or it broke.
    #[error("the connection failed: {0}")]
    Unreachable(String),
    /// HTTP or gRPC reported a failure, where LoST would have answered with an error of its own.
    #[error("the server answered with {0}")]
    Status(String),
    /// The answer exceeds the limit.
    #[error("the answer is longer than {0} bytes")]
    TooLarge(usize),
    /// The answer is not LoST.
    #[error(transparent)]
    Unreadable(#[from] ResponseError),
    /// The server answered with LoST errors.
    #[error("{0}")]
    Lost(Exceptions),
    /// No mapping in the answer has a URI.
    #[error("the mapping has no URI")]
    NoUri,
    /// A server is named that is not configured, and of which the DNS knows nothing.
    #[error("{0} is not in [lost_servers], and has no usable U-NAPTR record")]
    UnknownServer(ServerName),
    /// A server is named that is not configured, and the DNS fails.
    #[error("{0} is not in [lost_servers], and the DNS does not answer for it")]
    Dns(ServerName),
    /// The server has no URL of the kind that a document needs.
    #[error("{0} has no {1} URL")]
    NoUrl(ServerName, &'static str),
    /// The server that answered at a name's URL has not proved that it has that name.
    #[error("the server's certificate is not for {0}")]
    NotCertified(ServerName),
    /// Redirects lead back to a server already asked, or go on for too long.
    #[error("the redirects lead in a circle, or are too many")]
    RedirectLoop,
    /// There is no server to ask.
    #[error("no LoST server is configured")]
    NoEndpoint,
}

impl ResolveError {
    /// Whether the server says that it, or one that it asked, has failed. That tells nothing about place or service.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Lost(errors) if passing(errors).is_some())
    }

    /// Whether the servers are down, stall or report a passing fault: the cases in which a stale mapping stands in.
    pub fn is_outage(&self) -> bool {
        match self {
            Self::Lost(_) => self.is_passing(),
            Self::NoUri | Self::RedirectLoop | Self::NoEndpoint => false,
            _ => true,
        }
    }

    /// A short, stable label for metrics and records. For a LoST error it is the RFC's name, such as `notFound`; a
    /// server's failure counts before what it could not find because of it.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Timeout => "timeout",
            Self::Unreachable(_) => "unreachable",
            Self::Status(_) => "bad_status",
            Self::TooLarge(_) => "too_large",
            Self::Unreadable(_) => "unreadable",
            Self::Lost(errors) => passing(errors).unwrap_or(errors.kind()).name(),
            Self::NoUri => "no_uri",
            Self::UnknownServer(_) => "unknown_server",
            Self::Dns(_) => "dns_failed",
            Self::NoUrl(..) => "no_url",
            Self::NotCertified(_) => "not_certified",
            Self::RedirectLoop => "redirect_loop",
            Self::NoEndpoint => "no_endpoint",
        }
    }
}

/// The first of the errors or warnings that says that a server has failed.
pub(crate) fn passing(exceptions: &Exceptions) -> Option<ExceptionKind> {
    use ExceptionKind::{InternalError, ServerError, ServerTimeout};
    exceptions.list.iter().map(|one| one.kind).find(|kind| matches!(kind, ServerTimeout | ServerError | InternalError))
}

/// A client could not be made.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot make a client: {0}")]
pub struct SetupError(String);

impl SetupError {
    /// Keeps the root cause.
    pub fn new(error: &dyn Error) -> Self {
        Self(root_cause(error))
    }
}

impl From<reqwest::Error> for ResolveError {
    fn from(error: reqwest::Error) -> Self {
        Self::Unreachable(root_cause(&error.without_url()))
    }
}

impl From<CallError> for ResolveError {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Connection(_) => Self::Unreachable(root_cause(&error)),
            CallError::Status(_) => Self::Status(error.to_string()),
            CallError::Answer(error) => Self::Unreadable(error),
        }
    }
}

/// The outer errors of both clients say only "transport error" or "error sending request".
pub fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
