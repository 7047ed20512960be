//! Who is at the other end.

use std::fmt;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;

/// So many names are printed.
const MAX_SHOWN_NAMES: usize = 8;

/// A client whose certificate `ca` vouches for. It prints its names and serial number, for an audit log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerIdentity {
    names: Arc<[String]>,
    serial: Arc<str>,
}

impl PeerIdentity {
    pub(super) fn of(verified: &CertificateDer<'_>) -> Option<Self> {
        let certificate = webpki::EndEntityCert::try_from(verified).ok()?;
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
