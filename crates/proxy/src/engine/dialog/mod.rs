//! Staying in a dialog without keeping it: Record-Route on the way in, and the route set on the way back.

mod moves;
mod record;

use ng112_sip::{Address, Message, Name, Request, SipUri, Uri};

pub(crate) use self::moves::Moves;
pub(super) use self::record::Recorded;
use super::Settings;
use super::targets::{Choice, Way};
use crate::neighbour::{Neighbour, Reach};
use crate::token::{self, DialogId, Party, Token};
use crate::{Flow, HeldFlow, NextHop, Source};

pub(super) enum Membership {
    /// The request does not claim to be in a dialog of ours.
    None,
    /// Its token is not genuine, or its route set goes on to someone else than our neighbour.
    Astray,
    Member(DialogRoute),
}

/// How a request in a dialog goes on.
pub(super) struct DialogRoute {
    pub(super) party: Party,
    pub(super) listener: Option<usize>,
    /// A new Request-URI, next to a strict router.
    pub(super) request_uri: Option<String>,
    pub(super) routes: Vec<Vec<u8>>,
    pub(super) choices: Vec<Choice>,
}

/// RFC 3261 §16.4, and steps 6 and 7 of §16.6. The token alone says that a Route is ours: it may name another replica.
pub(super) fn route(settings: &Settings, source: &Source, request: &Request) -> Membership {
    let mut routes: Vec<&[u8]> = request.values(Name::Route).collect();
    let mut request_uri = request.uri_text();
    let text = match token_of(request.uri().sip()) {
        // The hop before us is a strict router, which moved the target to the end of the route set.
        Some(text) => routes.pop().map(|last| request_uri = Address::parse(last).uri_text()).map(|()| text),
        None => routes.first().copied().and_then(token_of_route),
    };
    let (Some(text), Some(target)) = (text, Uri::parse(request_uri)) else { return Membership::None };
    let (keys, dialog) = (&settings.state.keys, dialog_of(request));
    let Some(token) = Token::read(keys, dialog, text) else {
        // Routed as new, a request in a call that is up could reach a desk whose 481 would end that call.
        return if request.tag(Name::To).is_empty() { Membership::None } else { Membership::Astray };
    };
    let (own, routes) = routes.split_at(routes.iter().take_while(|value| token_of_route(value) == Some(text)).count());
    // The last of our Routes is the address under which the receiver knows us.
    let listener = own.last().and_then(|value| settings.listeners.named_by(&sip_uri(Address::parse(value))?));

    let next = routes.first().map_or(target.sip(), |value| sip_uri(Address::parse(value)));
    let (hop, target_text) = (hop_of(next), hop_text(target.sip()));
    let is_named = token.named.fits(keys, dialog, &hop_text(next));
    let moved = settings.state.moves.of(token.party);
    let is_refreshed = moved.contact.as_ref() == Some(&target_text);
    // A route set never changes (§12.2), but a user agent's address may.
    let strays_beyond = token.beyond.is_some_and(|beyond| {
        let is_target = is_refreshed || matches!(target, Uri::Urn(_)) || beyond.target.fits(keys, dialog, &target_text);
        !is_target || !beyond.routes.fits(keys, dialog, &routes_text(routes.iter().copied()))
    });
    if token.is_proxy == routes.is_empty() || (token.is_proxy && !is_named) || strays_beyond {
        return Membership::Astray;
    }
    let may_have_moved = !token.is_proxy || (token.neighbour.reach == Reach::FlowOnly && !token.neighbour.listens);
    let named = hop.filter(|_| is_named || is_refreshed);
    let moved = moved.neighbour.filter(|_| may_have_moved);
    let mut choices = choices(settings, named, &token.neighbour, moved.as_ref());
    // An app that has lost its connection registers again, but few say anything in their calls.
    if source.peer.is_some() && is_named && !token.is_proxy && token.neighbour.reach > Reach::Named {
        add_registered(settings, request, &mut choices, moved.as_ref().unwrap_or(&token.neighbour));
    }
    settings.state.moves.note_request(settings.state.own_uri(), source, request, token.party.other());

    let mut routes: Vec<_> = routes.iter().map(|value| value.to_vec()).collect();
    if let Some(strict) = next.filter(|uri| token.is_proxy && !uri.params.has("lr")) {
        routes.remove(0);
        routes.push(format!("<{request_uri}>").into());
        request_uri = strict.without_headers;
    }
    let request_uri = (request_uri != request.uri_text()).then(|| request_uri.to_owned());
    Membership::Member(DialogRoute { party: token.party, listener, request_uri, routes, choices })
}

/// For a request that another replica has routed to a flow of ours. That replica may not have heard that the party has
/// come back to us on a new one.
pub(super) fn relayed(settings: &Settings, request: &Request, flow: Flow, party: Party) -> DialogRoute {
    let moved = settings.state.moves.of(party).neighbour.map(|neighbour| neighbour.seen);
    let newer = moved.filter(|seen| seen.holder() == settings.state.own_uri() && seen.flow() != flow);
    let flows = newer.into_iter().chain([HeldFlow::new(flow, "")]);
    DialogRoute {
        party,
        listener: None,
        request_uri: None,
        routes: request.values(Name::Route).skip(1).map(<[u8]>::to_vec).collect(),
        choices: flows.map(|flow| Choice::flow(settings, &flow)).collect(),
    }
}

/// The address that the neighbour named, and those where we saw it: first whichever is likelier to work.
fn choices(settings: &Settings, named: Option<NextHop>, first: &Neighbour, moved: Option<&Neighbour>) -> Vec<Choice> {
    let reach = moved.map_or(first.reach, |moved| moved.reach.max(first.reach));
    let moved = moved.filter(|moved| moved.seen != first.seen);
    let mut choices: Vec<_> = moved.into_iter().chain([first]).map(|seen| where_seen(settings, seen)).collect();
    // With the holder of a UDP flow gone, a datagram of ours may still pass, as when replicas share an address.
    let (held, peer) = (&first.seen, first.seen.flow().peer);
    if !peer.transport.is_reliable() && choices.last().is_some_and(|choice| matches!(choice.way, Way::Relay(_))) {
        choices.push(Choice::flow(settings, &HeldFlow::new(held.flow(), "")));
    }
    if let Some(hop) = named.filter(|hop| reach < Reach::FlowOnly && !hop.is_unresolvable()) {
        // A server that we reached by name often gives its address, which its certificate does not hold.
        let is_seen = hop.literal().is_some_and(|named| named.address.ip() == peer.address.ip());
        let server_name = hop.name().or_else(|| first.server_name.clone().filter(|_| is_seen));
        let place = if reach == Reach::Named { 0 } else { choices.len() };
        choices.insert(place, Choice { server_name, ..Choice::hop(hop) });
    }
    choices
}

/// A phone that changes its network leaves its old connection open, so one that it has given up must not be tried first.
fn add_registered(settings: &Settings, request: &Request, choices: &mut Vec<Choice>, latest: &Neighbour) {
    let Some(registrar) = settings.state.registrar() else { return };
    let place = if registrar.has_left(latest.seen.flow()) { 0 } else { choices.len() };
    let others = registrar.flows_for(request).into_iter().filter(|flow| *flow != latest.seen);
    choices.splice(place..place, others.map(|flow| Choice::flow(settings, &flow)));
}

fn where_seen(settings: &Settings, neighbour: &Neighbour) -> Choice {
    match neighbour.listens {
        true => Choice { server_name: neighbour.server_name.clone(), ..Choice::hop(neighbour.seen.flow().peer.into()) },
        false => Choice::flow(settings, &neighbour.seen),
    }
}

fn dialog_of(message: &Message) -> DialogId<'_> {
    DialogId { call_id: message.call_id(), sender_tag: message.tag(Name::From), receiver_tag: message.tag(Name::To) }
}

fn sip_uri(address: Address<'_>) -> Option<SipUri<'_>> {
    address.uri()?.sip()
}

fn contact_of(message: &Message) -> Option<SipUri<'_>> {
    message.addresses(Name::Contact).next().and_then(sip_uri)
}

fn token_of(uri: Option<SipUri<'_>>) -> Option<&[u8]> {
    uri?.params.get(token::PARAMETER)
}

fn token_of_route(value: &[u8]) -> Option<&[u8]> {
    token_of(sip_uri(Address::parse(value)))
}

fn hop_of(uri: Option<SipUri<'_>>) -> Option<NextHop> {
    NextHop::of(&uri?).ok()
}

/// What is sealed of a URI. Its other parameters are left out, because carriers add to them.
fn hop_text(uri: Option<SipUri<'_>>) -> String {
    hop_of(uri).map(|hop| hop.to_string()).unwrap_or_default()
}

/// What is sealed of a route set. Without its token, a request would be a new one to the next ESRP.
fn routes_text<'a>(routes: impl Iterator<Item = &'a [u8]>) -> String {
    let text = |uri: Option<SipUri<'_>>| {
        let (user, token) = (uri.and_then(|uri| uri.user), token_of(uri).unwrap_or_default());
        format!("{}@{};{} ", user.unwrap_or_default(), hop_text(uri), token.escape_ascii()).to_ascii_lowercase()
    };
    routes.map(|value| text(sip_uri(Address::parse(value)))).collect()
}
