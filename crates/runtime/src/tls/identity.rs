//! Who is at the other end.

use std::fmt;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::{CertificateError, Error};

/// So many names are printed.
const MAX_SHOWN_NAMES: usize = 8;

/// A peer whose certificate `ca` vouches for. It prints its names and serial number, for an audit log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerIdentity {
    names: Arc<[String]>,
    serial: Arc<str>,
}

impl PeerIdentity {
    /// Reads a certificate in DER, which a handshake must have verified.
    pub fn of(verified: &[u8]) -> Option<Self> {
        let verified = CertificateDer::from(verified);
        let certificate = webpki::EndEntityCert::try_from(&verified).ok()?;
        Some(Self {
            names: certificate.valid_dns_names().map(str::to_ascii_lowercase).collect(),
            serial: certificate.serial().iter().map(|byte| format!("{byte:02x}")).collect::<String>().into(),
        })
    }

    /// Whether the certificate has exactly this DNS name, in any case. A wildcard stands for no one: its holder could
    /// otherwise speak for all of its neighbours.
    pub fn is(&self, name: &str) -> bool {
        !name.contains('*') && self.names.iter().any(|own| own.eq_ignore_ascii_case(name))
    }
}

impl fmt::Display for PeerIdentity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.names.iter().take(MAX_SHOWN_NAMES).map(String::as_str).collect::<Vec<_>>().join(", ");
        write!(formatter, "{} (serial {})", if names.is_empty() { "no DNS name" } else { &names }, self.serial)
    }
}

/// Why a client's certificate gives it no identity.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unverified {
    /// The time is past the end of one in its chain.
    #[error("it has expired")]
    Expired,
    /// The time is before the start of one.
    #[error("it is not valid yet")]
    NotYetValid,
    /// It is for servers only.
    #[error("its extendedKeyUsage lacks clientAuth")]
    NotForClients,
    /// Its chain does not lead to `ca`.
    #[error("`ca` in [tls] does not vouch for it")]
    UnknownIssuer,
    /// Anything else, in the library's words.
    #[error("it cannot be used ({0:.200})")]
    Unusable(String),
}

impl Unverified {
    pub(super) fn new(error: Error) -> Self {
        use CertificateError as Fault;
        match error {
            Error::InvalidCertificate(Fault::Expired | Fault::ExpiredContext { .. }) => Self::Expired,
            Error::InvalidCertificate(Fault::NotValidYet | Fault::NotValidYetContext { .. }) => Self::NotYetValid,
            Error::InvalidCertificate(Fault::InvalidPurpose | Fault::InvalidPurposeContext { .. }) => {
                Self::NotForClients
            }
            Error::InvalidCertificate(Fault::UnknownIssuer | Fault::BadSignature) => Self::UnknownIssuer,
            error => Self::Unusable(error.to_string()),
        }
    }
}
