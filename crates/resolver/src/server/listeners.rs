//! Where a LoST server listens.

use std::net::SocketAddr;
use std::sync::Arc;

use ng112_runtime::tls::{Acceptor, Tls};
use ng112_runtime::{ConfigError, ConfigFile, Context, Phase, ServeError, Spanned, http};
use serde::Deserialize;

use super::LostServer;

/// A LoST server's own keys in `[listen]`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ListenKeys {
    lost: Option<SocketAddr>,
    lost_tls: Option<Spanned<SocketAddr>>,
}

/// The addresses for HTTP and HTTPS; there is at least one.
pub struct Listeners {
    plain: Option<SocketAddr>,
    tls: Option<(SocketAddr, Acceptor)>,
}

impl ListenKeys {
    /// Opens no socket.
    pub fn check(self, file: &ConfigFile, tls: &Tls) -> Result<Listeners, ConfigError> {
        let tls = match self.lost_tls {
            Some(address) => {
                let fault = |error| file.error_at(address.span(), format!("`lost_tls`: {error}"));
                Some((*address.get_ref(), tls.acceptor().map_err(fault)?))
            }
            None if self.lost.is_none() => return Err(file.error("[listen] needs `lost`, `lost_tls` or both")),
            None => None,
        };
        Ok(Listeners { plain: self.lost, tls })
    }
}

impl Listeners {
    /// Whether there is one for HTTPS.
    pub fn has_tls(&self) -> bool {
        self.tls.is_some()
    }
}

impl LostServer {
    /// Opens the listeners and the context's gRPC address, reports readiness, and serves until the drain. Call it only
    /// once the data is loaded: until then a client is better refused than kept waiting.
    pub async fn serve(self, context: &Context, listeners: Listeners) -> Result<(), ServeError> {
        let plain = match listeners.plain {
            Some(address) => Some(http::bind(address).await?),
            None => None,
        };
        let tls = match listeners.tls {
            Some((address, acceptor)) => Some((http::bind(address).await?, acceptor)),
            None => None,
        };
        let (server, grpc) = (Arc::new(self), ng112_rpc::Server::bind(context).await?);
        context.ready();
        let plain = async {
            if let Some(listener) = plain {
                http::serve(listener, server.http_routes(false), context.reached(Phase::Stopping)).await;
            }
            Ok(())
        };
        let tls = async {
            if let Some((listener, acceptor)) = tls {
                http::serve_tls(listener, acceptor, server.http_routes(true), context.reached(Phase::Stopping)).await;
            }
            Ok(())
        };
        tokio::try_join!(plain, tls, grpc.serve(server.grpc_routes())).map(drop)
    }
}
