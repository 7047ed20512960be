//! The `[tls]` keys, and the two ends of a connection that they give.

mod acceptor;
mod credentials;
mod identity;
mod pem;
mod sip;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::{ServerName, UnixTime};
use rustls::sign::CertifiedKey;
use rustls::{ClientConfig, RootCertStore};
use serde::Deserialize;
use toml::Spanned;

pub use acceptor::Acceptor;
pub use identity::{PeerIdentity, Unverified};

use self::credentials::Credentials;
use crate::{ConfigError, ConfigFile};

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but is far lighter to build than aws-lc")]
static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| Arc::new(rustls::crypto::ring::default_provider()));

/// A system may have none, and a service must still start on it.
static SYSTEM_ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Arc::new(roots)
});

/// `[tls]` as it is written.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TlsKeys {
    certificate: Option<Spanned<PathBuf>>,
    key: Option<Spanned<PathBuf>>,
    ca: Option<Spanned<PathBuf>>,
    client_certificates: Option<Spanned<ClientCertificates>>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
enum ClientCertificates {
    #[default]
    Optional,
    Required,
}

/// Who a service is, and whom it trusts. By default it has no certificate, and trusts the system's roots.
#[derive(Clone, Debug, Default)]
pub struct Tls {
    identity: Option<Arc<Credentials>>,
    ca: Option<Arc<RootCertStore>>,
    client_certificates: ClientCertificates,
    warnings: Vec<String>,
}

/// Why TLS cannot be set up.
#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    /// A file is missing, or does not hold what it should.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// Only one of the two is given.
    #[error("`certificate` and `key` go together")]
    Unpaired,
    /// A server has nothing to present.
    #[error("a TLS listener needs `certificate` and `key` in [tls]")]
    NoCertificate,
    /// The library refused the set-up.
    #[error("cannot set up TLS: {0}")]
    Library(String),
}

impl Tls {
    /// Loads the files that the keys name, and watches them for a renewed certificate.
    pub fn read(file: &ConfigFile, keys: &TlsKeys) -> Result<Self, ConfigError> {
        let given = [&keys.certificate, &keys.key, &keys.ca];
        let [certificate, key, ca] = given.map(|path| path.as_ref().map(|path| file.resolve(path.get_ref())));
        let mut tls = Self::from_files(certificate.as_deref(), key.as_deref(), ca.as_deref()).map_err(|error| {
            let is_cause = |given: &&Spanned<PathBuf>| match &error {
                TlsError::File { path, .. } => *path == file.resolve(given.get_ref()),
                _ => true,
            };
            match given.into_iter().flatten().find(is_cause) {
                Some(given) => file.error_at(given.span(), error),
                None => file.error(error),
            }
        })?;
        if let Some(demand) = &keys.client_certificates {
            tls.client_certificates = *demand.get_ref();
            if tls.client_certificates == ClientCertificates::Required && tls.ca.is_none() {
                return Err(file.error_at(demand.span(), "client certificates cannot be required without `ca`"));
            }
        }
        let name = &file.common().name;
        let fault = tls.identity.as_ref().and_then(|identity| untimely(&identity.current()));
        if let Some((certificate, fault)) = certificate.as_ref().zip(fault) {
            tls.warnings.push(format!("{} will be refused by peers: {fault}", certificate.display()));
        }
        if let Some(certificate) = certificate.filter(|_| !tls.is_for(name)) {
            let path = certificate.display();
            tls.warnings
                .push(format!("{path} is not a certificate for {name}, so peers will not know it by that name"));
        }
        tls.identity.iter().for_each(Credentials::watch);
        Ok(tls)
    }

    /// Loads PEM files: a certificate with its chain, its key, and the CAs to trust in place of the system's.
    pub fn from_files(certificate: Option<&Path>, key: Option<&Path>, ca: Option<&Path>) -> Result<Self, TlsError> {
        let identity = match (certificate, key) {
            (Some(certificate), Some(key)) => Some(Arc::new(Credentials::load(certificate, key)?)),
            (None, None) => None,
            _ => return Err(TlsError::Unpaired),
        };
        Ok(Self { identity, ca: ca.map(pem::roots).transpose()?.map(Arc::new), ..Self::default() })
    }

    /// The same, with a new certificate for `name` that nobody vouches for if there is no other.
    pub fn or_self_signed(&self, name: &str) -> Result<Self, TlsError> {
        let identity = self.identity.clone().map_or_else(|| Credentials::self_signed(name).map(Arc::new), Ok)?;
        Ok(Self { identity: Some(identity), ..self.clone() })
    }

    /// What works, but is unlikely to be meant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether there is a certificate to present.
    pub fn has_certificate(&self) -> bool {
        self.identity.is_some()
    }

    /// Whether `ca` is set. Without it a server knows no client: the system's roots vouch for servers only.
    pub fn has_ca(&self) -> bool {
        self.ca.is_some()
    }

    /// Whether a client could verify any server at all.
    pub fn trusts_anyone(&self) -> bool {
        self.has_ca() || !SYSTEM_ROOTS.is_empty()
    }

    /// The server's end.
    pub fn acceptor(&self) -> Result<Acceptor, TlsError> {
        Acceptor::new(self)
    }

    /// The server's end for clients that are never asked for a certificate.
    pub fn anonymous_acceptor(&self) -> Result<Acceptor, TlsError> {
        Acceptor::new(&Self { ca: None, ..self.clone() })
    }

    /// The client's end, without ALPN. It presents the certificate, if there is one, to a server that asks.
    pub fn client_config(&self) -> Result<ClientConfig, TlsError> {
        let builder = ClientConfig::builder_with_provider(Arc::clone(&PROVIDER)).with_safe_default_protocol_versions();
        let builder = builder.map_err(library)?.with_root_certificates(self.roots());
        Ok(match self.identity.clone() {
            Some(identity) => builder.with_client_cert_resolver(identity),
            None => builder.with_no_client_auth(),
        })
    }

    /// The same for SIP, where a server may also prove its name with a `sip:` URI (RFC 5922).
    pub fn sip_client_config(&self) -> Result<ClientConfig, TlsError> {
        let mut config = self.client_config()?;
        config.dangerous().set_certificate_verifier(Arc::new(sip::SipDomainVerifier(self.roots())));
        Ok(config)
    }

    fn roots(&self) -> Arc<RootCertStore> {
        self.ca.clone().unwrap_or_else(|| Arc::clone(&SYSTEM_ROOTS))
    }

    /// Whether our certificate is good for this DNS name or IP address.
    pub fn is_for(&self, name: &str) -> bool {
        let current = self.identity.as_ref().map(|identity| identity.current());
        let leaf = current.as_ref().and_then(|current| current.cert.first());
        let leaf = leaf.and_then(|leaf| webpki::EndEntityCert::try_from(leaf).ok());
        leaf.zip(ServerName::try_from(name).ok())
            .is_some_and(|(leaf, name)| leaf.verify_is_valid_for_subject_name(&name).is_ok())
    }
}

/// The dates are judged before a chain is looked for, so this needs no roots.
fn untimely(identity: &CertifiedKey) -> Option<Unverified> {
    let leaf = webpki::EndEntityCert::try_from(identity.cert.first()?).ok()?;
    match leaf.verify_for_usage(&[], &[], &[], UnixTime::now(), webpki::KeyUsage::server_auth(), None, None) {
        Err(webpki::Error::CertExpired { .. }) => Some(Unverified::Expired),
        Err(webpki::Error::CertNotValidYet { .. }) => Some(Unverified::NotYetValid),
        _ => None,
    }
}

fn library(error: impl std::error::Error) -> TlsError {
    TlsError::Library(error.to_string())
}
