//! The transport layer (RFC 3261 §18): UDP and TCP sockets, over IPv4 and IPv6.

mod connection;
mod table;
mod tcp;
mod udp;

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use bytes::Bytes;
use ng112_runtime::ServeError;
use ng112_runtime::tls::Tls;
use ng112_sip::{Host, Malformed, Message, Packet};
use socket2::{Domain, Socket, Type};
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard};

use self::table::Table;
use crate::listener::Role;
use crate::metrics::Metrics;
use crate::{ContextId, Flow, Input, ListenerConfig, Listeners, Peers, Transport};

/// Bounds on what peers can make us hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The size of a message on a stream. A datagram is bounded by UDP.
    pub max_message_bytes: usize,
    /// The connections that peers have opened.
    pub max_connections: usize,
}

impl Default for Limits {
    fn default() -> Self {
        // A chat message may carry a photograph.
        Self { max_message_bytes: 4 << 20, max_connections: 20_000 }
    }
}

/// A message from the network.
#[derive(Debug)]
pub struct Arrival {
    /// Where it came from.
    pub flow: Flow,
    /// The message, or what is wrong with it.
    pub packet: Result<Packet, Malformed>,
}

/// A message for the network.
#[derive(Clone, Debug)]
pub struct Transmit {
    /// Where it goes.
    pub flow: Flow,
    /// The message.
    pub bytes: Bytes,
    /// Where to connect to if the flow is a connection that does not exist.
    pub dial: Option<SocketAddr>,
    /// Comes back in [`Input::Undelivered`] if the message may be lost.
    pub ticket: Option<Ticket>,
    /// The message is given up if it is not on its way by then.
    pub deadline: Option<Instant>,
    /// The name that a TLS server has to prove; without one, its address.
    pub server_name: Option<Arc<str>>,
}

impl Transmit {
    /// A response to a request that came on `flow` (§18.2.2, RFC 3581 §4). It only ever goes to the request's source
    /// address: `maddr` is ignored, since it would let anyone aim our responses at a third party.
    pub fn response(mut flow: Flow, request: &Message, bytes: Bytes) -> Self {
        let (via, source) = (request.top_via(), flow.peer.address);
        let mut sent_by = source;
        sent_by.set_port(via.map_or(source.port(), |via| via.port.unwrap_or(flow.peer.transport.default_port())));
        if !flow.peer.transport.is_reliable() && via.is_some_and(|via| !via.params.has("rport")) {
            flow.peer.address = sent_by;
        }
        let server_name = match via.map(|via| via.host) {
            Some(Host::Name(name)) if flow.peer.transport.is_secure() => Some(name.to_ascii_lowercase().into()),
            _ => None,
        };
        // RFC 7118 §5.3: a WebSocket client takes no connections.
        let dial = (!flow.peer.transport.is_websocket()).then_some(sent_by);
        Self { flow, bytes, dial, ticket: None, deadline: None, server_name }
    }
}

/// Names the attempt that a request belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ticket {
    pub(crate) context: ContextId,
    pub(crate) branch: usize,
}

/// What became of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undelivered {
    /// It was not sent.
    Failed,
    /// It was sent, but its connection has since closed.
    ConnectionLost,
}

/// Where the sender of a message hears of its fate. At most one input comes for each message, which bounds the queue.
pub type Receipts = mpsc::UnboundedSender<Input>;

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
    inboxes: Vec<mpsc::Sender<Arrival>>,
    hasher: RandomState,
    connections: Mutex<Table>,
    watchers: Mutex<Vec<mpsc::UnboundedSender<Flow>>>,
    metrics: Metrics,
    closed: CancellationToken,
}

impl Network {
    /// Binds the listeners and starts reading. All messages of one Call-ID go to the same one of `inboxes`.
    pub fn open(
        name: &str,
        listeners: &[ListenerConfig],
        limits: Limits,
        peers: Peers,
        _tls: &Tls,
        inboxes: Vec<mpsc::Sender<Arrival>>,
    ) -> Result<Self, ServeError> {
        let failed = |address| move |cause| ServeError::Listen { address, cause };
        let mut configs = ListenerConfig::with_senders(listeners);
        let sockets = configs.iter_mut().map(|config| bind(config).map_err(failed(config.bind)));
        let sockets = sockets.collect::<Result<Vec<_>, _>>()?;
        let closed = CancellationToken::new();
        let shared = Arc::new(Shared {
            listeners: Listeners::new(name, &configs),
            limits,
            peers,
            inboxes,
            hasher: RandomState::new(),
            connections: Mutex::default(),
            watchers: Mutex::default(),
            metrics: Metrics::default(),
            closed: closed.clone(),
        });
        let mut network =
            Self { shared: Arc::clone(&shared), datagram_sockets: Vec::new(), _close: closed.drop_guard() };
        for (index, (config, socket)) in configs.iter().zip(sockets).enumerate() {
            let started = match (socket, config.transport) {
                (Some(socket), Transport::Udp) => udp::start(&shared, index, socket).map(Some),
                (Some(socket), _) => tcp::listen(&shared, index, socket).map(|()| None),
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
            _ => tcp::send(&self.shared, transmit, receipt),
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
        self.shared.table().retire(flow.peer, |handle| handle.retire_if_silent(since));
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

    fn table(&self) -> MutexGuard<'_, Table> {
        lock(&self.connections)
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.closed.clone().run_until_cancelled_owned(task));
    }
}

/// No invariant spans a point that can panic, so what a poisoned lock holds is still good.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The way to tell the sender of one message about its fate.
struct Receipt(Option<(Ticket, Receipts)>);

impl Receipt {
    fn report(self, fate: Undelivered) {
        if let Some((ticket, receipts)) = self.0 {
            // A sender that has stopped has no use for it.
            let _ = receipts.send(Input::Undelivered(ticket, fate));
        }
    }
}

/// Binds a socket, unless the listener only opens connections, and notes its port.
fn bind(config: &mut ListenerConfig) -> io::Result<Option<Socket>> {
    let is_stream = config.transport.is_reliable();
    if is_stream && config.role != Role::Accepts {
        return Ok(None);
    }
    let socket =
        Socket::new(Domain::for_address(config.bind), if is_stream { Type::STREAM } else { Type::DGRAM }, None)?;
    // So that `0.0.0.0` and `[::]` can be listed side by side, and no peer shows under a mapped address.
    if config.bind.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    // A restart must not wait for old connections. On UDP the option would let two processes share a port unnoticed.
    socket.set_reuse_address(is_stream)?;
    socket.set_nonblocking(true)?;
    socket.bind(&config.bind.into())?;
    config.bind = socket.local_addr()?.as_socket().unwrap_or(config.bind);
    Ok(Some(socket))
}
