//! Why a connection did not start, or has ended.

use std::io::{self, ErrorKind};

use tokio_rustls::rustls::{self, AlertDescription, CertificateError};
use tokio_tungstenite::tungstenite::error::{Error as WebSocketError, ProtocolError};

use crate::network::activity::Expiry;

/// Why TLS or the WebSocket upgrade failed.
#[derive(Debug, thiserror::Error)]
pub(in crate::network) enum HandshakeError {
    #[error("the handshake took too long")]
    Timeout,
    #[error("the peer closed the connection during the handshake")]
    Closed,
    #[error("the host cannot be the name in a certificate")]
    BadName,
    #[error("the peer does not speak TLS on this port")]
    NotTls,
    #[error("the peer's certificate is from a CA that we do not trust: see `ca` in [tls]")]
    UnknownCa,
    #[error("the peer does not accept our certificate, or wants one ({0:?})")]
    Rejected(AlertDescription),
    #[error("{0:.300}")]
    Tls(rustls::Error),
    #[error("the peer does not offer the WebSocket subprotocol `sip`")]
    NoSubprotocol,
    #[error("the peer does not speak WebSocket on this port ({0:.200})")]
    NotWebSocket(String),
}

impl HandshakeError {
    /// The label for metrics.
    pub(in crate::network) fn reason(&self) -> &'static str {
        use CertificateError as Fault;
        match self {
            Self::Timeout => "timeout",
            Self::Closed => "closed",
            Self::NotTls => "not_tls",
            Self::UnknownCa => "unknown_ca",
            Self::BadName => "wrong_name",
            Self::Rejected(_) => "certificate_rejected",
            Self::Tls(rustls::Error::InvalidCertificate(fault)) => match fault {
                Fault::NotValidForName | Fault::NotValidForNameContext { .. } => "wrong_name",
                Fault::Expired | Fault::ExpiredContext { .. } => "expired",
                _ => "bad_certificate",
            },
            Self::Tls(rustls::Error::NoCertificatesPresented) => "no_certificate",
            Self::Tls(_) => "tls",
            Self::NoSubprotocol => "no_subprotocol",
            Self::NotWebSocket(_) => "not_websocket",
        }
    }

    fn of_tls(error: &io::Error) -> Option<Self> {
        use AlertDescription as Alert;
        Some(match error.get_ref()?.downcast_ref::<rustls::Error>()? {
            rustls::Error::InvalidMessage(rustls::InvalidMessage::InvalidContentType) => Self::NotTls,
            rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer | CertificateError::BadSignature) => {
                Self::UnknownCa
            }
            rustls::Error::AlertReceived(
                alert @ (Alert::UnknownCA
                | Alert::BadCertificate
                | Alert::CertificateExpired
                | Alert::CertificateRequired
                | Alert::CertificateRevoked
                | Alert::CertificateUnknown
                | Alert::UnsupportedCertificate),
            ) => Self::Rejected(*alert),
            error => Self::Tls(error.clone()),
        })
    }
}

impl From<io::Error> for HandshakeError {
    fn from(error: io::Error) -> Self {
        Self::of_tls(&error).unwrap_or(Self::Closed)
    }
}

impl From<WebSocketError> for HandshakeError {
    fn from(error: WebSocketError) -> Self {
        match error {
            WebSocketError::Io(error) => error.into(),
            WebSocketError::Protocol(ProtocolError::HandshakeIncomplete) => Self::Closed,
            WebSocketError::Protocol(ProtocolError::SecWebSocketSubProtocolError(_)) => Self::NoSubprotocol,
            error => Self::NotWebSocket(error.to_string()),
        }
    }
}

/// Why an open connection ends.
#[derive(Debug)]
pub(in crate::network) enum Ending {
    Closed,
    Failed(io::Error),
    /// In TLS 1.3 a server judges our certificate after the handshake is over for us.
    Refused(HandshakeError),
    Expired(Expiry),
    /// A stranger's unused connection makes room for a new one.
    Evicted,
    OverBudget,
    /// A WebSocket message is over the limit.
    TooLarge,
    /// The peer broke the rules of WebSocket.
    Violation(Box<WebSocketError>),
}

impl From<io::Error> for Ending {
    fn from(error: io::Error) -> Self {
        match HandshakeError::of_tls(&error) {
            Some(refusal @ HandshakeError::Rejected(_)) => Self::Refused(refusal),
            _ if error.kind() == ErrorKind::QuotaExceeded => Self::OverBudget,
            _ => Self::Failed(error),
        }
    }
}

impl From<WebSocketError> for Ending {
    fn from(error: WebSocketError) -> Self {
        match error {
            WebSocketError::Io(error) => error.into(),
            WebSocketError::Capacity(_) => Self::TooLarge,
            WebSocketError::ConnectionClosed
            | WebSocketError::AlreadyClosed
            | WebSocketError::Protocol(ProtocolError::ResetWithoutClosingHandshake) => Self::Closed,
            error => Self::Violation(Box::new(error)),
        }
    }
}
