//! The transport layer (RFC 3261 §18): UDP, TCP, TLS and WebSocket, over IPv4 and IPv6.

mod accept;
mod activity;
mod connection;
mod dial;
mod handle;
mod limits;
mod link;
mod message;
mod socket;
mod strangers;
mod stun;
mod table;
#[cfg(test)]
mod tests;
mod udp;
mod writer;

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use ng112_runtime::ServeError;
use ng112_runtime::tls::Tls;
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard};

pub use self::limits::{Limits, PublicLimits};
use self::link::TlsEnds;
use self::message::Receipt;
pub use self::message::{Arrival, Receipts, Ticket, Transmit, Undelivered};
use self::strangers::Strangers;
use self::table::Table;
use crate::listener::Role;
use crate::metrics::Metrics;
use crate::{Flow, ListenerConfig, Listeners, Peers, Transport};

/// Strangers get into an engine's inbox only while less than this part of it is filled, which leaves admitted peers
/// the rest, and a short wait.
const STRANGERS_PART_OF_INBOX: usize = 16;

/// The sockets of one element. They close when it is dropped.
pub struct Network {
    shared: Arc<Shared>,
    datagram_sockets: Vec<Option<std::net::UdpSocket>>,
    _close: DropGuard,
}

struct Shared {
    listeners: Listeners,
    limits: Limits,
    peers: Peers,
    tls: TlsEnds,
    strangers: Strangers,
    inboxes: Vec<mpsc::Sender<Arrival>>,
    hasher: RandomState,
    connections: Mutex<Table>,
    watchers: Mutex<Vec<mpsc::UnboundedSender<Flow>>>,
    metrics: Metrics,
    closed: CancellationToken,
}

/// What a sender is to the listener that it came to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Admitted,
    Stranger,
    /// In no `[[peer]]`, and at a listener that is not public.
    Barred,
}

impl Network {
    /// Binds the listeners and starts reading. All messages of one Call-ID go to the same one of `inboxes`.
    pub fn open(
        name: &str,
        listeners: &[ListenerConfig],
        mut limits: Limits,
        peers: Peers,
        tls: &Tls,
        inboxes: Vec<mpsc::Sender<Arrival>>,
    ) -> Result<Self, ServeError> {
        let failed = |address| move |cause| ServeError::Listen { address, cause };
        let mut configs = ListenerConfig::with_senders(listeners);
        let sockets = configs.iter_mut().map(|config| socket::bind(config).map_err(failed(config.bind)));
        let sockets = sockets.collect::<Result<Vec<_>, _>>()?;
        let accepts_tls = configs.iter().any(|config| config.role == Role::Accepts && config.transport.is_secure());
        // Without a descriptor no call could be passed on.
        limits.public.max_connections = limits.public.max_connections.min(ng112_runtime::open_files_limit() / 2);
        let metrics = Metrics::default();
        let closed = CancellationToken::new();
        let shared = Arc::new(Shared {
            listeners: Listeners::new(name, &configs),
            limits,
            peers,
            tls: TlsEnds::new(name, tls, accepts_tls).map_err(ServeError::other)?,
            strangers: Strangers::new(limits.public, metrics.public_connections.clone()),
            inboxes,
            hasher: RandomState::new(),
            connections: Mutex::default(),
            watchers: Mutex::default(),
            metrics,
            closed: closed.clone(),
        });
        let mut network =
            Self { shared: Arc::clone(&shared), datagram_sockets: Vec::new(), _close: closed.drop_guard() };
        for (index, (config, socket)) in configs.iter().zip(sockets).enumerate() {
            let started = match (socket, config.transport) {
                (Some(socket), Transport::Udp) => udp::start(&shared, index, socket).map(Some),
                (Some(socket), transport) => accept::start(&shared, index, transport, socket).map(|()| None),
                (None, _) => Ok(None),
            };
            network.datagram_sockets.push(started.map_err(failed(config.bind))?);
        }
        Ok(network)
    }

    /// The listeners, with their true ports.
    pub fn listeners(&self) -> &Listeners {
        &self.shared.listeners
    }

    /// Sends or queues a message, and never waits.
    pub fn transmit(&self, transmit: Transmit, receipts: &Receipts) {
        let receipt = Receipt(transmit.ticket.map(|ticket| (ticket, receipts.clone())));
        match self.datagram_sockets.get(transmit.flow.listener) {
            Some(Some(socket)) => udp::send(&self.shared, socket, &transmit, receipt),
            _ => dial::send(&self.shared, transmit, receipt),
        }
    }

    /// Whether a message can take this flow without a new connection. A flow over UDP always can.
    pub fn is_open(&self, flow: Flow) -> bool {
        !flow.peer.transport.is_reliable() || self.shared.table().find(flow, false).is_some()
    }

    /// Gives the flow of every connection that closes from now on, after its last [`Arrival`] was queued. The receiver
    /// has to be read or dropped.
    pub fn closures(&self) -> mpsc::UnboundedReceiver<Flow> {
        let (watcher, closures) = mpsc::unbounded_channel();
        lock(&self.shared.watchers).push(watcher);
        closures
    }

    /// Stops using a connection on which nothing has come since a request was sent, so that one hung connection does
    /// not fail every later call to its peer.
    pub(crate) fn distrust(&self, flow: Flow, since: Instant) {
        self.shared.table().retire(flow.peer, |handle| handle.activity().retire_if_silent(Instant::now(), since));
    }

    pub(crate) fn metrics(&self) -> &Metrics {
        &self.shared.metrics
    }
}

impl Shared {
    fn inbox(&self, arrival: &Arrival) -> Option<&mpsc::Sender<Arrival>> {
        let hash = self.hasher.hash_one(arrival.packet.as_ref().map(|packet| packet.call_id()).ok());
        self.inboxes.get((hash as usize).checked_rem(self.inboxes.len())?)
    }

    fn standing(&self, listener: usize, ip: IpAddr) -> Standing {
        match self.listeners.get(listener) {
            Some(listener) if listener.public => Standing::Stranger,
            _ if self.peers.admits(ip) => Standing::Admitted,
            _ => Standing::Barred,
        }
    }

    fn table(&self) -> MutexGuard<'_, Table> {
        lock(&self.connections)
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.closed.clone().run_until_cancelled_owned(task));
    }
}

fn has_room_for_strangers(inbox: &mpsc::Sender<Arrival>) -> bool {
    (inbox.max_capacity() - inbox.capacity()) * STRANGERS_PART_OF_INBOX < inbox.max_capacity()
}

/// No invariant spans a point that can panic, so what a poisoned lock holds is still good.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
