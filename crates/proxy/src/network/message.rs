//! Messages on their way in and out, and what their senders hear of them.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use ng112_sip::{Host, Malformed, Message, Packet};
use tokio::sync::mpsc;

use crate::{ContextId, Flow, Input};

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

/// The way to tell the sender of one message about its fate.
pub(super) struct Receipt(pub(super) Option<(Ticket, Receipts)>);

impl Receipt {
    pub(super) fn report(self, fate: Undelivered) {
        if let Some((ticket, receipts)) = self.0 {
            // A sender that has stopped has no use for it.
            let _ = receipts.send(Input::Undelivered(ticket, fate));
        }
    }
}
