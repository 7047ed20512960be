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
mod targets;
#[cfg(test)]
mod tests;
mod trail;
mod upstream;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use ng112_replicas::DialogKeys;
use ng112_sip::{Packet, Response, ServerKey};
use rand::RngExt;
use rand::rngs::StdRng;

pub use io::{ContextId, Event, Input, Output};
pub(crate) use io::{Failure, Outcome, Refusal};

use self::ack::AckRelay;
use self::branch::BranchId;
use self::context::Context;
use self::dialog::Refreshes;
use crate::{Arrival, Config, Flow, Listeners, Transmit};

/// What all engines of an element share, and never change.
pub(crate) struct Settings {
    pub(crate) config: Config,
    pub(crate) listeners: Listeners,
    pub(crate) keys: DialogKeys,
    /// The SIP URI of this very replica; empty if it has none.
    own_uri: Arc<str>,
}

impl Settings {
    pub(crate) fn new(config: Config, listeners: Listeners, keys: DialogKeys) -> Self {
        Self { config, listeners, keys, own_uri: "".into() }
    }
}

/// The proxy's logic. Feed it with [`Self::handle`] and [`Self::handle_timeout`], and then draw from
/// [`Self::poll_output`].
pub struct Engine {
    settings: Arc<Settings>,
    max_contexts: usize,
    contexts: HashMap<ContextId, Box<Context>>,
    by_key: HashMap<ServerKey, ContextId>,
    acks: HashMap<ContextId, AckRelay>,
    /// An entry may be out of date, which costs one look at its context.
    timers: BinaryHeap<Reverse<(Instant, ContextId)>>,
    refreshes: Refreshes,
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
    refreshes: &'a mut Refreshes,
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
        Self::new(Arc::new(Settings::new(config.clone(), config.listeners(), keys)), 1)
    }

    pub(crate) fn new(settings: Arc<Settings>, engines: usize) -> Self {
        Self {
            max_contexts: settings.config.max_transactions.div_ceil(engines),
            settings,
            contexts: HashMap::new(),
            by_key: HashMap::new(),
            acks: HashMap::new(),
            timers: BinaryHeap::new(),
            refreshes: Refreshes::default(),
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
        let mut step =
            Step { now, settings: &self.settings, refreshes: &mut self.refreshes, outputs: &mut self.outputs };
        let was_pending = context.is_pending();
        change(context, &mut step);
        context.flush(&mut step);
        self.pending = self.pending + usize::from(context.is_pending()) - usize::from(was_pending);
        if context.is_done() {
            self.by_key.remove(context.key());
            self.contexts.remove(&id);
        } else if let Some(at) = context.reschedule() {
            self.timers.push(Reverse((at, id)));
        }
    }

    fn update_ack(&mut self, now: Instant, id: ContextId, change: impl FnOnce(&mut AckRelay)) {
        let Some(ack) = self.acks.get_mut(&id) else { return };
        let mut step =
            Step { now, settings: &self.settings, refreshes: &mut self.refreshes, outputs: &mut self.outputs };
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
