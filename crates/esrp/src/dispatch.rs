//! The router that the proxy sees. It tells requests for a PSAP from those for a caller, and keeps chats together.

use std::sync::Arc;

use ng112_lost::ServiceUrn;
use ng112_proxy::{Decision, Failover, Locator, Peers, Plan, Registrar, Router, Routing, Source};
use ng112_replicas::Replicas;
use ng112_sip::chat::Chat;
use ng112_sip::{Address, Method, Name, Request, Uri};

use crate::chat::{Callers, Locations, Origin, Pins, Tokens, token};
use crate::metrics::Metrics;
use crate::party::Key;
use crate::role::{Role, decided};
use crate::service::{Requested, with_service};
use crate::way_back::Domains;

pub(crate) struct Dispatcher {
    pub(crate) role: Arc<dyn Role>,
    pub(crate) replicas: Replicas,
    pub(crate) pins: Pins,
    pub(crate) callers: Callers,
    pub(crate) locations: Locations,
    pub(crate) tokens: Tokens,
    pub(crate) registrar: Option<Arc<Registrar>>,
    pub(crate) domains: Domains,
    pub(crate) peers: Peers,
    pub(crate) locator: Locator,
    pub(crate) failover: Failover,
    pub(crate) metrics: Metrics,
}

impl Router for Dispatcher {
    fn route(self: Arc<Self>, request: Arc<Request>, source: Source) -> Routing {
        match (request.method(), &self.registrar) {
            (Method::Invite | Method::Message, _) => {}
            (Method::Register, Some(registrar)) => return Routing::Now(registrar.register(&request, &source)),
            _ => return Arc::clone(&self.role).route(request, source),
        }
        let requested = self.role.recogniser().recognise(&request);
        if requested.is_some() || token::find(&request).is_some() {
            return match self.caller_named_as_a_service(&request, &source) {
                Some(origin) => {
                    Routing::Later(Box::pin(async move { self.to_caller(request, source, Some(origin)).await }))
                }
                None => self.to_psap(request, source, requested),
            };
        }
        Routing::Later(Box::pin(self.sort(request, source)))
    }

    fn on_last_resort(&self) {
        self.role.on_last_resort();
    }
}

impl Dispatcher {
    /// Decides on a request that names no service, from the surest sign to the weakest.
    async fn sort(self: Arc<Self>, request: Arc<Request>, source: Source) -> Decision {
        let origins = match Chat::of(&request) {
            Some(chat) => self.callers.origins(Key::of_chat(&chat)).await,
            None => Vec::new(),
        };
        let origin_of = |party| origins.iter().find(|origin| origin.knows(party));
        let may_go_back = source.peer.is_some() && !self.is_for_a_psap(&request);
        if let Some(origin) = origin_of(Key::of_caller(request.uri())).filter(|_| may_go_back) {
            return self.to_caller(request, source, Some(origin.clone())).await;
        }
        // An app may address the PSAP by its From, as ng112-js does after a P-Asserted-Identity.
        let is_from_caller = request.method() == Method::Message
            && (origin_of(Key::of_sender(&request)).is_some() || self.is_from_an_app(&request, &source, &origins));
        let requested = self.role.requested(&request);
        if !is_from_caller && may_go_back && self.is_for_a_caller(&request, requested.is_some()) {
            self.to_caller(request, source, None).await
        } else if is_from_caller || requested.is_some() {
            decided(self.to_psap(request, source, requested)).await
        } else {
            Decision::Refuse
        }
    }

    /// An extension of a PBX may have a number such as 144. A PSAP's MESSAGE to it in its chat is no new emergency.
    fn caller_named_as_a_service(&self, request: &Request, source: &Source) -> Option<Origin> {
        let may_be_one = request.method() == Method::Message && source.peer.is_some();
        let caller = may_be_one.then(|| Key::of_caller(request.uri())).flatten()?;
        let origins = self.callers.known_origins(Key::of_chat(&Chat::of(request)?));
        let is_from_it = |origin: &Origin| origin.knows(Key::of_sender(request)) || origin.came_on(source.flow);
        origins.into_iter().find(|origin| origin.knows(Some(caller)) && !is_from_it(origin))
    }

    /// A request that the role would take, or that has a location, needs more than to name no service.
    fn is_for_a_caller(&self, request: &Request, is_taken: bool) -> bool {
        let names_a_queue = |route: Address<'_>| self.is_queue(route.uri());
        let is_for_an_account = || self.is_account(request) && !request.addresses(Name::Route).any(names_a_queue);
        is_call_back(request) || (request.header(Name::Geolocation).is_none() && (!is_taken || is_for_an_account()))
    }

    pub(crate) fn is_account(&self, request: &Request) -> bool {
        self.registrar.as_ref().is_some_and(|registrar| registrar.has_account(&request.uri()))
    }

    fn is_queue(&self, uri: Option<Uri<'_>>) -> bool {
        self.role.queues().zip(uri).is_some_and(|(queues, uri)| queues.named_by(uri).is_some())
    }

    /// What no caller's address can make us send back.
    fn is_for_a_psap(&self, request: &Request) -> bool {
        let recogniser = self.role.recogniser();
        recogniser.names_a_service_in_to(request)
            || (recogniser.is_addressed(request) && self.is_queue(Some(request.uri())))
    }

    /// A stranger is no PSAP, and neither is whoever holds the connection on which the chat came from its app.
    fn is_from_an_app(&self, request: &Request, source: &Source, origins: &[Origin]) -> bool {
        let is_same_app = origins.iter().any(|origin| origin.is_direct && origin.came_on(source.flow));
        Chat::of(request).is_some_and(|chat| chat.is_declared) && (source.peer.is_none() || is_same_app)
    }

    fn to_psap(self: Arc<Self>, request: Arc<Request>, source: Source, requested: Option<Requested>) -> Routing {
        if request.method() == Method::Message {
            return Routing::Later(Box::pin(self.route_message(request, source, requested)));
        }
        // A call has its dialog to keep it together, so one to a chat's Reply-To is a new emergency call.
        let Some(requested) = requested.or_else(|| self.role.requested(&request)) else {
            let plain = with_service(&request, &ServiceUrn::sos());
            self.count_test(&request, &Requested::Implied(ServiceUrn::sos()));
            return Routing::Later(Box::pin(async move {
                match decided(Arc::clone(&self.role).route(Arc::clone(&plain), source)).await {
                    Decision::Forward(plan) => {
                        Decision::Forward(Plan { request: plan.request.or(Some(plain)), ..plan })
                    }
                    other => other,
                }
            }));
        };
        self.count_test(&request, &requested);
        Arc::clone(&self.role).route(request, source)
    }

    pub(crate) fn count_test(&self, request: &Request, requested: &Requested) {
        if requested.is_test(request) {
            self.metrics.tests.inc();
        }
    }
}

/// RFC 7090 §4.
fn is_call_back(request: &Request) -> bool {
    request.values(Name::Priority).any(|value| value.eq_ignore_ascii_case(b"psap-callback"))
}
