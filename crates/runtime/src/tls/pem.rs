//! Certificates and keys from PEM files.

use std::path::Path;

use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

use super::TlsError;

pub(super) fn identity(certificate: &Path, key: &Path, provider: &CryptoProvider) -> Result<CertifiedKey, TlsError> {
    let chain = certificates(certificate)?;
    let text = text(key)?;
    let der = PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|error| match error {
        _ if text.contains("ENCRYPTED") => fault(key, "the key is encrypted; store it without a passphrase"),
        pem::Error::NoItemsFound => fault(key, "it holds no private key in PEM"),
        // The parser's message may quote the key.
        _ => fault(key, "its PEM is damaged"),
    })?;
    let signer = provider.key_provider.load_private_key(der);
    let signer = signer.map_err(|_| fault(key, "the key is not RSA of 2048 bits or more, P-256, P-384 or Ed25519"))?;
    let identity = CertifiedKey::new(chain, signer);
    match identity.keys_match() {
        Ok(()) => Ok(identity),
        Err(rustls::Error::InconsistentKeys(_)) => {
            Err(fault(key, format!("the key does not match the first certificate in {}", certificate.display())))
        }
        Err(error) => Err(fault(certificate, format!("the certificate cannot be used: {error}"))),
    }
}

pub(super) fn roots(path: &Path) -> Result<RootCertStore, TlsError> {
    let mut roots = RootCertStore::empty();
    for (number, certificate) in (1..).zip(certificates(path)?) {
        roots.add(certificate).map_err(|error| fault(path, format!("certificate {number} cannot be used: {error}")))?;
    }
    Ok(roots)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    match CertificateDer::pem_slice_iter(text(path)?.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if certificates.is_empty() => Err(fault(path, "it holds no certificate in PEM")),
        Ok(certificates) => Ok(certificates),
        Err(_) => Err(fault(path, "its PEM is damaged")),
    }
}

/// Files that were joined keep their byte-order marks, and text pasted from a manifest keeps its indentation.
fn text(path: &Path) -> Result<String, TlsError> {
    let bytes = std::fs::read(path).map_err(|error| fault(path, format!("cannot be read: {error}")))?;
    let text = crate::text::decode(&bytes).text.replace("----------", "-----\n-----");
    let lines = text.split(['\r', '\n', '\u{feff}']).map(str::trim).filter(|line| !line.is_empty());
    Ok(lines.flat_map(|line| [line, "\n"]).collect())
}

fn fault(path: &Path, cause: impl Into<String>) -> TlsError {
    TlsError::File { path: path.to_owned(), cause: cause.into() }
}
