//! The requests that the test caller writes.

use bytes::Bytes;
use ng112_location::pidf;
use ng112_sip::chat::{Chat, Dialect, Kind};
use ng112_sip::{Builder, Method, Name, Response};

use super::caller::Call;
use super::line::Line;
use super::{TEXT, sdp, unique};

/// The INVITE or MESSAGE, as RFC 6881 §9 describes it.
pub(super) fn first(call: &Call, line: &Line) -> Bytes {
    let (method, media_type, content) = match call.texts.first() {
        Some(text) => (Method::Message, TEXT, text.clone()),
        None => (Method::Invite, sdp::MEDIA_TYPE, sdp::offer(line.address)),
    };
    let id = "location@caller.invalid";
    let urls = call.location.iter().map(|_| format!("<cid:{id}>"));
    let urls: Vec<_> = urls.chain(call.references.iter().map(|uri| format!("<{uri}>"))).collect();
    let request = head(call, line, method, &call.service, &call.id, 1)
        .header(Name::To, format!("<{}>", call.service))
        .headers(Name::Contact, (method == Method::Invite).then(|| format!("<{}>", line.contact())))
        .header(Name::Supported, "histinfo")
        .headers(Name::CallInfo, call_info(call, Kind::Start, 1))
        .headers(Name::Geolocation, &urls)
        .headers(Name::GeolocationRouting, (!urls.is_empty()).then_some("yes"));
    let Some(location) = &call.location else { return request.body(media_type, content.as_bytes()) };
    // A random boundary cannot be in the user's text.
    let (boundary, document) = (unique(), pidf::write(&call.from, location));
    let body = format!(
        "--{boundary}\r\nContent-Type: {media_type}\r\n\r\n{content}\r\n\
         --{boundary}\r\nContent-Type: application/pidf+xml\r\nContent-ID: <{id}>\r\n\r\n{document}\r\n--{boundary}--\r\n"
    );
    request.body(&format!("multipart/mixed;boundary={boundary}"), body.as_bytes())
}

/// A later message of the chat.
pub(super) fn in_chat(call: &Call, line: &Line, target: &str, kind: Kind, number: u64, text: &str) -> Bytes {
    head(call, line, Method::Message, target, &format!("{}-{number}", call.id), 1)
        .header(Name::To, format!("<{target}>"))
        .headers(Name::CallInfo, call_info(call, kind, number))
        .body(TEXT, text.as_bytes())
}

/// What every request outside a dialog has, but for To.
pub(super) fn head(call: &Call, line: &Line, method: Method, uri: &str, call_id: &str, cseq: u32) -> Builder {
    Builder::request(method.as_str(), uri)
        .header(Name::Via, line.via())
        .header(Name::MaxForwards, "70")
        .header(Name::Route, format!("<{}>", call.esrp.uri()))
        .header(Name::From, format!("<{}>;tag={}", call.from, unique()))
        .header(Name::CallId, call_id)
        .header(Name::CSeq, format!("{cseq} {}", method.as_str()))
}

fn call_info(call: &Call, kind: Kind, number: u64) -> impl Iterator<Item = String> {
    call.dialect.into_iter().flat_map(move |dialect| {
        let domain = if dialect == Dialect::Dec112 { "service.dec112.at" } else { "caller.invalid" };
        Chat::new(dialect, &call.id, domain).call_info(kind, number)
    })
}

/// The ACK or BYE in the dialog that a 2xx has made (RFC 3261 §12.2.1.1).
pub(super) fn in_dialog(method: Method, via: &str, accepted: &Response) -> Bytes {
    let target = accepted.addresses(Name::Contact).chain(accepted.addresses(Name::To)).next();
    let routes: Vec<_> = accepted.values(Name::RecordRoute).collect();
    Builder::request(method.as_str(), target.map_or("", |target| target.uri_text()))
        .header(Name::Via, via)
        .header(Name::MaxForwards, "70")
        .headers(Name::Route, routes.iter().rev())
        .copy(accepted, Name::From)
        .copy(accepted, Name::To)
        .copy(accepted, Name::CallId)
        .header(Name::CSeq, if method == Method::Ack { "1 ACK" } else { "2 BYE" })
        .finish()
}
