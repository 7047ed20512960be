//! The copies of a request that go downstream (RFC 3261 §16.6).

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use ng112_sip::{Editor, Method, Name, Request, Uri};

use super::branch::{BranchId, LoopMark};
use super::dialog::{DialogRoute, Recorded};
use super::history::{Explanation, History, Tried};
use super::relay::Relay;
use super::strangers::withhold_identity;
use super::targets::{Choice, Next, TargetSet, Way};
use super::trail::Trail;
use super::{ContextId, Event, Failure, Settings, Step};
use crate::token::Party;
use crate::{Destination, Fallback, Flow, NextHop, Original, Plan, Purpose, Source, Target, Transmit, Transport};

/// RFC 3261 §18.1.1, for an unknown path MTU.
const MAX_UDP_REQUEST: usize = 1300;
const MAX_DATAGRAM: usize = 65_507;
/// A firewall may swallow the SYN that a peer without TCP would have refused. This allows for one lost SYN (RFC 6298).
pub(super) const TCP_TRIAL: Duration = Duration::from_millis(1250);

/// What is changed in each copy.
enum Changes {
    New { request_uri: Option<Arc<str>>, headers: Vec<(Name, String)>, explanation: Explanation },
    InDialog(DialogRoute),
}

pub(super) enum Attempt {
    Send(Transmit),
    Locate(NextHop),
    Exhausted,
}

/// A request on its way through its target set.
pub(super) struct Forwarding {
    pub(super) targets: TargetSet,
    /// What takes over after the targets, and the request as it came.
    pub(super) fallback: Option<(Fallback, Arc<Request>)>,
    pub(super) patience: Option<Duration>,
    request: Arc<Request>,
    original: Option<Original>,
    /// How often the current destination has been sent `original`.
    retries: u8,
    pub(super) mark: LoopMark,
    changes: Changes,
    /// The UDP flow that the attempt in progress left for TCP because of its size.
    udp_fallback: Option<Flow>,
}

impl Forwarding {
    pub(super) fn in_dialog(request: &Arc<Request>, mark: LoopMark, mut route: DialogRoute) -> Self {
        let targets = TargetSet::in_dialog(std::mem::take(&mut route.choices));
        Self {
            targets,
            fallback: None,
            patience: None,
            request: Arc::clone(request),
            original: None,
            retries: 0,
            mark,
            changes: Changes::InDialog(route),
            udp_fallback: None,
        }
    }

    /// `trail` is empty, unless this plan follows one that has failed.
    pub(super) fn planned(
        settings: &Settings,
        received: Arc<Request>,
        source: &Source,
        mark: LoopMark,
        plan: Plan,
        trail: &mut Trail,
    ) -> Self {
        let request = plan.request.unwrap_or_else(|| Arc::clone(&received));
        (trail.reference, trail.purpose) = (Some(plan.reference), plan.purpose);
        trail.history = (plan.purpose == Purpose::Emergency).then(|| History::new(settings.listeners.name(), &request));
        // A MESSAGE starts no dialog (RFC 3428 §4).
        let is_stranger = |flow| settings.is_stranger(flow);
        let to_stranger = plan.targets.iter().chain(&plan.last_resort).filter_map(Target::flow).any(is_stranger);
        // A branch of an earlier plan may still answer, with the token that it got.
        if request.method() == Method::Invite && trail.recorded.is_none() {
            trail.recorded = Some(Recorded::new(settings, source, &request, to_stranger));
        }
        if let Some(mut replaced) = plan.watch.and_then(|watch| trail.watch.replace(watch)) {
            replaced.end(trail.tried.last().map_or(503, |tried| tried.cause), None);
        }
        Self {
            targets: TargetSet::planned(settings, plan.targets, plan.last_resort, &trail.tried),
            original: plan.original.filter(|_| request.body() != received.body()),
            retries: 0,
            fallback: plan.fallback.map(|fallback| (fallback, received)),
            patience: plan.patience,
            request,
            mark,
            changes: Changes::New {
                request_uri: plan.request_uri.map(Arc::from),
                headers: plan.headers,
                explanation: plan.explanation.into(),
            },
            udp_fallback: None,
        }
    }

    /// How many more attempts there can be, as far as is known.
    pub(super) fn remaining(&self) -> usize {
        self.targets.remaining() + usize::from(self.fallback.is_some())
    }

    /// The side of the dialog that the request goes to; `None` for a new request.
    pub(super) fn party(&self) -> Option<Party> {
        match &self.changes {
            Changes::New { .. } => None,
            Changes::InDialog(route) => Some(route.party),
        }
    }

    /// The same request over UDP, if the attempt that has just failed to connect took TCP only for its size.
    pub(super) fn fall_back(
        &mut self,
        step: &mut Step<'_>,
        trail: &Trail,
        context: ContextId,
        index: usize,
    ) -> Option<Transmit> {
        let flow = self.udp_fallback.take()?;
        step.report(Event::UdpFallback { peer: flow.peer.address });
        Some(self.copy(step.settings, trail, flow, BranchId { mark: self.mark, context, index }))
    }

    /// `None` if there is no other body to try.
    pub(super) fn retries(&self) -> Option<u8> {
        self.original.as_ref().map(|_| self.retries)
    }

    /// The request with its original body, for the current destination.
    pub(super) fn retry(&mut self, settings: &Settings, trail: &mut Trail, flow: Flow, branch: BranchId) -> Transmit {
        if let (Some(original), 0) = (&self.original, self.retries) {
            original.uses.inc();
        }
        (self.retries, self.udp_fallback) = (self.retries + 1, None);
        trail.tried.extend(trail.tried.last().map(Tried::retried));
        self.copy(settings, trail, flow, branch)
    }

    pub(super) fn next(&mut self, step: &mut Step<'_>, trail: &mut Trail, context: ContextId, index: usize) -> Attempt {
        if std::mem::take(&mut self.retries) > 0 && self.targets.has_more_addresses() {
            trail.tried.extend(self.targets.current().and_then(|choice| self.as_tried(choice)));
        }
        self.udp_fallback = None;
        loop {
            let was_last_resort = self.targets.current().is_some_and(|choice| choice.is_last_resort);
            match self.targets.next() {
                Next::Exhausted => return Attempt::Exhausted,
                Next::Locate(hop) => return Attempt::Locate(hop),
                Next::NewChoice => {
                    let choice = self.targets.current();
                    if !was_last_resort && choice.is_some_and(|choice| choice.is_last_resort) {
                        step.report(Event::LastResort { call: trail.reference.clone() });
                    }
                    trail.tried.extend(choice.and_then(|choice| self.as_tried(choice)));
                }
                Next::Send(peer) => match self.attempt(
                    step.now,
                    step.settings,
                    trail,
                    peer,
                    BranchId { mark: self.mark, context, index },
                ) {
                    Some(transmit) => return Attempt::Send(transmit),
                    None => step.report(Event::Failed {
                        failure: Failure::NoAddress,
                        hop: peer.address.to_string(),
                        call: trail.reference.clone(),
                    }),
                },
            }
        }
    }

    fn as_tried(&self, choice: &Choice) -> Option<Tried> {
        let (Changes::New { request_uri, explanation, .. }, Some(target)) = (&self.changes, &choice.target) else {
            return None;
        };
        let request_uri = target.request_uri().map(Arc::from).or_else(|| request_uri.clone());
        Some(Tried::new(target.clone(), request_uri, (!choice.is_last_resort).then(|| Arc::clone(explanation))))
    }

    fn attempt(
        &mut self,
        now: Instant,
        settings: &Settings,
        trail: &Trail,
        peer: Destination,
        branch: BranchId,
    ) -> Option<Transmit> {
        let known_to_peer = match (&self.targets.current()?.way, &self.changes) {
            (&Way::Down(flow), _) => {
                // The listeners may have changed since the flow was noted.
                let flow = Flow { listener: settings.listeners.flow_to(peer, Some(flow.listener))?.listener, ..flow };
                return Some(self.copy(settings, trail, flow, branch));
            }
            (Way::Dial, Changes::InDialog(route)) => route.listener,
            // The address that faces the party may be a public one, which the other replica does not admit.
            (Way::Relay(_), _) | (_, Changes::New { .. }) => None,
        };
        let flow = settings.listeners.flow_to(peer, known_to_peer)?;
        let transmit = self.copy(settings, trail, flow, branch);
        let limit = if self.targets.insists_on_udp() { MAX_DATAGRAM } else { MAX_UDP_REQUEST };
        if peer.transport.is_reliable() || transmit.bytes.len() <= limit {
            return Some(transmit);
        }
        let stream =
            settings.listeners.flow_to(Destination { transport: Transport::Tcp, ..peer }, Some(flow.listener))?;
        self.udp_fallback = (transmit.bytes.len() <= MAX_DATAGRAM).then_some(flow);
        Some(Transmit {
            deadline: self.udp_fallback.map(|_| now + TCP_TRIAL),
            ..self.copy(settings, trail, stream, branch)
        })
    }

    fn copy(&self, settings: &Settings, trail: &Trail, flow: Flow, branch: BranchId) -> Transmit {
        let may_dial = self.targets.current().is_some_and(|choice| matches!(choice.way, Way::Dial | Way::Relay(_)));
        let path = Transmit {
            flow,
            bytes: Bytes::new(),
            dial: may_dial.then_some(flow.peer.address),
            ticket: Some(branch.ticket()),
            deadline: None,
            server_name: self.targets.current().and_then(|choice| choice.server_name.clone()),
        };
        Transmit { bytes: self.write(settings, trail, &path, branch), ..path }
    }

    fn write(&self, settings: &Settings, trail: &Trail, path: &Transmit, branch: BranchId) -> Bytes {
        let original = self.original.as_ref().filter(|_| self.retries > 0);
        let (request, flow) = (original.map_or(&self.request, |original| &original.request), path.flow);
        let mut editor = Editor::new(request);
        editor.prepend(Name::Via, settings.listeners.via(flow, &branch.to_string()));
        editor.set(Name::MaxForwards, request.max_forwards().map_or(70, |hops| hops.saturating_sub(1)).to_string());
        editor.remove(Name::Route);
        let choice = self.targets.current();
        if let Some(Choice { way: Way::Relay(held), .. }) = choice {
            let relay = Relay { flow: held.flow(), party: self.party() };
            editor.prepend(Name::Route, relay.route(&settings.state.keys, held.holder(), request));
        }
        let request_uri = match &self.changes {
            Changes::InDialog(route) => {
                route.routes.iter().for_each(|value| editor.prepend(Name::Route, value));
                route.request_uri.as_deref()
            }
            Changes::New { request_uri, headers, .. } => {
                let target = choice.and_then(|choice| choice.target.as_ref());
                target.iter().flat_map(|target| target.routes()).for_each(|value| editor.prepend(Name::Route, value));
                headers.iter().for_each(|(name, value)| editor.append(*name, value));
                target.and_then(|target| target.request_uri()).or(request_uri.as_deref())
            }
        };
        if let Some(uri) = request_uri {
            editor.rewrite(request.uri_text().as_bytes(), uri);
        }
        if let Some(recorded) = &trail.recorded {
            let uri = Uri::parse(request_uri.unwrap_or(request.uri_text())).and_then(Uri::sip);
            let to_sips = uri.is_some_and(|uri| uri.secure) || choice.is_some_and(|choice| choice.hop.secure);
            recorded.add_to_request(&mut editor, &settings.listeners, flow, to_sips);
        }
        if settings.leads_to_stranger(path) {
            withhold_identity(request, &mut editor);
        }
        if let Some(history) = &trail.history {
            history.add_to_request(&mut editor, settings.listeners.name(), &trail.tried);
        }
        editor.ensure_content_length();
        editor.finish()
    }
}
