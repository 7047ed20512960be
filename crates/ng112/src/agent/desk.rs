//! The test control room: it answers whatever comes, and tells its owner.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use bytes::Bytes;
use ng112_proxy::{Arrival, Destination, Flow, ListenerConfig, Transmit};
use ng112_runtime::ServeError;
use ng112_runtime::tls::Tls;
use ng112_sip::{
    Builder, Method, Name, Packet, Request, ServerKey, ServerState, ServerTransaction, Timers, reason_phrase,
};

use super::replies::Replies;
use super::{Sockets, sdp, unique};

/// The usual reply in a chat.
pub(crate) const REPLY: &str = "This is a test control room. Your message has arrived.";
const TICK: Duration = Duration::from_millis(20);

/// How the desk answers new calls and messages.
pub(crate) struct Manner {
    pub(crate) status: u16,
    pub(crate) ring: Duration,
    /// What it writes back in a chat.
    pub(crate) reply: Option<String>,
}

pub(crate) struct Desk {
    name: String,
    manner: Manner,
    sockets: Sockets,
    exchanges: HashMap<ServerKey, Exchange>,
    replies: Replies,
}

struct Exchange {
    request: Request,
    flow: Flow,
    tag: String,
    transaction: ServerTransaction,
    /// The final status, and when to send it: the first time, and for a 2xx to an INVITE again until the ACK comes.
    due: Option<(u16, Instant)>,
    interval: Duration,
}

impl Desk {
    pub(crate) fn open(
        name: &str,
        listeners: &[ListenerConfig],
        tls: &Tls,
        manner: Manner,
    ) -> Result<Self, ServeError> {
        let sockets = Sockets::open(listeners, tls)?;
        Ok(Self { name: name.to_owned(), manner, sockets, exchanges: HashMap::new(), replies: Replies::default() })
    }

    pub(crate) fn addresses(&self) -> impl Iterator<Item = Destination> {
        self.sockets.network.listeners().addresses()
    }

    /// Runs for ever. `tell` gets each request once, before it is answered.
    pub(crate) async fn run(mut self, mut tell: impl FnMut(&Request)) {
        let mut tick = tokio::time::interval(TICK);
        loop {
            tokio::select! {
                Some(Arrival { flow, packet }) = self.sockets.arrivals.recv() => match packet {
                    Ok(Packet::Request(request)) => self.take(flow, request, &mut tell),
                    Ok(Packet::Response(response)) => self.replies.handle_response(&response),
                    Err(malformed) => {
                        tracing::warn!(peer = %flow.peer.address, error = %malformed, "malformed message");
                        if let Some(request) = &malformed.request {
                            let response = Builder::response(request, malformed.error.status(), &malformed.to_string(), "desk");
                            self.sockets.send(Transmit::response(flow, request, response.finish()));
                        }
                    }
                },
                _ = tick.tick(), if !self.exchanges.is_empty() || !self.replies.is_empty() => {
                    self.replies.advance(&self.sockets);
                    self.exchanges.retain(|_, exchange| exchange.advance(&self.name, &self.sockets));
                }
            }
        }
    }

    fn take(&mut self, flow: Flow, mut request: Request, tell: &mut impl FnMut(&Request)) {
        request.stamp(flow.peer.address);
        let (key, now, method) = (ServerKey::of(&request), Instant::now(), request.method());
        if method == Method::Ack {
            let is_its_invite =
                |e: &&mut Exchange| (e.request.call_id(), e.request.cseq()) == (request.call_id(), request.cseq());
            for exchange in self.exchanges.values_mut().filter(is_its_invite) {
                if exchange.transaction.handle_ack(now) {
                    exchange.due = None;
                }
            }
            return;
        }
        if let Some(known) = self.exchanges.get_mut(&key) {
            known.transaction.handle_retransmission();
            return known.flush(&self.sockets);
        }
        tell(&request);
        let is_new = request.tag(Name::To).is_empty();
        let due = match method {
            Method::Invite if is_new => (self.manner.status, now + self.manner.ring),
            Method::Message if is_new => (self.manner.status, now),
            Method::Cancel => (self.cancel(&request, now), now),
            Method::Other | Method::Register if is_new => (501, now),
            _ => (200, now),
        };
        let timers = Timers::default();
        let transaction = ServerTransaction::new(method, flow.peer.transport.is_reliable(), timers);
        let mut exchange = Exchange { request, flow, tag: unique(), transaction, due: Some(due), interval: timers.t1 };
        if due.1 > now {
            exchange.respond(180, &self.name, &self.sockets);
        }
        exchange.advance(&self.name, &self.sockets);
        if let Some(text) = self.manner.reply.as_ref().filter(|_| method == Method::Message && is_new && due.0 < 300) {
            self.replies.answer(&self.sockets, flow, &self.name, &exchange.request, text);
        }
        self.exchanges.insert(key, exchange);
    }

    fn cancel(&mut self, cancel: &Request, now: Instant) -> u16 {
        let Some(invite) = self.exchanges.get_mut(&ServerKey::cancelled_by(cancel)) else { return 481 };
        if invite.transaction.state() == ServerState::Proceeding {
            invite.due = Some((487, now));
        }
        200
    }
}

impl Exchange {
    /// Does what is due, and tells whether the exchange is still alive.
    fn advance(&mut self, name: &str, sockets: &Sockets) -> bool {
        let now = Instant::now();
        self.transaction.handle_timeout(now);
        self.flush(sockets);
        if let Some((status, _)) = self.due.take_if(|(_, at)| *at <= now) {
            self.respond(status, name, sockets);
            // RFC 3261 §13.3.1.4.
            self.due = (self.transaction.state() == ServerState::Accepted).then(|| (status, now + self.interval));
            self.interval = Timers::default().t2.min(self.interval * 2);
        }
        self.transaction.state() != ServerState::Terminated
    }

    fn respond(&mut self, status: u16, name: &str, sockets: &Sockets) {
        self.transaction.respond(Instant::now(), status, self.response(status, name, sockets));
        self.flush(sockets);
    }

    fn response(&self, status: u16, name: &str, sockets: &Sockets) -> Bytes {
        let request = &self.request;
        let response =
            Builder::response(request, status, reason_phrase(status), &self.tag).copy(request, Name::HistoryInfo);
        if request.method() != Method::Invite || status >= 300 {
            return response.finish();
        }
        let response =
            response.copy(request, Name::RecordRoute).header(Name::Contact, sockets.address(self.flow, name));
        let Some(local) = self.local_ip(sockets).filter(|_| status >= 200) else { return response.finish() };
        let session = match request.parts().iter().find(|part| part.media_type.is(sdp::MEDIA_TYPE)) {
            Some(offer) => sdp::answer(local, &String::from_utf8_lossy(offer.content)),
            None => sdp::offer(local),
        };
        response.body(sdp::MEDIA_TYPE, session.as_bytes())
    }

    fn local_ip(&self, sockets: &Sockets) -> Option<std::net::IpAddr> {
        sockets.network.listeners().addresses().nth(self.flow.listener).map(|local| local.address.ip())
    }

    fn flush(&mut self, sockets: &Sockets) {
        if let Some(bytes) = self.transaction.poll_transmit() {
            sockets.send(Transmit::response(self.flow, &self.request, bytes));
        }
    }
}
