//! Our Record-Route in an INVITE and in its responses (RFC 3261 §16.6 step 4, §16.7 step 8).

use bytes::Bytes;
use ng112_sip::{Address, Builder, Editor, Message, Method, Name, Request, Response};

use super::{contact_of, dialog_of, hop_of, hop_text, routes_text, sip_uri, token_of_route};
use crate::engine::Settings;
use crate::neighbour::Neighbour;
use crate::token::{self, Beyond, DialogId, Party, Seal, Token};
use crate::{Flow, Listeners, Source, Transmit};

pub(in crate::engine) struct Recorded {
    /// The token that the callee gets.
    token: String,
    caller: Party,
    inbound: Flow,
    /// The caller asked for TLS all the way.
    is_sips: bool,
    caller_is_stranger: bool,
    /// The values of the proxies before us, kept only if the callee may be a stranger.
    earlier: Vec<Vec<u8>>,
}

impl Recorded {
    pub(in crate::engine) fn new(settings: &Settings, source: &Source, invite: &Request, to_stranger: bool) -> Self {
        let routes: Vec<_> = invite.values(Name::RecordRoute).collect();
        let named = routes.first().map_or(contact_of(invite), |value| sip_uri(Address::parse(value)));
        let neighbour = Neighbour::sender(settings.state.own_uri(), source, invite, named);
        let dialog = DialogId { call_id: invite.call_id(), sender_tag: b"", receiver_tag: invite.tag(Name::From) };
        let caller = Party { call: rand::random(), is_caller: true };
        let side = Side { party: caller, routes: &routes, message: invite, neighbour };
        let top_route = invite.addresses(Name::Route).next().and_then(sip_uri);
        Self {
            token: side.token(settings, dialog, to_stranger),
            caller,
            inbound: source.flow,
            is_sips: [invite.uri().sip(), top_route, named].iter().flatten().any(|uri| uri.secure),
            caller_is_stranger: source.peer.is_none(),
            earlier: routes.iter().filter(|_| to_stranger).map(|value| value.to_vec()).collect(),
        }
    }

    /// `to_sips` says that the Request-URI or the topmost Route of this copy is a `sips:` URI.
    pub(in crate::engine) fn add_to_request(
        &self,
        editor: &mut Editor<'_>,
        listeners: &Listeners,
        outbound: Flow,
        to_sips: bool,
    ) {
        self.values(listeners, outbound, to_sips, &self.token)
            .for_each(|value| editor.prepend(Name::RecordRoute, value));
    }

    /// Swaps the callee's token for the caller's, now that the neighbour on the callee's side is known.
    pub(in crate::engine) fn rewrite_response(
        &self,
        editor: &mut Editor<'_>,
        settings: &Settings,
        response: &Response,
        path: &Transmit,
    ) {
        let from_stranger = response.status() < 300 && settings.leads_to_stranger(path);
        if !from_stranger && response.header(Name::RecordRoute).is_none() {
            return;
        }
        let mut routes: Vec<_> = self.beyond(response).collect();
        routes.reverse();
        let named = routes.first().map_or(contact_of(response), |value| sip_uri(Address::parse(value)));
        let neighbour = Neighbour::receiver(settings.state.own_uri(), path, hop_of(named).as_ref());
        let side = Side { party: self.caller.other(), routes: &routes, message: response, neighbour };
        let token = side.token(settings, dialog_of(response), self.caller_is_stranger);
        if !from_stranger {
            let own = response.values(Name::RecordRoute).filter_map(|value| self.token_in(value));
            return own.for_each(|own| editor.rewrite(own, &token));
        }
        // A stranger could leave us out, or put a third party before us, and the control room would send there.
        editor.remove(Name::RecordRoute);
        let own = self.values(&settings.listeners, path.flow, self.is_sips, &token).map(String::into_bytes);
        let all = routes.iter().rev().map(|value| value.to_vec()).chain(own).chain(self.earlier.iter().cloned());
        all.for_each(|value| editor.append(Name::RecordRoute, value));
    }

    /// The ACK or BYE with which we end, in the caller's place, a dialog that came too late (RFC 3261 §13.2.2.4).
    pub(in crate::engine) fn hang_up(
        &self,
        method: Method,
        via: &str,
        accepted: &Response,
        fallback_uri: &str,
    ) -> Bytes {
        let routes: Vec<_> = self.beyond(accepted).collect();
        let cseq = u64::from(accepted.cseq()) + u64::from(method == Method::Bye);
        Builder::request(method.as_str(), contact_of(accepted).map_or(fallback_uri, |uri| uri.without_headers))
            .header(Name::Via, via)
            .header(Name::MaxForwards, "70")
            .headers(Name::Route, routes.iter().rev())
            .headers(Name::From, accepted.header(Name::From))
            .headers(Name::To, accepted.header(Name::To))
            .header(Name::CallId, accepted.call_id())
            .header(Name::CSeq, format!("{cseq} {}", method.as_str()))
            .finish()
    }

    /// Two values if the two sides reach us differently, so that each finds one that it can use (RFC 5658).
    fn values(
        &self,
        listeners: &Listeners,
        outbound: Flow,
        to_sips: bool,
        token: &str,
    ) -> impl Iterator<Item = String> {
        let uri = |flow, is_sips: bool| listeners.sips_uri(flow).filter(|_| is_sips).unwrap_or(listeners.uri(flow));
        let (outbound, inbound) = (uri(outbound, to_sips), uri(self.inbound, self.is_sips));
        let uris = std::iter::once(outbound).chain((inbound != outbound).then_some(inbound));
        uris.map(move |uri| format!("<{uri};lr;{}={token}>", token::PARAMETER))
    }

    /// The values that proxies after us added; the last is the nearest.
    fn beyond<'a>(&self, response: &'a Response) -> impl Iterator<Item = &'a [u8]> {
        response.values(Name::RecordRoute).take_while(|value| self.token_in(value).is_none())
    }

    fn token_in<'a>(&self, value: &'a [u8]) -> Option<&'a [u8]> {
        token_of_route(value).filter(|token| token.eq_ignore_ascii_case(self.token.as_bytes()))
    }
}

/// The side of the dialog that a token leads to.
struct Side<'a> {
    party: Party,
    /// The proxies on that side, the nearest first.
    routes: &'a [&'a [u8]],
    /// The message with that side's Contact.
    message: &'a Message,
    neighbour: Neighbour,
}

impl Side<'_> {
    fn token(self, settings: &Settings, dialog: DialogId<'_>, for_stranger: bool) -> String {
        let Self { party, routes, message, neighbour } = self;
        let (seal, contact) = (|text: String| Seal::new(&settings.state.keys, dialog, &text), contact_of(message));
        let is_proxy = !routes.is_empty();
        let named = seal(hop_text(routes.first().map_or(contact, |value| sip_uri(Address::parse(value)))));
        let beyond = (is_proxy && for_stranger)
            .then(|| Beyond { routes: seal(routes_text(routes.iter().copied())), target: seal(hop_text(contact)) });
        Token { party, is_proxy, named, beyond, neighbour }.write(&settings.state.keys, dialog)
    }
}
