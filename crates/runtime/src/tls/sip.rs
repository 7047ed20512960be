//! How a SIP server proves its domain (RFC 5922 §7).

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::PROVIDER;

/// The web's rules, and besides them a subjectAltName that is the URI `sip:DOMAIN`.
#[derive(Debug)]
pub(super) struct SipDomainVerifier(pub(super) Arc<RootCertStore>);

impl ServerCertVerifier for SipDomainVerifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let (parsed, algorithms) = (ParsedCertificate::try_from(leaf)?, PROVIDER.signature_verification_algorithms.all);
        verify_server_cert_signed_by_trust_anchor(&parsed, &self.0, intermediates, now, algorithms)?;
        if !has_sip_domain(leaf, &name.to_str()) {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &PROVIDER.signature_verification_algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &PROVIDER.signature_verification_algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        PROVIDER.signature_verification_algorithms.supported_schemes()
    }
}

/// §7.1: a URI with a user part names a user, and never a domain.
fn has_sip_domain(leaf: &CertificateDer<'_>, domain: &str) -> bool {
    let is_domain = |uri: &str| {
        uri.split_once(':')
            .is_some_and(|(scheme, rest)| scheme.eq_ignore_ascii_case("sip") && rest.eq_ignore_ascii_case(domain))
    };
    webpki::EndEntityCert::try_from(leaf).is_ok_and(|leaf| leaf.valid_uri_names().any(is_domain))
}

#[cfg(test)]
mod tests {
    use rcgen::{CertificateParams, KeyPair, SanType};

    use super::*;

    #[test]
    fn a_sip_uri_proves_its_domain_and_only_under_a_trusted_ca() {
        for (uri, is_trusted, expected) in [
            ("SIP:Psap.example", true, true),
            ("sip:psap.example", false, false),
            ("sip:desk@psap.example", true, false),
            ("sip:example", true, false),
            ("https:psap.example", true, false),
        ] {
            let mut parameters = CertificateParams::default();
            parameters.subject_alt_names = vec![SanType::URI(uri.try_into().unwrap())];
            let certificate = parameters.self_signed(&KeyPair::generate().unwrap()).unwrap();
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(is_trusted.then(|| certificate.der().clone()));
            let (verifier, name) = (SipDomainVerifier(roots.into()), "psap.example".try_into().unwrap());
            let verdict = verifier.verify_server_cert(certificate.der(), &[], &name, &[], UnixTime::now());
            assert_eq!(verdict.is_ok(), expected, "{uri}: {verdict:?}");
        }
    }
}
