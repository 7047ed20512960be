//! The life of one connection, whatever its transport.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::net::TcpStream;
use tokio::time::{sleep, sleep_until, timeout};

use super::activity::{Expiry, MESSAGE_TIMEOUT};
use super::handle::Handle;
use super::link::{Ending, HandshakeError, Incoming, Link, Source};
use super::strangers::Stranger;
use super::table::Key;
use super::writer::Writer;
use super::{Arrival, Receipt, Shared, Undelivered, lock, socket};
use crate::Flow;

/// For TLS and the WebSocket upgrade together: three round trips on a poor radio link.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a connection that is ending stays open for its last messages.
const LINGER: Duration = Duration::from_millis(500);
/// How often a stranger's message asks whether the engine has room for it.
const INBOX_POLL: Duration = Duration::from_millis(10);

pub(super) struct Connection {
    ends: Ends,
    writer: Writer,
}

/// All but the writer, which runs beside the rest.
struct Ends {
    shared: Arc<Shared>,
    flow: Flow,
    handle: Arc<Handle>,
}

impl Connection {
    pub(super) fn new(shared: Arc<Shared>, listener: usize, key: Key, stranger: Option<Arc<Stranger>>) -> Self {
        let (peer, (queue, writer)) = (key.peer(), Writer::new());
        let handle = Arc::new(Handle::new(key, stranger, queue));
        Self { ends: Ends { shared, flow: Flow { listener, peer, connection: Some(handle.id) }, handle }, writer }
    }

    pub(super) fn handle(&self) -> &Arc<Handle> {
        &self.ends.handle
    }

    /// Serves a connection that a peer has opened, or else opens one.
    pub(super) async fn run(self, accepted: Option<TcpStream>) {
        let Self { ends, mut writer } = self;
        // The handshakes take several times the memory of a connection at rest.
        let opened = tokio::select! {
            link = writer.hold_during(Box::pin(ends.open(accepted))) => link,
            () = ends.eviction() => {
                ends.count(&Ending::Evicted);
                None
            }
        };
        let Some(Link { mut source, mut sink }) = opened else { return ends.close(writer, Undelivered::Failed) };
        ends.shared.metrics.connections.inc();
        let writing = async {
            let result = writer.write(&mut sink).await;
            // Responses that came before the failure are still to be read.
            sleep(LINGER).await;
            result.map_or_else(Ending::from, |()| Ending::Closed)
        };
        let ending = tokio::select! {
            ending = ends.read(&mut source) => ending,
            ending = writing => ending,
            expiry = ends.expiry() => Ending::Expired(expiry),
            () = ends.eviction() => Ending::Evicted,
        };
        ends.count(&ending);
        // What waited on a connection that was open may well get through on a new one.
        ends.close(writer, Undelivered::ConnectionLost);
        ends.shared.metrics.connections.dec();
        // A peer that does not read goes without the farewell.
        let _ = timeout(LINGER, Box::pin(Link { source, sink }.close(&ending))).await;
    }
}

impl Ends {
    async fn open(&self, accepted: Option<TcpStream>) -> Option<Link> {
        let Self { shared, flow, handle } = self;
        let stream = match accepted {
            Some(stream) => stream,
            None => {
                let local = shared.listeners.get(flow.listener).map(|listener| listener.local.ip());
                let (peer, connected) = (flow.peer.address, socket::connect(local, flow.peer.address).await);
                connected.inspect_err(|error| tracing::debug!(%peer, %error, "cannot connect")).ok()?
            }
        };
        socket::tune(&stream, handle.stranger.is_some());
        let limits = &shared.limits;
        let limit = if handle.stranger.is_some() { limits.public.max_message_bytes } else { limits.max_message_bytes };
        let opened = timeout(HANDSHAKE_TIMEOUT, Link::open(stream, handle, &shared.tls, limit)).await;
        opened.unwrap_or(Err(HandshakeError::Timeout)).inspect_err(|error| self.report(error)).ok()
    }

    async fn read(&self, source: &mut Source) -> Ending {
        loop {
            let (packet, is_last) = match source.next().await {
                Ok(Incoming::Message(packet)) => (packet, false),
                Ok(Incoming::Broken(malformed)) => (Err(malformed), true),
                Ok(Incoming::Ping { pong }) if self.handle.enqueue(pong.clone(), None, Receipt(None)) => continue,
                // A busy trunk can do without one pong, but a stranger's would pile up.
                Ok(Incoming::Ping { .. }) if self.handle.stranger.is_none() => continue,
                Ok(Incoming::Ping { .. }) => return Ending::OverBudget,
                Err(ending) => return ending,
            };
            if !self.deliver(Arrival { flow: self.flow, packet }).await {
                return Ending::Closed;
            }
            if is_last {
                // Closing with bytes unread would reset the connection, and could take the response with it.
                let _ = tokio::join!(timeout(LINGER, source.discard()), sleep(LINGER));
                return Ending::Closed;
            }
        }
    }

    async fn deliver(&self, arrival: Arrival) -> bool {
        let Some(inbox) = self.shared.inbox(&arrival) else { return false };
        if let Some(stranger) = &self.handle.stranger {
            arrival.packet.iter().for_each(|packet| stranger.note_received(Instant::now(), packet));
            while !super::has_room_for_strangers(inbox) && !inbox.is_closed() {
                sleep(INBOX_POLL).await;
            }
        }
        inbox.send(arrival).await.is_ok()
    }

    async fn expiry(&self) -> Expiry {
        let limits = &self.shared.limits.public;
        loop {
            let public = self.handle.stranger.as_ref().map(|stranger| (limits, stranger.used_until()));
            let (now, next) = (Instant::now(), self.handle.activity().expiry(public));
            // No deadline that is set meanwhile lies before this, so nothing has to wake us.
            let latest = now + public.map_or(MESSAGE_TIMEOUT, |_| limits.idle.min(MESSAGE_TIMEOUT));
            match next {
                Some((deadline, expiry)) if deadline <= now => return expiry,
                _ => sleep_until(next.map_or(latest, |(deadline, _)| deadline.min(latest)).into()).await,
            }
        }
    }

    async fn eviction(&self) {
        match &self.handle.stranger {
            Some(stranger) => stranger.evicted.notified().await,
            None => std::future::pending().await,
        }
    }

    fn count(&self, ending: &Ending) {
        let reason = match ending {
            Ending::Expired(Expiry::Incomplete) => "incomplete",
            Ending::Expired(Expiry::NoFirstMessage) => "public_no_message",
            Ending::Expired(Expiry::Idle) => "public_idle",
            Ending::Evicted => "public_evicted",
            Ending::OverBudget => "public_buffers_full",
            Ending::TooLarge => "too_large",
            Ending::Violation(_) => "websocket_violation",
            Ending::Refused(error) => return self.report(error),
            Ending::Closed | Ending::Failed(_) if self.handle.activity().unfinished_bytes() > 0 => "incomplete",
            Ending::Failed(error) => {
                return tracing::debug!(peer = %self.flow.peer.address, %error, "connection failed");
            }
            Ending::Closed | Ending::Expired(Expiry::Retired) => return,
        };
        self.shared.metrics.count_drop(reason);
        tracing::debug!(peer = %self.flow.peer.address, reason, "closed a connection");
    }

    fn report(&self, error: &HandshakeError) {
        let (peer, transport, reason) = (self.flow.peer.address, self.flow.peer.transport.as_str(), error.reason());
        let metrics = &self.shared.metrics;
        if let Key::Dialled(_, name) = &self.handle.key {
            metrics.count_handshake("out", transport, reason);
            tracing::warn!(%peer, name = name.as_deref(), transport, reason, %error, "cannot set up a connection");
            return;
        }
        metrics.count_handshake("in", transport, reason);
        // A load balancer's probe connects and leaves.
        if !matches!(error, HandshakeError::Closed) && (self.handle.stranger.is_none() || metrics.may_log_stranger()) {
            tracing::info!(%peer, transport, reason, %error, "a peer could not set up its connection");
        }
    }

    fn close(&self, writer: Writer, fate_of_unsent: Undelivered) {
        self.shared.table().remove(&self.handle);
        self.handle.stranger.iter().for_each(|stranger| self.shared.strangers.leave(stranger));
        (0..writer.abandon(fate_of_unsent)).for_each(|_| self.shared.metrics.count_drop("send_failed"));
        lock(&self.shared.watchers).retain(|watcher| watcher.send(self.flow).is_ok());
    }
}
