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

impl Dispatcher {
    /// `origin` is that of the chat that the request names.
    pub(crate) async fn to_caller(&self, request: Arc<Request>, source: Source, origin: Option<Origin>) -> Decision {
        let uri = request.uri();
        let (reference, caller) = (identifiers::reference(&request), Key::of_caller(uri));
        let origin = origin.filter(|origin| caller.is_some_and(|caller| origin.knows(caller)));
        let is_local = uri.sip().is_some_and(|uri| NextHop::of(&uri).is_ok_and(|hop| hop.is_unresolvable()))
            || self.role.recogniser().is_addressed(&request);
        let mut routes = self.domains.routes_to(uri);
        routes.retain(|route| !(is_local && route.is_catch_all()));
        let origins = match (&origin, caller) {
            (Some(origin), _) => vec![origin.clone()],
            // A stranger can give any name, and must not get the call-backs of a peer's subscriber by it.
            (None, Some(caller)) => {
                let origins = self.callers.origins_of(caller).await;
                origins.into_iter().filter(|origin| !origin.is_stranger || routes.is_empty()).collect()
            }
            (None, None) => Vec::new(),
        };
        let down = |is_direct: bool| {
            let usable = origins.iter().filter(move |o| o.is_direct == is_direct && !o.came_on(source.flow));
            usable.filter_map(|origin| Target::down(origin.flow.clone(), request.uri_text()).ok()).collect::<Vec<_>>()
        };
        let (passed, onward): (Vec<_>, Vec<_>) =
            routes.iter().map(|route| route.target.clone()).partition(|target| has_passed(&request, target));
        let previous_hop = if onward.is_empty() { down(false) } else { Vec::new() };
        let ways = [("connection", down(true)), ("peer", onward), ("previous_hop", previous_hop)];

        let Some((way, first)) = ways.iter().find_map(|(way, targets)| Some((*way, targets.first()?))) else {
            let (way, decision) = match () {
                () if !passed.is_empty() => {
                    ("loop", Decision::Answer(Answer::new(404).because("No Way To The Caller")))
                }
                () => ("none", Decision::Refuse),
            };
            self.metrics.way_back.count("way", way);
            return decision;
        };
        self.metrics.way_back.count("way", way);
        let listeners = &self.role.recogniser().listeners;
        let outward = first.hop().literal().and_then(|peer| listeners.flow_to(peer, None));
        let rewritten = match request.method() {
            Method::Message => {
                let own_uri = listeners.uri(outward.unwrap_or(source.flow));
                self.pass_reply(&request, source.flow, origin.as_ref(), own_uri).await
            }
            _ => None,
        };
        let targets = ways.into_iter().flat_map(|(_, targets)| targets).collect();
        let request = rewritten.map(Arc::new);
        Decision::Forward(Plan { reference, purpose: Purpose::WayBack, request, targets, ..Plan::default() })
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
