//! A caller's MESSAGE on its way to a PSAP.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use ng112_lost::ServiceUrn;
use ng112_proxy::{Decision, Fallback, HeldFlow, Original, Plan, Source, Target, Watch};
use ng112_replicas::Rank;
use ng112_sip::Request;
use ng112_sip::chat::{Chat, Kind};
use tokio::time::{Instant, sleep_until};

use super::course::Course;
use super::delivery::{Delivery, Way};
use super::pin::Pin;
use super::pins::{Claim, Turn};
use super::{Keeping, Origin, reply_to, token};
use crate::dispatch::Dispatcher;
use crate::party::Key;
use crate::role::decided;
use crate::service::{Requested, with_service};

/// Less than the time after which the proxy stops waiting for a router.
const MAX_WAIT: Duration = Duration::from_secs(24);

pub(super) struct Message {
    pub(super) dispatcher: Arc<Dispatcher>,
    pub(super) source: Source,
    pub(super) chat: Option<Key>,
    /// What its token is bound to.
    pub(super) subject: Option<Key>,
    pub(super) keeping: Keeping,
    request: Arc<Request>,
    requested: Requested,
    /// It names no service, so it is meant for the PSAP's Reply-To.
    is_reply: bool,
    is_declared: bool,
    has_location: bool,
    /// Until then it may wait for another message of its chat. The rest of its time is for its own delivery.
    waits_until: Instant,
}

impl Dispatcher {
    pub(crate) async fn route_message(
        self: Arc<Self>,
        request: Arc<Request>,
        source: Source,
        requested: Option<Requested>,
    ) -> Decision {
        let waits_until = Instant::now() + MAX_WAIT.min(self.failover.message_deadline * 3 / 4);
        let (chat, sender) = (Chat::of(&request), Key::of_sender(&request));
        let (id, is_declared) = (chat.as_ref().map(Key::of_chat), chat.is_some_and(|chat| chat.is_declared));
        let key = match &chat {
            Some(chat) => Some(self.callers.chat_from(chat, sender).await),
            None => None,
        };
        let is_stranger = source.peer.is_none() && source.account.is_none();
        let keeping = Keeping {
            rank: if is_stranger || !is_declared { Rank::Low } else { Rank::Normal },
            is_over: chat.is_some_and(|chat| chat.kind() == Kind::Stop),
        };
        let origin = Origin::new(&request, HeldFlow::new(source.flow, self.replicas.own_uri()), is_stranger);
        self.callers.note_origin(id.zip(key), &request, origin, keeping);
        let located = key.filter(|_| is_declared && (self.role.queues().is_none() || self.locations.are_passed_on()));
        let has_location = located.is_none_or(|key| self.locations.note(key, &request, keeping));

        let token = token::find(&request);
        let carried = token.as_ref().and_then(|token| self.tokens.verify(token, id.into_iter().chain(sender)));
        if token.is_some() && carried.is_none() {
            self.metrics.bad_tokens.inc();
        }
        if let Some(key) = key.filter(|_| is_declared && chat.is_some_and(|chat| !chat.is_first())) {
            self.pins.line_up(key, has_location, carried.is_some(), waits_until).await;
        }
        let stored = match key.map(|key| (key, self.pins.get(key))) {
            // The chat may have moved since the token was made.
            Some((key, None)) if is_declared && requested.is_none() => self.pins.fetch(key).await,
            known => known.and_then(|(_, pin)| pin),
        };
        let by = if carried.is_some() { "token" } else { "identifier" };
        let mut pin = carried.into_iter().chain(stored).max_by_key(|pin| pin.since);

        let is_reply = requested.is_none() || token::of(request.uri()).is_some();
        let real = requested.as_ref().filter(|requested| !is_reply && !requested.is_test(&request));
        if let (Some(key), Some(real), Some(test)) = (key, real, pin.as_mut().filter(|pin| pin.service.is_test())) {
            // Else what the caller sends to the Reply-To from now on would still be marked as a test.
            test.change_service(real.service().cloned().unwrap_or_else(ServiceUrn::sos));
            self.pins.keep(key, test, keeping);
        }
        let of_chat = || Requested::Implied(pin.as_ref().map_or_else(ServiceUrn::sos, |pin| pin.service.clone()));
        let requested = requested.unwrap_or_else(of_chat);
        self.count_test(&request, &requested);
        let subject = reply_to::subject(chat.as_ref(), sender);
        let message = Arc::new(Message {
            dispatcher: self,
            source,
            chat: key,
            subject,
            keeping,
            request: Arc::clone(&request),
            requested,
            is_reply,
            is_declared,
            has_location,
            waits_until,
        });
        match pin {
            Some(pin) => message.follow(pin, by).await,
            None => message.find_place(None).await,
        }
    }
}

/// A pin whose targets have not taken a message.
struct Failure {
    pin: Pin,
    targets: Vec<Target>,
}

impl Message {
    pub(super) fn service(&self) -> ServiceUrn {
        self.requested.marked_service(&self.request).unwrap_or_else(ServiceUrn::sos)
    }

    async fn follow(self: Arc<Self>, pin: Pin, by: &'static str) -> Decision {
        let Course { detour, targets } = self.dispatcher.course(&pin).await;
        let reply_to = pin.reply_to.as_deref().filter(|_| self.is_reply);
        let addressed = |target: &Target| {
            reply_to.and_then(|uri| target.clone().with_request_uri(uri).ok()).unwrap_or_else(|| target.clone())
        };
        let targets: Vec<_> = detour.iter().chain(&targets).map(addressed).collect();
        let plan = match self.dispatcher.role.recogniser().start_plan(&self.request, Some(&self.requested)) {
            Ok(plan) => plan,
            Err(refusal) => return *refusal,
        };
        self.dispatcher.metrics.chat_messages.count("routed", by);
        // To move a chat costs its call taker and its history, so its desk gets half of all the time there is. The
        // timers of the ESRP before it already allow for that.
        let failover = &self.dispatcher.failover;
        let half = if failover.shortens_attempts { failover.message_deadline / 2 } else { Duration::ZERO };
        let patience = failover.message_silence.max(half);
        let failure = Failure { pin: pin.clone(), targets: targets.clone() };
        let way = Way::Pinned { pin, detour: detour.map(|target| target.hop().clone()) };
        Decision::Forward(Plan {
            request: self.dispatcher.role.vetted(&self.request, &self.source).map(Arc::new),
            targets,
            explanation: vec![("chat", by.to_owned())],
            patience: Some(patience),
            fallback: Some(Fallback::new(Arc::clone(&self).move_on(failure, Instant::now() + patience))),
            watch: Some(Watch::new(Delivery { message: self, way, reference: plan.reference.clone() })),
            ..plan
        })
    }

    /// Boxed, because it may follow another pin, which may fail in its turn.
    fn move_on(self: Arc<Self>, failure: Failure, silent_at: Instant) -> BoxFuture<'static, Decision> {
        Box::pin(async move {
            let (was_silent, deadline) = (Instant::now() >= silent_at, self.dispatcher.failover.message_deadline);
            match self.find_place(Some(failure)).await {
                Decision::Forward(plan) if plan.targets.is_empty() && plan.last_resort.is_empty() => {
                    drop(plan);
                    // With nowhere else to go, a slow desk may as well have the rest of the time.
                    if was_silent {
                        sleep_until(silent_at + deadline).await;
                    }
                    Decision::Refuse
                }
                decision => decision,
            }
        })
    }

    async fn find_place(self: Arc<Self>, failure: Option<Failure>) -> Decision {
        let Some(chat) = self.chat.filter(|_| self.is_declared) else { return self.route_as_new(failure, None).await };
        let failed = failure.as_ref().map(|failure| &failure.pin);
        match self.dispatcher.pins.turn(chat, failed, self.keeping.rank, self.waits_until).await {
            Turn::Follow(pin) => self.follow(pin, "identifier").await,
            Turn::Lead(claim) => self.route_as_new(failure, Some(claim)).await,
        }
    }

    async fn route_as_new(self: Arc<Self>, failure: Option<Failure>, claim: Option<Claim>) -> Decision {
        let (dispatcher, source) = (&self.dispatcher, self.source.clone());
        if self.is_declared && failure.is_none() {
            dispatcher.metrics.chat_messages.count("routed", "new");
        }
        let plain = if self.is_reply { with_service(&self.request, &self.service()) } else { self.request.clone() };
        let unlocated = self.chat.filter(|_| !self.has_location);
        let located = unlocated.and_then(|chat| dispatcher.locations.add_to(&plain, chat)).map(Arc::new);
        let (role, asked) = (&dispatcher.role, located.clone().unwrap_or(plain));
        let failed = failure.as_ref().map_or(&[][..], |failure| &failure.targets);
        // A message with a service may be one that the ESRP before us has moved to another queue.
        let routing = match failed.last().filter(|_| self.is_reply) {
            Some(target) => Arc::clone(role).route_after(target, asked, source),
            None => Arc::clone(role).route(asked, source),
        };
        let mut plan = match decided(routing).await {
            Decision::Forward(plan) => plan,
            other => return other,
        };
        if located.is_some() {
            let as_it_came = role.vetted(&self.request, &self.source).map_or_else(|| self.request.clone(), Arc::new);
            (plan.request, plan.original) = if dispatcher.locations.are_passed_on() {
                (plan.request.or(located), Some(Original { request: as_it_came, uses: role.refused_parts() }))
            } else {
                (Some(as_it_came), None)
            };
            plan.explanation.push(("chat", "earlier_location".to_owned()));
        }
        if self.is_reply {
            plan.request_uri = Some(self.service().to_string());
        }
        for targets in [&mut plan.targets, &mut plan.last_resort] {
            targets.retain(|target| failed.iter().all(|failed| failed.uri() != target.uri()));
        }
        let way = Way::AsNew { failed: failure.map(|failure| failure.pin), claim: claim.into() };
        let delivery = Delivery { message: self, way, reference: plan.reference.clone() };
        Decision::Forward(Plan { watch: Some(Watch::new(delivery)), ..plan })
    }
}
