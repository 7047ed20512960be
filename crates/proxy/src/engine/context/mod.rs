//! The response context of RFC 3261 §16: one request, and everything that is done to get it answered.

mod original_body;
mod responses;
mod search;

use std::sync::Arc;
use std::time::{Duration, Instant};

use ng112_sip::{ClientState, Method, Name, Request, ServerState};

use self::responses::Best;
use super::branch::{Branch, LoopMark};
use super::forward::Forwarding;
use super::trail::Trail;
use super::upstream::Upstream;
use super::{ContextId, Event, Key, Outcome, Output, Refusal, Step};
use crate::token::Party;
use crate::{Decision, Flow, HeldFlow, NextHop, Plan, Purpose, Target};

/// A router keeps a far shorter deadline of its own. This one only keeps a fault in it from leaking the context.
const ROUTER_BACKSTOP: Duration = Duration::from_secs(30);

/// What the context is waiting for.
enum Wait {
    Router(Arc<Request>, LoopMark),
    Dns(NextHop),
    /// The final response on this branch. All earlier branches have failed or are abandoned.
    Branch(usize),
    /// The end of a refused transaction at the destination of this branch, which is then asked again.
    TimerI(usize),
    Nothing,
}

pub(super) struct Context {
    pub(super) upstream: Upstream,
    id: ContextId,
    key: Key,
    started: Instant,
    wait: Wait,
    /// When to give up on `wait`.
    patience: Option<Instant>,
    /// The time for which the engine holds a timer.
    scheduled: Option<Instant>,
    /// Dropped with the final response, and so when the caller cancels.
    forwarding: Option<Box<Forwarding>>,
    trail: Trail,
    /// The side that a request in a dialog goes to; `None` for a new request.
    party: Option<Party>,
    branches: Vec<Branch>,
    best: Option<Best>,
    cancelled: bool,
    /// Another replica has sent the request here for a flow of ours.
    is_relayed: bool,
    /// The branch whose 2xx went upstream.
    accepted: Option<usize>,
    /// The To tags of the dialogs that we have ended ourselves.
    hung_up: Vec<Vec<u8>>,
}

impl Context {
    pub(super) fn new(now: Instant, id: ContextId, key: Key, upstream: Upstream) -> Self {
        Self {
            upstream,
            id,
            key,
            started: now,
            wait: Wait::Nothing,
            patience: None,
            scheduled: None,
            forwarding: None,
            trail: Trail::default(),
            party: None,
            branches: Vec::new(),
            best: None,
            cancelled: false,
            is_relayed: false,
            accepted: None,
            hung_up: Vec::new(),
        }
    }

    pub(super) fn ask_router(&mut self, step: &mut Step<'_>, request: Arc<Request>, mark: LoopMark) {
        let source = self.upstream.source.clone();
        // A stranger's refusal is sent only once, so over UDP it must go on retransmitting until it is accepted.
        if !self.upstream.is_stranger() || source.flow.peer.transport.is_reliable() {
            self.upstream.trying(step);
        }
        step.outputs.push_back(Output::Decide(self.id, Arc::clone(&request), source));
        (self.wait, self.patience) = (Wait::Router(request, mark), Some(step.now + ROUTER_BACKSTOP));
    }

    pub(super) fn handle_decision(&mut self, step: &mut Step<'_>, decision: Decision) {
        // The caller may have cancelled in the meantime.
        let Wait::Router(request, mark) = &self.wait else { return };
        let refusal = match decision {
            // Whoever has a token could otherwise pass a request through its dialog's proxies as one of theirs.
            Decision::Forward(Plan { purpose: Purpose::WayBack, .. }) if !request.tag(Name::To).is_empty() => {
                Refusal::UnknownDialog
            }
            Decision::Forward(Plan { purpose: Purpose::WayBack, .. }) if self.upstream.is_stranger() => {
                Refusal::NotAdmitted
            }
            Decision::Forward(plan) => return self.follow(step, Arc::clone(request), *mark, plan),
            // The targets before a fallback have said more than its refusal would.
            _ if !self.trail.tried.is_empty() => return self.send_best(step),
            Decision::Answer(answer) => {
                self.upstream.answer_with(step, &answer);
                return self.turn_away(answer.status >= 300);
            }
            Decision::Refuse => Refusal::NotEmergency,
            Decision::MethodNotAllowed => Refusal::MethodNotAllowed,
        };
        self.upstream.refuse(step, refusal);
        self.turn_away(true);
    }

    /// Ends a request that went nowhere. Repeating a refusal to a forged address would make us an amplifier.
    fn turn_away(&mut self, is_refused: bool) {
        (self.wait, self.patience) = (Wait::Nothing, None);
        if is_refused && self.upstream.is_stranger() {
            self.upstream.transaction.terminate();
        }
    }

    /// Sends a new request down the flow that another replica has chosen for it.
    pub(super) fn deliver(&mut self, step: &mut Step<'_>, request: Arc<Request>, mark: LoopMark, flow: Flow) {
        self.is_relayed = true;
        let targets = Target::down(HeldFlow::new(flow, ""), request.uri_text()).into_iter().collect();
        self.follow(step, request, mark, Plan { purpose: Purpose::WayBack, targets, ..Plan::default() });
    }

    fn follow(&mut self, step: &mut Step<'_>, request: Arc<Request>, mark: LoopMark, plan: Plan) {
        self.upstream.trying(step);
        let forwarding =
            Forwarding::planned(step.settings, request, &self.upstream.source, mark, plan, &mut self.trail);
        self.forwarding = Some(Box::new(forwarding));
        self.try_next(step);
    }

    /// Forwards a request in a dialog.
    pub(super) fn forward(&mut self, step: &mut Step<'_>, forwarding: Box<Forwarding>, is_relayed: bool) {
        self.upstream.trying(step);
        self.is_relayed = is_relayed;
        self.party = forwarding.party();
        self.forwarding = Some(forwarding);
        self.try_next(step);
    }

    /// §16.10. A branch that has shown no sign of life cannot be cancelled yet, and the caller need not wait for it.
    pub(super) fn handle_cancel(&mut self, step: &mut Step<'_>, reasons: Vec<Vec<u8>>) {
        if self.is_answered() {
            return;
        }
        if let Wait::Router(..) = self.wait {
            self.trail.reference.get_or_insert_default();
        }
        (self.cancelled, self.forwarding, self.patience) = (true, None, None);
        self.cancel_parked(step);
        if let Some(branch) = self.current().and_then(|index| self.branches.get_mut(index)) {
            branch.cancel(step.now, reasons);
            // In a dialog a 2xx that crosses the CANCEL has to reach the sender, so the branch is waited for.
            if branch.transaction.state() == ClientState::Proceeding || self.party.is_some() {
                return;
            }
        }
        self.answer(step, 487);
    }

    pub(super) fn close(&mut self, step: &mut Step<'_>) {
        if !self.is_answered() {
            self.answer(step, 503);
        }
    }

    /// `scheduled` is the time for which the engine's timer was set.
    pub(super) fn handle_timeout(&mut self, step: &mut Step<'_>, scheduled: Instant) {
        self.scheduled = self.scheduled.filter(|at| *at != scheduled);
        self.upstream.transaction.handle_timeout(step.now);
        // Before the branches, so that one that is given up does not retransmit in the same instant.
        if self.patience.is_some_and(|end| end <= step.now) {
            self.lose_patience(step);
        }
        for index in 0..self.branches.len() {
            if self.branches[index].handle_timeout(step.now) && self.current() == Some(index) {
                self.lose_patience(step);
            }
        }
    }

    pub(super) fn flush(&mut self, step: &mut Step<'_>) {
        self.upstream.flush(step);
        self.branches.iter_mut().for_each(|branch| branch.flush(step));
    }

    /// The time for a new timer, unless the engine already holds one that is early enough.
    pub(super) fn reschedule(&mut self) -> Option<Instant> {
        let branches = self.branches.iter().filter_map(Branch::poll_timeout);
        let next = branches.chain(self.upstream.transaction.poll_timeout()).chain(self.patience).min()?;
        self.scheduled.is_none_or(|at| next < at).then(|| *self.scheduled.insert(next))
    }

    pub(super) fn key(&self) -> &Key {
        &self.key
    }

    fn is_answered(&self) -> bool {
        self.upstream.is_answered()
    }

    /// Whether a process that ended now would leave a caller waiting or a desk ringing.
    pub(super) fn is_pending(&self) -> bool {
        !self.is_answered() || (self.is_invite() && self.branches.iter().any(|branch| branch.transaction.is_pending()))
    }

    pub(super) fn is_done(&self) -> bool {
        self.upstream.transaction.state() == ServerState::Terminated && self.branches.iter().all(Branch::is_done)
    }

    fn current(&self) -> Option<usize> {
        if let Wait::Branch(index) = self.wait { Some(index) } else { None }
    }

    fn is_emergency(&self) -> bool {
        self.party.is_none() && self.trail.purpose == Purpose::Emergency
    }

    fn is_invite(&self) -> bool {
        self.upstream.method == Method::Invite
    }

    /// Ends the search with a response of our own.
    fn answer(&mut self, step: &mut Step<'_>, status: u16) {
        self.upstream.answer(step, status);
        self.conclude(step, status, None);
    }

    /// Tidies up once the final response has gone upstream; `from` is the branch that it came from.
    fn conclude(&mut self, step: &mut Step<'_>, status: u16, from: Option<usize>) {
        self.abandon(step);
        self.cancel_parked(step);
        (self.forwarding, self.best) = (None, None);
        let branch = from.and_then(|index| self.branches.get(index)).or(self.branches.last());
        let target = branch.and_then(|branch| self.trail.target(branch.target)).cloned();
        if let Some(watch) = &mut self.trail.watch {
            watch.end(status, target.as_ref().filter(|_| status < 300));
        }
        let Some(reference) = self.trail.reference.take().filter(|_| self.is_emergency()) else { return };
        step.report(Event::Concluded(Outcome {
            reference,
            method: self.upstream.method,
            status,
            target,
            attempts: self.branches.len(),
            elapsed: step.now - self.started,
        }));
    }

    /// Stops waiting. An INVITE goes on until it can be cancelled, lest it ring on unheard; any other request falls
    /// silent, lest it reach two control rooms.
    fn abandon(&mut self, step: &mut Step<'_>) {
        let is_new_invite = self.is_invite() && self.party.is_none();
        if let Some(branch) = self.current().and_then(|index| self.branches.get_mut(index)) {
            if !is_new_invite {
                branch.transaction.stop_retransmitting();
            }
            if !branch.is_parked() {
                branch.cancel(step.now, Vec::new());
            }
        }
        (self.wait, self.patience) = (Wait::Nothing, None);
    }
}
