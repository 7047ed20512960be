//! Why bytes were not taken as a message.

use super::Message;
use crate::Name;

/// What is wrong with a message. The text is fit for a reason phrase, and holds nothing that the peer wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// The first line is neither a request line nor a status line.
    #[error("Not SIP")]
    NotSip,
    /// The version is not 2.0.
    #[error("Version Not Supported")]
    Version,
    /// The Request-URI is no URI.
    #[error("Malformed Request-URI")]
    RequestUri,
    /// The status code is not between 100 and 699.
    #[error("Malformed Status Code")]
    Status,
    /// A line has no name or no colon, or holds a lone CR.
    #[error("Malformed Header Line")]
    HeaderLine,
    /// More header fields than the limit.
    #[error("Too Many Header Fields")]
    TooManyHeaders,
    /// The head or the whole message is larger than its limit.
    #[error("Message Too Large")]
    TooLarge,
    /// The datagram ends before Content-Length says that the body does.
    #[error("Body Shorter Than Content-Length")]
    Truncated,
    /// A mandatory header field is not there.
    #[error("Missing {0}")]
    Missing(Name),
    /// A header field that has one value is there with two.
    #[error("Conflicting {0}")]
    Conflicting(Name),
    /// A header field that is needed cannot be read.
    #[error("Malformed {0}")]
    Invalid(Name),
    /// CSeq names another method than the request line.
    #[error("CSeq Method Mismatch")]
    MethodMismatch,
}

impl ParseError {
    /// The status that rejects such a request.
    pub fn status(self) -> u16 {
        match self {
            Self::Version => 505,
            Self::TooLarge | Self::TooManyHeaders => 513,
            _ => 400,
        }
    }
}

/// Bytes that were refused.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct Malformed {
    /// The cause.
    pub error: ParseError,
    /// The header fields that could be read, if this was a request that can be answered.
    pub request: Option<Box<Message>>,
}

impl Malformed {
    pub(crate) fn new(error: ParseError, message: Message) -> Self {
        let line = message.start_line();
        let is_request = error != ParseError::NotSip && !super::packet::is_status_line(line);
        let answerable = is_request && !line.starts_with(b"ACK ") && message.header(Name::Via).is_some();
        Self { error, request: answerable.then(|| Box::new(message)) }
    }
}
