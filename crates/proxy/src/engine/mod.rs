//! The proxy of RFC 3261 §16, without sockets or a clock. One engine owns all transactions of its share of Call-IDs.

mod ack;
mod branch;
mod context;
mod dialog;
mod forward;
mod history;
mod intake;
mod io;
mod relay;
mod strangers;
mod targets;
#[cfg(test)]
pub(crate) mod tests;
mod trail;
mod upstream;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use ng112_replicas::{DialogKeys, Replicas};
use ng112_sip::{Packet, Response, ServerKey};
use rand::RngExt;
use rand::rngs::StdRng;

pub use io::{ContextId, Event, Input, Output};
pub(crate) use io::{Failure, Outcome, Refusal};

use self::ack::AckRelay;
use self::branch::BranchId;
use self::context::Context;
pub(crate) use self::dialog::Moves;
use self::strangers::Room;
use crate::{Arrival, Config, Flow, Listeners, State, Transmit};

/// What all engines of an element share, and never change.
pub(crate) struct Settings {
    pub(crate) config: Config,
    pub(crate) listeners: Listeners,
    pub(crate) state: State,
}

impl Settings {
    /// At a public listener an address proves nothing: it may be that of a load balancer or a sidecar.
    fn is_stranger(&self, flow: Flow) -> bool {
        self.listeners.is_public(flow) || !self.config.peers.admits(flow.peer.address.ip())
    }

    /// A next hop that we dial has been named by someone we trust, whether it is in a `[[peer]]` or not.
    fn leads_to_stranger(&self, path: &Transmit) -> bool {
        path.dial.is_none() && self.is_stranger(path.flow)
    }
}

/// Strangers are matched apart, so that none can cancel or stand in for the transaction of an admitted peer.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    transaction: ServerKey,
    is_stranger: bool,
}

/// The proxy's logic. Feed it with [`Self::handle`] and [`Self::handle_timeout`], and then draw from
/// [`Self::poll_output`].
pub struct Engine {
    settings: Arc<Settings>,
    max_contexts: usize,
    contexts: HashMap<ContextId, Box<Context>>,
    by_key: HashMap<Key, ContextId>,
    acks: HashMap<ContextId, AckRelay>,
    /// An entry may be out of date, which costs one look at its context.
    timers: BinaryHeap<Reverse<(Instant, ContextId)>>,
    strangers: Room,
    outputs: VecDeque<Output>,
    random: StdRng,
    pending: usize,
    draining: bool,
    closed: bool,
}

/// What a context needs from its engine during one step.
struct Step<'a> {
    now: Instant,
    settings: &'a Settings,
    outputs: &'a mut VecDeque<Output>,
}

impl Step<'_> {
    fn transmit(&mut self, transmit: Transmit) {
        self.outputs.push_back(Output::Transmit(transmit));
    }

    fn report(&mut self, event: Event) {
        self.outputs.push_back(Output::Event(event));
    }
}

impl Engine {
    /// An engine that touches neither network nor disk. Without `dialog_keys` it makes up a key of its own.
    pub fn detached(config: &Config) -> Self {
        let keys = config.dialog_keys.clone().unwrap_or_else(DialogKeys::random);
        let state = State::new(config, keys, &Replicas::alone());
        Self::new(Arc::new(Settings { config: config.clone(), listeners: config.listeners(), state }), 1)
    }

    pub(crate) fn new(settings: Arc<Settings>, engines: usize) -> Self {
        let max_contexts = settings.config.max_transactions.div_ceil(engines);
        Self {
            max_contexts,
            settings,
            contexts: HashMap::new(),
            by_key: HashMap::new(),
            acks: HashMap::new(),
            timers: BinaryHeap::new(),
            strangers: Room::new(max_contexts.div_ceil(4)),
            outputs: VecDeque::new(),
            random: rand::make_rng(),
            pending: 0,
            draining: false,
            closed: false,
        }
    }

    /// Takes a message, or the result of something that an [`Output`] asked for.
    pub fn handle(&mut self, now: Instant, input: Input) {
        match input {
            Input::Arrived(Arrival { flow, packet }) => match packet {
                Ok(Packet::Request(request)) => self.handle_request(now, flow, request),
                Ok(Packet::Response(response)) => self.handle_response(now, flow, &response),
                Err(malformed) => self.handle_malformed(flow, &malformed),
            },
            Input::Decided(id, decision) => {
                self.update(now, id, |context, step| context.handle_decision(step, decision))
            }
            Input::Located(id, hop, destinations) if self.acks.contains_key(&id) => {
                self.update_ack(now, id, |ack| ack.located(&hop, destinations));
            }
            Input::Located(id, hop, destinations) => {
                self.update(now, id, |context, step| context.handle_located(step, &hop, destinations));
            }
            Input::Undelivered(ticket, _) if self.acks.contains_key(&ticket.context) => {
                self.update_ack(now, ticket.context, |_| {});
            }
            Input::Undelivered(ticket, cause) => {
                self.update(now, ticket.context, |context, step| {
                    context.handle_undelivered(step, ticket.branch, cause)
                });
            }
        }
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(Reverse((at, id))) = self.timers.peek().copied().filter(|Reverse((at, _))| *at <= now) {
            self.timers.pop();
            self.acks.remove(&id);
            self.update(now, id, |context, step| context.handle_timeout(step, at));
        }
    }

    /// The next thing to do.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// When [`Self::handle_timeout`] is due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.timers.peek().map(|Reverse((at, _))| *at)
    }

    /// The requests that are still being worked on, and all that are remembered.
    pub(crate) fn load(&self) -> (usize, usize) {
        (self.pending, self.contexts.len())
    }

    /// From now on OPTIONS gets a 503, so that peers turn to other replicas. Calls are still served.
    pub(crate) fn drain(&mut self) {
        self.draining = true;
    }

    /// The process is about to end: every open and new request gets a 503, so that its sender fails over.
    pub(crate) fn close(&mut self, now: Instant) {
        self.closed = true;
        for id in self.contexts.keys().copied().collect::<Vec<_>>() {
            self.update(now, id, Context::close);
        }
    }

    /// A response without a transaction is never forwarded (RFC 6026 §7.3).
    fn handle_response(&mut self, now: Instant, flow: Flow, response: &Response) {
        let branch = response.top_via().and_then(|via| BranchId::parse(via.branch()));
        match branch.filter(|branch| self.contexts.contains_key(&branch.context)) {
            Some(BranchId { context, index, .. }) => {
                self.update(now, context, |context, step| context.handle_response(step, index, response));
            }
            None => self.report(Event::Dropped { reason: "stray_response", peer: flow.peer.address }),
        }
    }

    /// Runs one step of a context, sends what it has to send, and drops it when it is done.
    fn update(&mut self, now: Instant, id: ContextId, change: impl FnOnce(&mut Context, &mut Step<'_>)) {
        let Some(context) = self.contexts.get_mut(&id) else { return };
        let mut step = Step { now, settings: &self.settings, outputs: &mut self.outputs };
        let was_pending = context.is_pending();
        change(context, &mut step);
        context.flush(&mut step);
        self.pending = self.pending + usize::from(context.is_pending()) - usize::from(was_pending);
        if context.is_done() {
            self.by_key.remove(context.key());
            if context.key().is_stranger {
                self.strangers.release(context.upstream.source.flow.peer.address.ip());
            }
            self.contexts.remove(&id);
        } else if let Some(at) = context.reschedule() {
            self.timers.push(Reverse((at, id)));
        }
    }

    fn update_ack(&mut self, now: Instant, id: ContextId, change: impl FnOnce(&mut AckRelay)) {
        let Some(ack) = self.acks.get_mut(&id) else { return };
        let mut step = Step { now, settings: &self.settings, outputs: &mut self.outputs };
        change(ack);
        if !ack.advance(&mut step) {
            self.acks.remove(&id);
        }
    }

    /// Identifiers are random because they are in our branches: whoever could guess one could forge a response.
    fn new_id(&mut self) -> ContextId {
        ContextId(self.random.random())
    }

    fn report(&mut self, event: Event) {
        self.outputs.push_back(Output::Event(event));
    }
}
