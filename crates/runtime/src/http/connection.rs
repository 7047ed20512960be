//! One HTTP connection, from its first request to the drain.

use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use crate::tls::{Acceptor, PeerIdentity, Unverified};

/// From one answer to the next request's head. It exceeds the 90 s for which common clients keep a connection, so that
/// they close first and never send a query into a closing one.
const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
/// In the drain, for an answer to be written or a head that has begun to arrive whole.
const DRAIN_GRACE: Duration = Duration::from_millis(500);

/// What a connection is doing, and since when.
pub(super) struct Activity {
    state: State,
    pub(super) since: Instant,
}

#[derive(PartialEq)]
enum State {
    New,
    /// From a request's whole head to its answer.
    Busy,
    Idle,
}

impl Activity {
    pub(super) fn new() -> Self {
        Self::begin(State::New)
    }

    pub(super) fn is_busy(&self) -> bool {
        self.state == State::Busy
    }

    fn begin(state: State) -> Self {
        Self { state, since: Instant::now() }
    }
}

pub(super) async fn open(
    stream: TcpStream,
    tls: Option<Acceptor>,
    routes: Router,
    first_head: Duration,
    activity: watch::Sender<Activity>,
    mut stopping: watch::Receiver<bool>,
) {
    // Without it the answer only comes later.
    let _ = stream.set_nodelay(true);
    // It fails only if the client has already gone.
    let Ok(address) = stream.peer_addr() else { return };
    let Some(tls) = tls else { return serve(stream, address, None, routes, first_head, activity, stopping).await };
    let handshake = tokio::select! {
        handshake = timeout(first_head, tls.accept(stream)) => handshake.unwrap_or_else(|late| Err(late.into())),
        _ = stopping.wait_for(|stopping| *stopping) => return,
    };
    match handshake {
        Ok((stream, peer)) => serve(stream, address, peer, routes, first_head, activity, stopping).await,
        Err(error) => tracing::debug!(%error, "a TLS handshake failed"),
    }
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    address: SocketAddr,
    peer: Option<Result<PeerIdentity, Unverified>>,
    routes: Router,
    first_head: Duration,
    activity: watch::Sender<Activity>,
    mut stopping: watch::Receiver<bool>,
) {
    let (routes, activity) = (TowerToHyperService::new(routes), &activity);
    let service = service_fn(move |mut request: hyper::Request<_>| {
        request.extensions_mut().insert(ConnectInfo(address));
        match peer.clone() {
            Some(Ok(identity)) => drop(request.extensions_mut().insert(identity)),
            Some(Err(cause)) => drop(request.extensions_mut().insert(cause)),
            None => {}
        }
        activity.send_replace(Activity::begin(State::Busy));
        let answer = routes.call(request);
        async move {
            let answer = answer.await;
            activity.send_replace(Activity::begin(State::Idle));
            answer
        }
    });
    let mut builder = http1::Builder::new();
    // Simple clients shut their side down after the request, and still wait for the answer.
    builder.timer(TokioTimer::new()).header_read_timeout(IDLE_TIMEOUT).half_close(true);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    let mut observer = activity.subscribe();
    let stays_silent =
        async { timeout(first_head, observer.wait_for(|activity| activity.state != State::New)).await.is_err() };
    tokio::select! {
        biased;
        _ = &mut connection => return,
        true = stays_silent => return,
        _ = stopping.wait_for(|stopping| *stopping) => connection.as_mut().graceful_shutdown(),
    }
    // hyper would wait for the rest of a head for as long as it waits for a new one.
    let has_no_work = async {
        loop {
            sleep(DRAIN_GRACE).await;
            let activity = activity.borrow();
            if !activity.is_busy() && activity.since.elapsed() >= DRAIN_GRACE {
                break;
            }
        }
    };
    tokio::select! {
        _ = connection => {}
        () = has_no_work => {}
    }
}
