//! The server's end of a handshake.

use std::io;
use std::sync::Arc;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, Error, ServerConfig, SignatureScheme};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::{ClientCertificates, PROVIDER, PeerIdentity, Tls, TlsError, Unverified, library};

/// Takes TLS connections, and tells who made them.
#[derive(Clone)]
pub struct Acceptor {
    handshakes: TlsAcceptor,
    verifier: Option<Arc<dyn ClientCertVerifier>>,
}

impl Acceptor {
    pub(super) fn new(tls: &Tls) -> Result<Self, TlsError> {
        let identity = tls.identity.clone().ok_or(TlsError::NoCertificate)?;
        let verifier = tls.ca.clone().map(|ca| WebPkiClientVerifier::builder_with_provider(ca, Arc::clone(&PROVIDER)));
        let verifier = verifier.map(|builder| builder.build()).transpose().map_err(library)?;
        let admission = match (verifier.clone(), tls.client_certificates) {
            (Some(verifier), ClientCertificates::Required) => verifier,
            (Some(verifier), ClientCertificates::Optional) => Arc::new(AdmitsStrangers(verifier)),
            (None, _) => WebPkiClientVerifier::no_client_auth(),
        };
        let config = ServerConfig::builder_with_provider(Arc::clone(&PROVIDER))
            .with_safe_default_protocol_versions()
            .map_err(library)?
            .with_client_cert_verifier(admission)
            .with_cert_resolver(identity);
        Ok(Self { handshakes: Arc::new(config).into(), verifier })
    }

    /// Makes the handshake; the caller sets the deadline. Only the identity says who the client is: the stream's own
    /// peer certificates may be a stranger's.
    pub async fn accept(
        &self,
        stream: TcpStream,
    ) -> io::Result<(TlsStream<TcpStream>, Option<Result<PeerIdentity, Unverified>>)> {
        let stream = self.handshakes.accept(stream).await?;
        let identity = stream.get_ref().1.peer_certificates().and_then(|chain| self.identify(chain));
        Ok((stream, identity))
    }

    fn identify(&self, chain: &[CertificateDer<'_>]) -> Option<Result<PeerIdentity, Unverified>> {
        let (leaf, intermediates) = chain.split_first()?;
        match self.verifier.as_ref()?.verify_client_cert(leaf, intermediates, UnixTime::now()) {
            Ok(_) => PeerIdentity::of(leaf).map(Ok),
            Err(error) => {
                tracing::debug!(%error, "a client's certificate does not verify, so it counts as having none");
                Some(Err(Unverified::new(error)))
            }
        }
    }
}

/// Where a client needs no certificate, one that has expired or comes from another CA must not cost it its query. The
/// client still has to prove that it holds the key; the chain is judged after the handshake.
#[derive(Debug)]
struct AdmitsStrangers(Arc<dyn ClientCertVerifier>);

impl ClientCertVerifier for AdmitsStrangers {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.0.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if_readable(certificate, || self.0.verify_tls12_signature(message, certificate, signature))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if_readable(certificate, || self.0.verify_tls13_signature(message, certificate, signature))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_verify_schemes()
    }
}

/// A certificate that cannot be read, such as one of X.509 version 1, can never give an identity: judging the chain
/// starts with the same reading. So its holder is a stranger, and has nothing to prove.
fn if_readable(
    certificate: &CertificateDer<'_>,
    verify: impl FnOnce() -> Result<HandshakeSignatureValid, Error>,
) -> Result<HandshakeSignatureValid, Error> {
    if webpki::EndEntityCert::try_from(certificate).is_ok() {
        verify()
    } else {
        Ok(HandshakeSignatureValid::assertion())
    }
}
