//! What is added to a request about its location, and what is taken from it (RFC 6442 §4, RFC 8787 §4).

use data_encoding::HEXLOWER;
use ng112_location::pidf;
use ng112_sip::{Editor, Host, Name, NewPart, Request, Uri};

const LOC_SRC: &str = "loc-src";
/// A LIS gives one for each scheme.
const MAX_REFERENCES: usize = 4;
const MAX_URI_BYTES: usize = 2048;
/// The longest datagram, less room for the header fields of the hops to come.
const FITS_A_DATAGRAM: usize = 62_000;
/// What every element can be expected to take: the default of ours is four times as much.
const FITS_A_STREAM: usize = 1 << 20;

/// A location for the elements downstream.
#[derive(Debug, Default)]
pub(super) struct Addition {
    /// A PIDF-LO.
    pub(super) value: Option<String>,
    pub(super) references: Vec<String>,
}

/// The request to forward, if it is not the one that came. `element` is our name.
pub(super) fn amended(
    request: &Request,
    is_from_a_peer: bool,
    additions: &[Addition],
    element: &str,
) -> Option<Request> {
    let mut amended = without_false_sources(request, is_from_a_peer);
    for addition in additions {
        amended = with(amended.as_ref().unwrap_or(request), addition, element).or(amended);
    }
    amended
}

/// Only a peer's `loc-src` is passed on, and only if it is a name.
fn without_false_sources(request: &Request, is_from_a_peer: bool) -> Option<Request> {
    let is_address = |source: &[u8]| {
        let source = str::from_utf8(source).unwrap_or_default();
        matches!(Host::parse(source), Some(Host::Ip(_))) || source.contains(':')
    };
    let mut editor = Editor::new(request);
    for value in request.addresses(Name::Geolocation) {
        if value.params.get(LOC_SRC).is_some_and(|source| !is_from_a_peer || is_address(source)) {
            editor.remove_param(value.params, LOC_SRC);
        }
    }
    editor.finish_request()
}

fn with(request: &Request, addition: &Addition, element: &str) -> Option<Request> {
    let (mut editor, mut uris) = (Editor::new(request), Vec::new());
    if let Some(document) = addition.value.as_ref().filter(|document| has_room(request, document)) {
        let id = format!("{}@{element}", HEXLOWER.encode(&rand::random::<[u8; 8]>()));
        editor.add_part(NewPart { media_type: pidf::MEDIA_TYPE, id: &id, content: document.as_bytes() });
        uris.push(format!("cid:{id}"));
    }
    uris.extend(addition.references.iter().filter(|uri| is_fit_for_a_header(uri)).take(MAX_REFERENCES).cloned());
    for uri in &uris {
        editor.append(Name::Geolocation, format!("<{uri}>;{LOC_SRC}={element}"));
    }
    // With a Geolocation of the caller's, the lack of this field is the caller's "no", and not ours to change (§4.2.1).
    let is_open = request.header(Name::Geolocation).or(request.header(Name::GeolocationRouting)).is_none();
    if is_open && !uris.is_empty() {
        editor.append(Name::GeolocationRouting, "yes");
    }
    editor.finish_request()
}

/// A location is not worth a request that the next hop can no longer take.
fn has_room(request: &Request, document: &str) -> bool {
    let length = request.bytes().len();
    let limit = if length <= u16::MAX.into() { FITS_A_DATAGRAM } else { FITS_A_STREAM };
    let has_room = length + document.len() <= limit;
    if !has_room {
        tracing::warn!("a location is not added to a request that it would make too long");
    }
    has_room
}

fn is_fit_for_a_header(uri: &str) -> bool {
    let is_part = uri.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("cid:"));
    uri.len() <= MAX_URI_BYTES && uri.is_ascii() && Uri::parse(uri).is_some() && !is_part
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::invite;

    /// Geolocation and Geolocation-Routing as they leave.
    fn sent(head: &str, is_from_a_peer: bool, references: &[&str]) -> String {
        let request = invite(head, "");
        let addition = Addition { value: None, references: references.iter().map(|uri| (*uri).to_owned()).collect() };
        let request = amended(&request, is_from_a_peer, &[addition], "e.test").unwrap_or(request);
        let values = request.values(Name::Geolocation).chain(request.values(Name::GeolocationRouting));
        values.map(String::from_utf8_lossy).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ours_comes_last_and_routing_is_allowed_only_where_no_one_has_had_a_say() {
        for (head, expected) in [
            ("", "<https://l/1>;loc-src=e.test yes"),
            ("Geolocation-Routing: no\r\n", "<https://l/1>;loc-src=e.test no"),
            ("Geolocation: <cid:gone>;x\r\n", "<cid:gone>;x <https://l/1>;loc-src=e.test"),
        ] {
            assert_eq!(sent(head, true, &["https://l/>;a,<b:c", "CID:a", "https://l/1"]), expected);
        }
    }

    #[test]
    fn a_source_that_is_an_address_or_a_strangers_word_is_removed() {
        let head = "Geolocation: <a:1>;loc-src=sbc.test, <a:2>;loc-src=192.0.2.1;x, <a:3>;LOC-SRC=[::1]\r\n";
        assert_eq!(sent(head, true, &[]), "<a:1>;loc-src=sbc.test <a:2>;x <a:3>");
        assert_eq!(sent(head, false, &[]), "<a:1> <a:2>;x <a:3>");
    }

    #[test]
    fn a_request_that_fits_a_datagram_does_not_outgrow_it() {
        let addition = [Addition { value: Some("x".repeat(1000)), references: Vec::new() }];
        let is_added = |length| amended(&invite("", &"x".repeat(length)), true, &addition, "e.test").is_some();
        assert_eq!([50_000, 64_000, 100_000].map(is_added), [true, false, true]);
    }
}
