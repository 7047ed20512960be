//! Why a query brought no mapping.

use std::error::Error;

use ng112_lost::{ExceptionKind, Exceptions, MAX_RESPONSE_BYTES, ResponseError, ServerName};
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
    #[error("the answer is longer than {MAX_RESPONSE_BYTES} bytes")]
    TooLarge,
    /// The answer is not LoST.
    #[error(transparent)]
    Unreadable(#[from] ResponseError),
    /// The server answered with LoST errors.
    #[error("{0}")]
    Lost(Exceptions),
    /// No mapping in the answer has a URI.
    #[error("the mapping has no URI")]
    NoUri,
    /// A server is named whose address is not configured.
    #[error("{0} is not in [lost_servers]")]
    UnknownServer(ServerName),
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
        self.passing().is_some()
    }

    fn passing(&self) -> Option<ExceptionKind> {
        use ExceptionKind::{InternalError, ServerError, ServerTimeout};
        let Self::Lost(errors) = self else { return None };
        errors
            .list
            .iter()
            .map(|error| error.kind)
            .find(|kind| matches!(kind, ServerTimeout | ServerError | InternalError))
    }

    /// A short, stable label for metrics and records. For a LoST error it is the RFC's name, such as `notFound`; a
    /// server's failure counts before what it could not find because of it.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Timeout => "timeout",
            Self::Unreachable(_) => "unreachable",
            Self::Status(_) => "bad_status",
            Self::TooLarge => "too_large",
            Self::Unreadable(_) => "unreadable",
            Self::Lost(errors) => self.passing().unwrap_or(errors.kind()).name(),
            Self::NoUri => "no_uri",
            Self::UnknownServer(_) => "unknown_server",
            Self::RedirectLoop => "redirect_loop",
            Self::NoEndpoint => "no_endpoint",
        }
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
pub(crate) fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
