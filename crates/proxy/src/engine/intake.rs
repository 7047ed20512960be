//! What happens to a request on arrival: admission, matching, and the checks of RFC 3261 §16.3.

use std::cmp::Reverse;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::Instant;

use ng112_sip::{Builder, Malformed, Message, Method, Name, Request, ServerKey, Uri};
use rand::RngExt;

use super::ack::AckRelay;
use super::branch::LoopMark;
use super::context::Context;
use super::dialog::{self, Membership};
use super::forward::Forwarding;
use super::relay::Relay;
use super::strangers;
use super::upstream::{ALLOW, Upstream, response_path};
use super::{ContextId, Engine, Event, Key, Output, Refusal};
use crate::{Answer, Flow, Source, Transmit};

enum Verdict {
    Refuse(Refusal),
    AnswerOptions,
    Cancel(ContextId),
    /// With whether another replica has sent it here for a flow of ours.
    InDialog(Box<Forwarding>, bool),
    New(LoopMark),
    /// Another replica has routed it to a flow of ours.
    Relayed(LoopMark, Flow),
}

impl Engine {
    pub(super) fn handle_request(&mut self, now: Instant, flow: Flow, mut request: Request) {
        request.stamp(flow.peer.address);
        let method = request.method();
        let is_stranger = self.settings.is_stranger(flow);
        if is_stranger && !self.settings.listeners.is_public(flow) {
            return self.refuse_statelessly(flow, &request, Refusal::NotAdmitted);
        }
        let key = Key { transaction: ServerKey::of(&request), is_stranger };
        if let Some(&id) = self.by_key.get(&key) {
            let mut absorbed = true;
            self.update(now, id, |context, _| absorbed = context.upstream.absorb(now, flow, &request));
            if absorbed {
                return;
            }
        }
        self.report(Event::Request { method, repaired: request.was_repaired() });
        let account = self.settings.state.registrar().and_then(|registrar| registrar.account(flow, &request));
        let peer = (!is_stranger).then(|| self.settings.config.peers.name_of(flow.peer.address.ip()));
        let source = Source { flow, peer, account };
        let request = Arc::new(strangers::vouched(&source, &request).unwrap_or(request));
        match self.judge(&source, &request) {
            Verdict::InDialog(forwarding, _) if method == Method::Ack => self.relay_ack(now, *forwarding),
            _ if method == Method::Ack => self.report(Event::Dropped { reason: "stray_ack", peer: flow.peer.address }),
            // These may turn out otherwise when the request is retransmitted, so nothing is kept.
            Verdict::Refuse(refusal @ (Refusal::Overload | Refusal::ShuttingDown | Refusal::UnknownTransaction)) => {
                self.refuse_statelessly(flow, &request, refusal);
            }
            // What a stranger does not get forwarded costs it one message for each of its own, and us no room.
            Verdict::Refuse(refusal) if is_stranger => self.refuse_statelessly(flow, &request, refusal),
            Verdict::AnswerOptions if is_stranger => self.respond_statelessly(flow, &request, 200, "OK"),
            verdict => self.open(now, source, key, request, verdict),
        }
    }

    fn judge(&self, source: &Source, request: &Arc<Request>) -> Verdict {
        let (method, is_stranger) = (request.method(), source.peer.is_none());
        if method == Method::Cancel {
            // We forward nothing statelessly, so there is nowhere to send a CANCEL that matches nothing (§16.10).
            let invite = self.by_key.get(&Key { transaction: ServerKey::cancelled_by(request), is_stranger });
            return invite.map_or(Verdict::Refuse(Refusal::UnknownTransaction), |&id| Verdict::Cancel(id));
        }
        let mark = LoopMark::of(self.settings.listeners.name(), request);
        let relay = Relay::asked_by(&self.settings.state.keys, request).filter(|_| !is_stranger);
        let membership = match relay {
            Some(Relay { flow, party: Some(party) }) => {
                Membership::Member(dialog::relayed(&self.settings, request, flow, party))
            }
            Some(_) => Membership::None,
            None => dialog::route(&self.settings, source, request),
        };
        let is_new = matches!(membership, Membership::None);
        let is_keep_alive = is_new && relay.is_none() && method == Method::Options && self.is_addressed(request);
        // Calls in progress get room that new ones do not.
        let is_full = match is_stranger {
            true => self.strangers.is_full_for(source.flow.peer.address.ip(), is_new),
            false => self.contexts.len() - self.strangers.taken() >= self.max_contexts * if is_new { 1 } else { 2 },
        };
        // An emergency call is not refused for an extension that we lack, whatever §16.3 says.
        let may_be_emergency = !is_new || matches!(method, Method::Invite | Method::Message);
        Verdict::Refuse(match membership {
            _ if method != Method::Ack && (self.closed || (self.draining && is_keep_alive)) => Refusal::ShuttingDown,
            _ if method != Method::Ack && is_full => Refusal::Overload,
            _ if is_new && matches!(request.uri(), Uri::Other) => Refusal::UriScheme,
            _ if request.max_forwards() == Some(0) && !is_keep_alive => Refusal::TooManyHops,
            _ if mark.is_in(request) => Refusal::Loop,
            _ if !may_be_emergency && request.values(Name::ProxyRequire).next().is_some() => Refusal::ProxyRequire,
            Membership::Astray => Refusal::UnknownDialog,
            Membership::Member(route) => {
                return Verdict::InDialog(Box::new(Forwarding::in_dialog(request, mark, route)), relay.is_some());
            }
            Membership::None if is_keep_alive => return Verdict::AnswerOptions,
            Membership::None if is_stranger && !may_be_emergency && method != Method::Register => Refusal::NotAdmitted,
            Membership::None => return relay.map_or(Verdict::New(mark), |relay| Verdict::Relayed(mark, relay.flow)),
        })
    }

    /// Peers probe us under names that we cannot know, and a missed probe takes their trunk out of service. So only a
    /// request for a user of another host is not for us.
    fn is_addressed(&self, request: &Request) -> bool {
        request.tag(Name::To).is_empty()
            && match request.uri() {
                Uri::Sip(uri) => uri.user.is_none() || self.settings.listeners.is_ours(&uri),
                Uri::Urn(_) => true,
                Uri::Tel(_) | Uri::Other => false,
            }
    }

    fn open(&mut self, now: Instant, source: Source, key: Key, request: Arc<Request>, verdict: Verdict) {
        let id = self.new_id();
        let cancelled = if let Verdict::Cancel(invite) = verdict { Some(invite) } else { None };
        // The response to a CANCEL should have the tag of the response to its INVITE (§9.2).
        let tag = cancelled
            .and_then(|id| self.contexts.get(&id))
            .map_or_else(|| self.random.random(), |invite| invite.upstream.tag);
        if key.is_stranger {
            self.strangers.take(source.flow.peer.address.ip());
        }
        let upstream = Upstream::new(source, Arc::clone(&request), tag, self.settings.config.timers);
        self.by_key.insert(key.clone(), id);
        self.contexts.insert(id, Box::new(Context::new(now, id, key, upstream)));
        self.pending += 1;
        self.update(now, id, |context, step| match verdict {
            Verdict::Refuse(refusal) => context.upstream.refuse(step, refusal),
            Verdict::AnswerOptions => context.upstream.answer_with(step, &Answer::new(200).with(Name::Allow, ALLOW)),
            Verdict::Cancel(_) => context.upstream.answer(step, 200),
            Verdict::InDialog(forwarding, is_relayed) => context.forward(step, forwarding, is_relayed),
            Verdict::Relayed(mark, flow) => context.deliver(step, Arc::clone(&request), mark, flow),
            Verdict::New(mark) => context.ask_router(step, Arc::clone(&request), mark),
        });
        if let Some(invite) = cancelled {
            let reasons = request.headers(Name::Reason).map(<[u8]>::to_vec).collect();
            self.update(now, invite, |context, step| context.handle_cancel(step, reasons));
        }
    }

    fn relay_ack(&mut self, now: Instant, forwarding: Forwarding) {
        let id = self.new_id();
        self.acks.insert(id, AckRelay::new(id, forwarding));
        self.update_ack(now, id, |_| {});
        if self.acks.len() > self.max_contexts {
            self.acks.remove(&id);
        } else if self.acks.contains_key(&id) {
            self.timers.push(Reverse((now + self.settings.config.timers.timeout(), id)));
        }
    }

    pub(super) fn handle_malformed(&mut self, flow: Flow, malformed: &Malformed) {
        let (error, peer) = (malformed.error, flow.peer.address);
        let is_stranger = self.settings.is_stranger(flow);
        let request = malformed.request.as_ref().filter(|_| !is_stranger || self.settings.listeners.is_public(flow));
        self.report(Event::Malformed { error, answered: request.is_some(), peer, is_stranger });
        if let Some(request) = request {
            self.respond_statelessly(flow, request, error.status(), &error.to_string());
        }
    }

    fn refuse_statelessly(&mut self, flow: Flow, request: &Request, refusal: Refusal) {
        self.report(Event::Refused { refusal, peer: flow.peer.address, is_stranger: self.settings.is_stranger(flow) });
        if request.method() != Method::Ack {
            let (_, status, reason) = refusal.details();
            self.respond_statelessly(flow, request, status, reason);
        }
    }

    fn respond_statelessly(&mut self, flow: Flow, request: &Message, status: u16, reason: &str) {
        // Each retransmission has to get the same tag (§8.2.7).
        let tag =
            BuildHasherDefault::<DefaultHasher>::default().hash_one((request.call_id(), request.header(Name::Via)));
        let response = Builder::response(request, status, reason, &format!("{tag:x}")).finish();
        let path = response_path(flow, self.settings.is_stranger(flow), request);
        self.outputs.push_back(Output::Transmit(Transmit { bytes: response, ..path }));
    }
}
