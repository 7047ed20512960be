//! TLS and WebSocket for the test peer, straight from the libraries.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use ng112_runtime::tls::Tls;
use ng112_testkit::pki::Issued;
use tokio_rustls::rustls::crypto::CryptoProvider;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{
    ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection, StreamOwned,
};
use tokio_tungstenite::tungstenite::handshake::server::{Request, Response};
use tokio_tungstenite::tungstenite::http::HeaderValue;
use tokio_tungstenite::tungstenite::{self, ClientRequestBuilder, WebSocket};

pub(crate) trait Io: Read + Write + Send {}

impl<T: Read + Write + Send> Io for T {}

pub(crate) fn tls_client(mut stream: TcpStream, pki: &Issued) -> Result<Box<dyn Io>> {
    let config = ClientConfig::builder_with_provider(provider()?).with_safe_default_protocol_versions()?;
    let config = config.with_root_certificates(roots(pki)?).with_no_client_auth();
    let mut connection = ClientConnection::new(config.into(), stream.peer_addr()?.ip().into())?;
    connection.complete_io(&mut stream)?;
    Ok(Box::new(StreamOwned::new(connection, stream)))
}

pub(crate) fn tls_server(mut stream: TcpStream, pki: &Issued) -> Result<Box<dyn Io>> {
    let (chain, key) =
        (vec![CertificateDer::from_pem_file(&pki.certificate)?], PrivateKeyDer::from_pem_file(&pki.key)?);
    let clients = WebPkiClientVerifier::builder_with_provider(roots(pki)?, provider()?).build()?;
    let config = ServerConfig::builder_with_provider(provider()?).with_safe_default_protocol_versions()?;
    let config = config.with_client_cert_verifier(clients).with_single_cert(chain, key)?;
    let mut connection = ServerConnection::new(config.into())?;
    connection.complete_io(&mut stream)?;
    Ok(Box::new(StreamOwned::new(connection, stream)))
}

pub(crate) fn websocket_client(io: Box<dyn Io>, host: &str) -> Result<WebSocket<Box<dyn Io>>> {
    let request = ClientRequestBuilder::new(format!("ws://{host}/").parse()?).with_sub_protocol("sip");
    Ok(tungstenite::client(request, io).map_err(|error| anyhow!("{error}"))?.0)
}

#[allow(clippy::result_large_err, reason = "the library's callback")]
pub(crate) fn websocket_server(io: Box<dyn Io>) -> Result<WebSocket<Box<dyn Io>>> {
    let select = |request: &Request, mut response: Response| {
        assert_eq!(request.headers()["Sec-WebSocket-Protocol"], "sip");
        response.headers_mut().insert("Sec-WebSocket-Protocol", HeaderValue::from_static("sip"));
        Ok(response)
    };
    tungstenite::accept_hdr(io, select).map_err(|error| anyhow!("{error}"))
}

fn provider() -> Result<Arc<CryptoProvider>> {
    Ok(Arc::clone(Tls::default().client_config()?.crypto_provider()))
}

fn roots(pki: &Issued) -> Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(&pki.ca)?)?;
    Ok(roots.into())
}
