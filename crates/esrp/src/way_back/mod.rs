//! The way back: a PSAP's new MESSAGE or INVITE to a caller.

mod domains;

use std::sync::Arc;

use ng112_proxy::{Answer, Decision, NextHop, Plan, Purpose, Source, Target};
use ng112_sip::{Method, Name, Request, Uri, Via};

pub(crate) use self::domains::Domains;
use crate::chat::Origin;
use crate::dispatch::Dispatcher;
use crate::identifiers;
use crate::party::Key;

/// The targets for a caller, in order, each with its label in the metrics.
type Ways = Vec<(&'static str, Target)>;

impl Dispatcher {
    /// `origin` is that of the chat that the request names, if it is for that chat's caller.
    pub(crate) async fn to_caller(&self, request: Arc<Request>, source: Source, origin: Option<Origin>) -> Decision {
        let ways = self.ways(&request, &source, origin.as_ref()).await;
        let Some((way, first)) = ways.first() else { return self.refuse(&request) };
        self.metrics.way_back.count("way", way);
        let listeners = &self.role.recogniser().listeners;
        let outward = first.flow().or_else(|| listeners.flow_to(first.hop().literal()?, None)).unwrap_or(source.flow);
        let rewritten = match request.method() {
            Method::Message => self.pass_reply(&request, source.flow, origin.as_ref(), listeners.uri(outward)).await,
            _ => None,
        };
        Decision::Forward(Plan {
            reference: identifiers::reference(&request),
            purpose: Purpose::WayBack,
            request: rewritten.map(Arc::new),
            targets: ways.into_iter().map(|(_, target)| target).collect(),
            ..Plan::default()
        })
    }

    async fn ways(&self, request: &Request, source: &Source, of_chat: Option<&Origin>) -> Ways {
        let (uri, routes) = (request.uri(), self.routes(request));
        let mut origins = match (of_chat, Key::of_caller(uri)) {
            (None, Some(caller)) => self.callers.origins_of(caller).await,
            (origin, _) => origin.into_iter().cloned().collect(),
        };
        // A stranger can give any name, and must not get the call-backs of a subscriber or an account by it.
        let is_taken = !routes.is_empty() || self.is_account(request);
        origins
            .retain(|origin| !origin.came_on(source.flow) && (of_chat.is_some() || !(origin.is_stranger && is_taken)));

        let mut registered = match &self.registrar {
            Some(registrar) => registrar.targets(&uri).await,
            None => Vec::new(),
        };
        let is_used = |target: &Target| origins.iter().any(|origin| target.flow().is_some_and(|f| origin.came_on(f)));
        registered.sort_by_key(|target| !is_used(target));
        origins.retain(|origin| !registered.iter().filter_map(Target::flow).any(|flow| origin.came_on(flow)));

        let down = |is_direct| {
            let origins = origins.iter().filter(move |origin| origin.is_direct == is_direct);
            origins.filter_map(|origin| Target::down(origin.flow.clone(), request.uri_text()).ok())
        };
        let mut ways: Ways = registered.into_iter().map(|target| ("registration", target)).collect();
        ways.extend(down(true).map(|target| ("connection", target)));
        match routes.into_iter().filter(|target| !has_passed(request, target)).collect::<Vec<_>>() {
            onward if onward.is_empty() => ways.extend(down(false).map(|target| ("previous_hop", target))),
            onward => ways.extend(onward.into_iter().map(|target| ("peer", target))),
        }
        ways
    }

    /// Nobody else knows a caller at our own name, or one that has no name in the DNS.
    fn routes(&self, request: &Request) -> Vec<Target> {
        let uri = request.uri();
        let is_local = uri.sip().is_some_and(|uri| NextHop::of(&uri).is_ok_and(|hop| hop.is_unresolvable()))
            || self.role.recogniser().is_addressed(request)
            || self.registrar.as_ref().is_some_and(|registrar| registrar.serves(&uri));
        self.domains.routes_to(uri, !is_local)
    }

    fn refuse(&self, request: &Request) -> Decision {
        let (way, decision) = match () {
            () if self.is_account(request) => ("not_registered", Decision::Answer(Answer::new(480))),
            () if self.routes(request).is_empty() => ("none", Decision::Refuse),
            () => ("loop", Decision::Answer(Answer::new(404).because("No Way To The Caller"))),
        };
        self.metrics.way_back.count("way", way);
        decision
    }
}

/// Whether the request has been through the proxy that a target names. Two that each send all other callers to the
/// other would else pass it to and fro until one finds the loop. The first Via is no proxy's.
fn has_passed(request: &Request, target: &Target) -> bool {
    let Some(uri) = Uri::parse(target.uri()).and_then(Uri::sip) else { return false };
    let vias: Vec<_> = request.values(Name::Via).filter_map(Via::parse).collect();
    let same_port = |via: &Via<'_>| via.port.zip(uri.port).is_none_or(|(a, b)| a == b);
    vias.iter().rev().skip(1).any(|via| via.host == uri.host && same_port(via))
}
