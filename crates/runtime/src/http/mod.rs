//! HTTP listeners with bounds: on connections, on idle time, and on the wait for a request's head.

mod connection;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{AbortHandle, Id, JoinSet};

use self::connection::Activity;
use crate::ServeError;
use crate::tls::Acceptor;

/// `accept` fails when file descriptors run out; trying again at once would only spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    connections: usize,
    /// For the TLS handshake, and again for the first request's head. A client connects because it has something to ask.
    first_head: Duration,
}

impl Limits {
    const SERVICE: Self = Self { connections: 4096, first_head: Duration::from_secs(5) };
    /// Probes and scrapers are few, and must not take the file descriptors that calls need.
    pub(crate) const OPS: Self = Self { connections: 64, ..Self::SERVICE };
}

/// Opens a listener.
pub async fn bind(address: SocketAddr) -> Result<TcpListener, ServeError> {
    TcpListener::bind(address).await.map_err(|cause| ServeError::Listen { address, cause })
}

/// Serves HTTP/1.1 until `stop` completes, and then finishes the requests in progress.
pub async fn serve(listener: TcpListener, routes: Router, stop: impl Future<Output = ()>) {
    serve_within(Limits::SERVICE, listener, None, routes, stop).await;
}

/// As [`serve`], over TLS. A request from a client with a verified certificate has a
/// [`PeerIdentity`](crate::tls::PeerIdentity) among its extensions, and one from a client whose certificate does not
/// verify has an [`Unverified`](crate::tls::Unverified).
pub async fn serve_tls(listener: TcpListener, tls: Acceptor, routes: Router, stop: impl Future<Output = ()>) {
    serve_within(Limits::SERVICE, listener, Some(tls), routes, stop).await;
}

pub(crate) async fn serve_within(
    limits: Limits,
    listener: TcpListener,
    tls: Option<Acceptor>,
    routes: Router,
    stop: impl Future<Output = ()>,
) {
    let mut connections = Connections::default();
    let mut stop = pin!(stop);
    loop {
        tokio::select! {
            () = &mut stop => break,
            Some(()) = connections.next_closed() => {}
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => {
                    if connections.tasks.len() >= limits.connections {
                        connections.make_room().await;
                    }
                    connections.open(stream, tls.clone(), routes.clone(), limits.first_head);
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept an HTTP connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            },
        }
    }
    drop(listener);
    connections.stopping.send_replace(true);
    while connections.next_closed().await.is_some() {}
}

#[derive(Default)]
struct Connections {
    tasks: JoinSet<()>,
    open: HashMap<Id, (AbortHandle, watch::Receiver<Activity>)>,
    stopping: watch::Sender<bool>,
}

impl Connections {
    fn open(&mut self, stream: TcpStream, tls: Option<Acceptor>, routes: Router, first_head: Duration) {
        let (activity, observer) = watch::channel(Activity::new());
        let stopping = self.stopping.subscribe();
        let task = self.tasks.spawn(connection::open(stream, tls, routes, first_head, activity, stopping));
        self.open.insert(task.id(), (task, observer));
    }

    /// Gives nothing if none is open.
    async fn next_closed(&mut self) -> Option<()> {
        let id = self.tasks.join_next_with_id().await?.map_or_else(|error| error.id(), |(id, ())| id);
        self.open.remove(&id);
        Some(())
    }

    /// Closes the connection that has been silent for longest, or else the one with the oldest request: a new client
    /// is more likely to bring a call than either.
    async fn make_room(&mut self) {
        let least_needed = self.open.values().min_by_key(|(task, activity)| {
            let activity = activity.borrow();
            (!task.is_finished(), activity.is_busy(), activity.since)
        });
        if let Some((task, _)) = least_needed {
            task.abort();
            self.next_closed().await;
        }
    }
}
