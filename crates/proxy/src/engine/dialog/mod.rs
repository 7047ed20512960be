//! Staying in a dialog without keeping it: Record-Route on the way in, and the route set on the way back.

use bytes::Bytes;
use ng112_sip::{Address, Builder, Editor, Host, Message, Method, Name, Request, Response, SipUri, Uri};
use quick_cache::unsync::Cache;

use super::Settings;
use super::targets::{Choice, Way};
use crate::token::{self, DialogId, Neighbour};
use crate::{Flow, Listeners, NextHop};

/// Refreshes are rare, and one that is forgotten only sends a request to the neighbour's first address.
const REMEMBERED_REFRESHES: usize = 16_384;

/// Our Record-Route in an INVITE.
pub(super) struct Recorded {
    /// The token that the callee gets.
    token: String,
}

impl Recorded {
    pub(super) fn new(settings: &Settings, source: Flow, invite: &Request) -> Self {
        let proxy = invite.addresses(Name::RecordRoute).next();
        let uri = proxy.or_else(|| invite.addresses(Name::Contact).next()).and_then(sip_uri);
        let neighbour = Neighbour {
            toward_caller: true,
            is_proxy: proxy.is_some(),
            behind_nat: proxy.is_none() && is_behind_nat(source, invite, uri),
            seen_at: source.peer,
        };
        let dialog = DialogId { call_id: invite.call_id(), sender_tag: b"", receiver_tag: invite.tag(Name::From) };
        Self { token: token::issue(&settings.keys, dialog, neighbour, hop_of(uri).as_ref()) }
    }

    /// Two values if the two sides reach us differently, so that each finds one that it can use (RFC 5658).
    pub(super) fn add_to_request(&self, editor: &mut Editor<'_>, listeners: &Listeners, inbound: Flow, outbound: Flow) {
        let (inbound, outbound) = (listeners.uri(inbound), listeners.uri(outbound));
        for uri in std::iter::once(outbound).chain((inbound != outbound).then_some(inbound)) {
            editor.prepend(Name::RecordRoute, format!("<{uri};lr;{}={}>", token::PARAMETER, self.token));
        }
    }

    /// Swaps the callee's token for the caller's, now that the neighbour on the callee's side is known.
    pub(super) fn rewrite_response(
        &self,
        editor: &mut Editor<'_>,
        settings: &Settings,
        response: &Response,
        flow: Flow,
    ) {
        let proxy = self.beyond(response).last().map(Address::parse);
        let uri = proxy.or_else(|| response.addresses(Name::Contact).next()).and_then(sip_uri);
        let neighbour =
            Neighbour { toward_caller: false, is_proxy: proxy.is_some(), behind_nat: false, seen_at: flow.peer };
        let replacement = token::issue(&settings.keys, dialog_of(response), neighbour, hop_of(uri).as_ref());
        for own in response.values(Name::RecordRoute).filter_map(|value| self.token_in(value)) {
            editor.rewrite(own, &replacement);
        }
    }

    /// The ACK or BYE with which we end, in the caller's place, a dialog that came too late (RFC 3261 §13.2.2.4).
    pub(super) fn hang_up(&self, method: Method, via: &str, accepted: &Response, fallback_uri: &str) -> Bytes {
        let contact = accepted.addresses(Name::Contact).next().and_then(sip_uri);
        let routes: Vec<_> = self.beyond(accepted).collect();
        let cseq = u64::from(accepted.cseq()) + u64::from(method == Method::Bye);
        Builder::request(method.as_str(), contact.map_or(fallback_uri, |uri| uri.without_headers))
            .header(Name::Via, via)
            .header(Name::MaxForwards, "70")
            .headers(Name::Route, routes.iter().rev())
            .headers(Name::From, accepted.header(Name::From))
            .headers(Name::To, accepted.header(Name::To))
            .header(Name::CallId, accepted.call_id())
            .header(Name::CSeq, format!("{cseq} {}", method.as_str()))
            .finish()
    }

    /// The values that proxies after us added; the last is the nearest.
    fn beyond<'a>(&self, response: &'a Response) -> impl Iterator<Item = &'a [u8]> {
        response.values(Name::RecordRoute).take_while(|value| self.token_in(value).is_none())
    }

    fn token_in<'a>(&self, value: &'a [u8]) -> Option<&'a [u8]> {
        token_of_route(value).filter(|token| token.eq_ignore_ascii_case(self.token.as_bytes()))
    }
}

/// The latest Contact of each side that has sent a target refresh (RFC 3261 §12.2). A token cannot know it.
pub(super) struct Refreshes(Cache<(Vec<u8>, bool), (NextHop, Option<Neighbour>)>);

impl Default for Refreshes {
    fn default() -> Self {
        Self(Cache::new(REMEMBERED_REFRESHES))
    }
}

impl Refreshes {
    /// Notes the Contact in the 2xx to a request that went to this side.
    pub(super) fn note_response(&mut self, response: &Response, toward_caller: bool) {
        if let Some(hop) = refreshed_contact(response, response.method()).and_then(|uri| NextHop::of(&uri).ok()) {
            let key = Self::key(response, toward_caller, toward_caller);
            if self.0.peek(&key).is_none_or(|(known, _)| *known != hop) {
                self.0.insert(key, (hop, None));
            }
        }
    }

    fn note_request(&mut self, source: Flow, request: &Request, toward_caller: bool) {
        let contact = refreshed_contact(request, request.method());
        if let Some(hop) = hop_of(contact) {
            let behind_nat = is_behind_nat(source, request, contact);
            let sender = Neighbour { toward_caller: !toward_caller, is_proxy: false, behind_nat, seen_at: source.peer };
            self.0.insert(Self::key(request, toward_caller, !toward_caller), (hop, Some(sender)));
        }
    }

    /// Only the caller's tag is in both tokens, so neither side can speak for the other or for another dialog.
    fn key(message: &Message, toward_caller: bool, of_caller: bool) -> (Vec<u8>, bool) {
        let caller_tag = message.tag(if toward_caller { Name::To } else { Name::From });
        ([message.call_id(), caller_tag].join(&b'\n'), of_caller)
    }
}

pub(super) enum Membership {
    /// The request does not claim to be in a dialog of ours.
    None,
    /// Its token is not genuine, or its route set goes on to someone else than our neighbour.
    Astray,
    Member(DialogRoute),
}

/// How a request in a dialog goes on.
pub(super) struct DialogRoute {
    pub(super) toward_caller: bool,
    pub(super) listener: Option<usize>,
    /// A new Request-URI, next to a strict router.
    pub(super) request_uri: Option<String>,
    pub(super) routes: Vec<Vec<u8>>,
    pub(super) choices: Vec<Choice>,
}

/// RFC 3261 §16.4, and steps 6 and 7 of §16.6. The token alone says that a Route is ours: it may name another replica.
pub(super) fn route(settings: &Settings, refreshes: &mut Refreshes, source: Flow, request: &Request) -> Membership {
    let mut routes: Vec<&[u8]> = request.values(Name::Route).collect();
    let mut request_uri = request.uri_text();
    let token = match token_of(request.uri().sip()) {
        // The hop before us is a strict router, which moved the target to the end of the route set.
        Some(token) => routes.pop().map(|last| request_uri = Address::parse(last).uri_text()).map(|()| token),
        None => routes.first().copied().and_then(token_of_route),
    };
    let (Some(token), Some(target)) = (token, Uri::parse(request_uri)) else { return Membership::None };
    let own = routes.iter().take_while(|value| token_of_route(value) == Some(token)).count();
    // The last of our Routes is the address under which the receiver knows us.
    let facing = routes[..own].last().and_then(|value| sip_uri(Address::parse(value)));
    let listener = facing.and_then(|uri| settings.listeners.named_by(&uri));
    let mut routes: Vec<_> = routes.into_iter().skip(own).map(<[u8]>::to_vec).collect();

    let next_route = routes.first().cloned();
    let next = next_route.as_deref().map_or(target.sip(), |value| sip_uri(Address::parse(value)));
    let hop = hop_of(next);
    let Some((neighbour, is_named)) = token::verify(&settings.keys, dialog_of(request), token, hop.as_ref()) else {
        // Routed as new, a request in a call that is up could reach a desk whose 481 would end that call.
        return if request.tag(Name::To).is_empty() { Membership::None } else { Membership::Astray };
    };
    // A route set never changes (§12.2), but a user agent's address may.
    if neighbour.is_proxy != next_route.is_some() || (neighbour.is_proxy && !is_named) {
        return Membership::Astray;
    }
    let toward_caller = neighbour.toward_caller;
    let refreshed = refreshes.0.get(&Refreshes::key(request, toward_caller, toward_caller));
    let choices = match refreshed.filter(|(known, _)| !neighbour.is_proxy && Some(known) == hop.as_ref()) {
        Some((_, moved)) => choices(hop, moved.unwrap_or(neighbour), moved.is_some() || toward_caller),
        None => choices(hop.filter(|_| is_named), neighbour, toward_caller),
    };
    refreshes.note_request(source, request, toward_caller);

    if let Some(strict) = next.filter(|uri| next_route.is_some() && !uri.params.has("lr")) {
        routes.remove(0);
        routes.push(format!("<{request_uri}>").into());
        request_uri = strict.without_headers;
    }
    let request_uri = (request_uri != request.uri_text()).then(|| request_uri.to_owned());
    Membership::Member(DialogRoute { toward_caller, listener, request_uri, routes, choices })
}

/// The address that the neighbour named, and the one where we saw it: first whichever is likelier to work.
fn choices(named: Option<NextHop>, neighbour: Neighbour, it_connected: bool) -> Vec<Choice> {
    let seen = Some(Choice {
        way: if it_connected { Way::Connected } else { Way::Dial },
        ..Choice::hop(neighbour.seen_at.into())
    });
    let named = named.map(Choice::hop);
    if neighbour.behind_nat { [seen, named] } else { [named, seen] }.into_iter().flatten().collect()
}

/// Whether the sender is the user agent itself, and cannot be expected to be reachable at its Contact.
fn is_behind_nat(source: Flow, request: &Request, contact: Option<SipUri<'_>>) -> bool {
    let (Some(via), Some(contact), None) = (request.top_via(), contact, request.values(Name::Via).nth(1)) else {
        return false;
    };
    let seen = source.peer.address;
    let asks_for_flow =
        contact.params.has("ob") || matches!(contact.host, Host::Name(name) if name.ends_with(".invalid"));
    let other_ip = matches!(via.host, Host::Ip(ip) if ip != seen.ip());
    let other_port = !source.peer.transport.is_reliable()
        && via.params.has("rport")
        && via.port.is_some_and(|port| port != seen.port() && contact.port == Some(port));
    asks_for_flow || (contact.host == via.host && (other_ip || other_port))
}

fn refreshed_contact(message: &Message, method: Method) -> Option<SipUri<'_>> {
    message
        .addresses(Name::Contact)
        .next()
        .filter(|_| matches!(method, Method::Invite | Method::Update))
        .and_then(sip_uri)
}

fn dialog_of(message: &Message) -> DialogId<'_> {
    DialogId { call_id: message.call_id(), sender_tag: message.tag(Name::From), receiver_tag: message.tag(Name::To) }
}

fn sip_uri(address: Address<'_>) -> Option<SipUri<'_>> {
    address.uri()?.sip()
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
