//! The TLS handshakes (RFC 3261 §26.3.1, RFC 5922 §7).

use std::sync::Arc;

use ng112_runtime::tls::{Acceptor, Tls, TlsError};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::ServerName;

use super::{HandshakeError, Io};
use crate::listener::SELF_SIGNED;
use crate::network::handle::Handle;
use crate::network::table::Key;

/// Our side of TLS, in both directions.
pub(in crate::network) struct TlsEnds {
    connector: TlsConnector,
    acceptors: Option<Acceptors>,
}

struct Acceptors {
    for_peers: Acceptor,
    /// It asks for no certificate: an app has none, and a browser would ask its user to pick one.
    for_strangers: Acceptor,
}

impl TlsEnds {
    pub(in crate::network) fn new(name: &str, tls: &Tls, accepts: bool) -> Result<Self, TlsError> {
        let acceptors = || {
            if !tls.has_certificate() {
                tracing::warn!("{SELF_SIGNED}");
            }
            let tls = tls.or_self_signed(name)?;
            Ok(Acceptors { for_peers: tls.acceptor()?, for_strangers: tls.anonymous_acceptor()? })
        };
        Ok(Self {
            connector: Arc::new(tls.sip_client_config()?).into(),
            acceptors: accepts.then(acceptors).transpose()?,
        })
    }

    pub(super) async fn secure(&self, socket: TcpStream, handle: &Handle) -> Result<Box<dyn Io>, HandshakeError> {
        match &handle.key {
            Key::Accepted(_) => {
                let Acceptors { for_peers, for_strangers } = self.acceptors.as_ref().ok_or(HandshakeError::Closed)?;
                let acceptor = if handle.stranger.is_some() { for_strangers } else { for_peers };
                Ok(Box::new(acceptor.accept(socket).await?.0))
            }
            // RFC 5922 §4: the name is the one in the URI, and not that of a host to which SRV has led.
            Key::Dialled(peer, name) => {
                let name = match name {
                    Some(name) => ServerName::try_from(name.trim_end_matches('.').to_owned()),
                    None => Ok(peer.address.ip().into()),
                };
                Ok(Box::new(self.connector.connect(name.or(Err(HandshakeError::BadName))?, socket).await?))
            }
        }
    }
}
