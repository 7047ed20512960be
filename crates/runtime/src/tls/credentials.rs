//! Our own certificate and key. A renewal takes effect without a restart, which would cut every app's connection.

use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use rustls::SignatureScheme;
use rustls::client::ResolvesClientCert;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;

use super::{PROVIDER, TlsError, library, pem};

const CHECK_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) struct Credentials {
    certificate: PathBuf,
    key: PathBuf,
    current: RwLock<Arc<CertifiedKey>>,
}

impl Credentials {
    pub(super) fn load(certificate: &Path, key: &Path) -> Result<Self, TlsError> {
        let current = RwLock::new(Arc::new(pem::identity(certificate, key, &PROVIDER)?));
        Ok(Self { certificate: certificate.to_owned(), key: key.to_owned(), current })
    }

    pub(super) fn self_signed(name: &str) -> Result<Self, TlsError> {
        let made = rcgen::generate_simple_self_signed([name.to_owned()]).map_err(library)?;
        let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der()).into();
        CertifiedKey::from_der(vec![made.cert.into()], key, &PROVIDER).map(Self::fixed).map_err(library)
    }

    pub(super) fn fixed(identity: CertifiedKey) -> Self {
        Self { certificate: PathBuf::new(), key: PathBuf::new(), current: RwLock::new(Arc::new(identity)) }
    }

    pub(super) fn current(&self) -> Arc<CertifiedKey> {
        Arc::clone(&self.current.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Reads the files again and again while the credentials are in use, on a thread so that no handshake waits for the
    /// disk. Their dates would not do: Kubernetes swaps a link to their folder.
    pub(super) fn watch(self: &Arc<Self>) {
        let (credentials, mut last_fault) = (Arc::downgrade(self), None);
        let watch = move || {
            loop {
                std::thread::sleep(CHECK_INTERVAL);
                let Some(credentials) = credentials.upgrade() else { return };
                let fault = credentials.renew().err().map(|error| error.to_string());
                if let Some(error) = fault.as_ref().filter(|_| fault != last_fault) {
                    tracing::warn!(%error, "keeping the certificate in use");
                }
                last_fault = fault;
            }
        };
        if let Err(error) = std::thread::Builder::new().name("certificate".to_owned()).spawn(watch) {
            tracing::warn!(%error, "a renewed certificate will need a restart");
        }
    }

    /// Takes up what the files hold now, unless it is faulty or out of date.
    pub(super) fn renew(&self) -> Result<(), TlsError> {
        let renewed = pem::identity(&self.certificate, &self.key, &PROVIDER)?;
        if renewed.cert == self.current().cert {
            return Ok(());
        }
        if let Some(fault) = super::untimely(&renewed) {
            return Err(TlsError::File { path: self.certificate.clone(), cause: fault.to_string() });
        }
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(renewed);
        tracing::info!(file = %self.certificate.display(), "took up a renewed certificate");
        Ok(())
    }
}

impl ResolvesServerCert for Credentials {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.current())
    }
}

impl ResolvesClientCert for Credentials {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        Some(self.current())
    }

    fn has_certs(&self) -> bool {
        true
    }
}
