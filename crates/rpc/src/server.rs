//! A service's gRPC listener.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::stream;
use ng112_runtime::{Context, Phase, ServeError};
use tokio::net::{TcpListener, TcpStream};
use tonic::service::Routes;

use crate::element::Element;
use crate::v1::element_service_server::ElementServiceServer;

/// On one connection. An ESRP sends all of its queries over one, and each may wait for a server abroad.
const MAX_STREAMS: u32 = 4096;
/// Frees the connections of clients that have vanished.
const PING_INTERVAL: Duration = Duration::from_secs(30);
/// `accept` fails when file descriptors run out; trying again at once would only spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// The listener of `[listen] grpc`, or nothing if that is not set. Bind it before [`Context::ready`].
pub struct Server {
    context: Context,
    listener: Option<TcpListener>,
}

impl Server {
    /// Opens the listener, if one is configured.
    pub async fn bind(context: &Context) -> Result<Self, ServeError> {
        let listener = match context.grpc_address() {
            Some(address) => Some(ng112_runtime::http::bind(address).await?),
            None => None,
        };
        Ok(Self { context: context.clone(), listener })
    }

    /// Where it listens, with the port that the system chose for port 0.
    pub fn local_address(&self) -> Option<SocketAddr> {
        self.listener.as_ref()?.local_addr().ok()
    }

    /// Serves `Element` and the service's own routes (`Routes::default()` for none) until [`Phase::Stopping`], and
    /// then finishes the calls in progress. Without a listener it only waits for that phase.
    pub async fn serve(self, routes: Routes) -> Result<(), ServeError> {
        let Self { context, listener } = self;
        let Some(listener) = listener else {
            context.reached(Phase::Stopping).await;
            return Ok(());
        };
        // The stream's end stops the server. Unlike tonic's own signal it closes the listener at once, so that a
        // client is refused and goes elsewhere while the last calls finish.
        let incoming = stream::unfold((listener, context.clone()), |(listener, context)| async move {
            let connection = tokio::select! {
                connection = accept(&listener) => connection,
                () = context.reached(Phase::Stopping) => return None,
            };
            Some((Ok::<_, Infallible>(connection), (listener, context)))
        });
        tonic::transport::Server::builder()
            .max_concurrent_streams(MAX_STREAMS)
            // Clients cancel what a stalled server did not answer. When it wakes up, that is not an attack.
            .http2_max_pending_accept_reset_streams(Some(MAX_STREAMS as usize))
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .add_routes(routes.add_service(ElementServiceServer::new(Element(context))))
            .serve_with_incoming_shutdown(incoming, std::future::pending())
            .await
            .map_err(ServeError::other)
    }
}

async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((connection, _)) => {
                // Without it the answer only comes later.
                let _ = connection.set_nodelay(true);
                return connection;
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a gRPC connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}
