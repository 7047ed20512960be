//! Why a request brought no location.

use ng112_location::held::{AnswerError, ErrorCode};
use ng112_resolver::Lack;

/// Why a request failed. The messages hold no identity, location URI or text from the server, so they may be logged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FetchError {
    /// It cannot be parsed, or is of absurd length.
    #[error("the URI is faulty")]
    BadUri,
    /// Such as `sip:` or `pres:`.
    #[error("the URI is neither http nor https")]
    Scheme,
    /// The guard has refused the host's addresses.
    #[error("the address is neither public nor in the allowed networks")]
    Forbidden,
    /// A redirect would leave TLS.
    #[error("a redirect leads from https to http")]
    Downgrade,
    /// The redirects lead in a circle, or go on for too long.
    #[error("the redirects are too many")]
    TooManyRedirects,
    /// The host's name gives no address.
    #[error(transparent)]
    Dns(Lack),
    /// The domain names no LIS.
    #[error("the domain has no U-NAPTR record for LIS:HELD")]
    NoLis,
    /// No connection could be made, or it broke.
    #[error("the connection failed: {0}")]
    Unreachable(String),
    /// The deadline passed.
    #[error("no answer before the deadline")]
    Timeout,
    /// HTTP reported a failure.
    #[error("the server answered with HTTP status {0}")]
    Status(u16),
    /// The answer exceeds the limit.
    #[error("the answer is longer than {0} bytes")]
    TooLarge(usize),
    /// The answer is a HELD error, or has no location.
    #[error(transparent)]
    Answer(#[from] AnswerError),
    /// A LIS gave only references, and none of them gave a value.
    #[error("the LIS gave only a reference, which failed: {cause}")]
    Unresolved {
        /// The references. They may still work for someone else, or later.
        uris: Vec<String>,
        /// Why they failed.
        cause: Box<FetchError>,
    },
}

impl FetchError {
    /// A short, stable label for metrics and records. For a HELD error it is the code, such as `locationUnknown`.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::BadUri => "bad_uri",
            Self::Scheme => "unsupported_scheme",
            Self::Forbidden => "forbidden_address",
            Self::Downgrade => "downgrade",
            Self::TooManyRedirects => "redirect_loop",
            Self::Dns(Lack::Nothing) | Self::NoLis => "unknown_server",
            Self::Dns(Lack::Failed) => "dns_failed",
            Self::Unreachable(_) => "unreachable",
            Self::Timeout => "timeout",
            Self::Status(_) => "bad_status",
            Self::TooLarge(_) => "too_large",
            Self::Answer(AnswerError::Held(error)) => error.code.name(),
            Self::Answer(AnswerError::Empty) => "empty",
            Self::Answer(AnswerError::Location(_)) => "bad_location",
            Self::Answer(_) => "unreadable",
            Self::Unresolved { cause, .. } => cause.reason(),
        }
    }

    /// Whether the server may have objected to the form of the request, and said nothing about the location.
    pub(crate) fn may_be_the_method(&self) -> bool {
        match self {
            Self::Answer(AnswerError::Held(error)) => {
                matches!(error.code, ErrorCode::RequestError | ErrorCode::XmlError | ErrorCode::UnsupportedMessage)
            }
            Self::Answer(AnswerError::Location(_)) => false,
            Self::Unreachable(_) | Self::Status(_) | Self::Answer(_) => true,
            _ => false,
        }
    }
}
