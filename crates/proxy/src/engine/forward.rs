//! The copies of a request that go downstream (RFC 3261 §16.6).

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use ng112_sip::{Editor, Method, Name, Request};

use super::branch::{BranchId, LoopMark};
use super::dialog::{DialogRoute, Recorded};
use super::history::History;
use super::targets::{Next, TargetSet};
use super::{ContextId, Event, Failure, Settings, Step};
use crate::{Destination, Flow, NextHop, Plan, Transmit, Transport};

/// RFC 3261 §18.1.1, for an unknown path MTU.
const MAX_UDP_REQUEST: usize = 1300;
const MAX_DATAGRAM: usize = 65_507;
/// A firewall may swallow the SYN that a peer without TCP would have refused. This allows for one lost SYN (RFC 6298).
pub(super) const TCP_TRIAL: Duration = Duration::from_millis(1250);

/// What is changed in each copy.
enum Changes {
    New { request_uri: Option<String>, headers: Vec<(Name, String)> },
    InDialog(DialogRoute),
}

/// What stays needed for the responses, also after the final one.
#[derive(Default)]
pub(super) struct Trail {
    /// The plan's reference, until the outcome is reported.
    pub(super) reference: Option<String>,
    pub(super) history: Option<History>,
    pub(super) recorded: Option<Recorded>,
}

pub(super) enum Attempt {
    Send(Transmit),
    Locate(NextHop),
    Exhausted,
}

/// A request on its way through its target set.
pub(super) struct Forwarding {
    pub(super) targets: TargetSet,
    request: Arc<Request>,
    source: Flow,
    mark: LoopMark,
    changes: Changes,
    /// The UDP flow that the attempt in progress left for TCP because of its size.
    udp_fallback: Option<Flow>,
}

impl Forwarding {
    pub(super) fn in_dialog(request: &Arc<Request>, source: Flow, mark: LoopMark, mut route: DialogRoute) -> Self {
        let targets = TargetSet::in_dialog(std::mem::take(&mut route.choices));
        Self {
            targets,
            request: Arc::clone(request),
            source,
            mark,
            changes: Changes::InDialog(route),
            udp_fallback: None,
        }
    }

    pub(super) fn planned(
        settings: &Settings,
        request: Arc<Request>,
        source: Flow,
        mark: LoopMark,
        plan: Plan,
    ) -> (Self, Trail) {
        let request = plan.request.unwrap_or(request);
        let trail = Trail {
            reference: Some(plan.reference),
            history: Some(History::new(
                settings.listeners.name(),
                &request,
                plan.request_uri.as_deref(),
                plan.explanation,
            )),
            // A MESSAGE starts no dialog (RFC 3428 §4).
            recorded: (request.method() == Method::Invite).then(|| Recorded::new(settings, source, &request)),
        };
        let targets = TargetSet::planned(plan.targets, plan.last_resort);
        let changes = Changes::New { request_uri: plan.request_uri, headers: plan.headers };
        (Self { targets, request, source, mark, changes, udp_fallback: None }, trail)
    }

    /// The side of the dialog that the request goes to; `None` for a new request.
    pub(super) fn toward_caller(&self) -> Option<bool> {
        match &self.changes {
            Changes::New { .. } => None,
            Changes::InDialog(route) => Some(route.toward_caller),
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

    pub(super) fn next(&mut self, step: &mut Step<'_>, trail: &mut Trail, context: ContextId, index: usize) -> Attempt {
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
                    if let (Some(history), Some(target)) = (&mut trail.history, choice.and_then(|c| c.target.clone())) {
                        history.retarget(target, choice.is_some_and(|choice| choice.is_last_resort));
                    }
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

    fn attempt(
        &mut self,
        now: Instant,
        settings: &Settings,
        trail: &Trail,
        peer: Destination,
        branch: BranchId,
    ) -> Option<Transmit> {
        let known_to_peer = if let Changes::InDialog(route) = &self.changes { route.listener } else { None };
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
        let may_dial = !self.targets.current().is_some_and(|choice| choice.existing_connection_only);
        Transmit {
            flow,
            bytes: self.write(settings, trail, flow, branch),
            dial: may_dial.then_some(flow.peer.address),
            ticket: Some(branch.ticket()),
            deadline: None,
            server_name: self.targets.current().and_then(|choice| choice.hop.name()),
        }
    }

    fn write(&self, settings: &Settings, trail: &Trail, flow: Flow, branch: BranchId) -> Bytes {
        let request = &self.request;
        let mut editor = Editor::new(request);
        editor.prepend(Name::Via, settings.listeners.via(flow, &branch.to_string()));
        editor.set(Name::MaxForwards, request.max_forwards().map_or(70, |hops| hops.saturating_sub(1)).to_string());
        editor.remove(Name::Route);
        let request_uri = match &self.changes {
            Changes::InDialog(route) => {
                route.routes.iter().for_each(|value| editor.prepend(Name::Route, value));
                &route.request_uri
            }
            Changes::New { request_uri, headers } => {
                if let Some(target) = self.targets.current().and_then(|choice| choice.target.as_ref()) {
                    editor.prepend(Name::Route, format!("<{}>", target.uri()));
                }
                headers.iter().for_each(|(name, value)| editor.append(*name, value));
                request_uri
            }
        };
        if let Some(uri) = request_uri {
            editor.rewrite(request.uri_text().as_bytes(), uri);
        }
        if let Some(recorded) = &trail.recorded {
            recorded.add_to_request(&mut editor, &settings.listeners, self.source, flow);
        }
        if let Some(history) = &trail.history {
            history.add_to_request(&mut editor, settings.listeners.name());
        }
        editor.ensure_content_length();
        editor.finish()
    }
}
