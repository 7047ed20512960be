//! The requests that the test caller writes.

use std::net::IpAddr;

use bytes::Bytes;
use ng112_location::pidf;
use ng112_sip::{Builder, Method, Name, Response};

use super::caller::Call;
use super::{sdp, unique};

/// The INVITE or MESSAGE, as RFC 6881 §9 describes it.
pub(super) fn first(call: &Call, via: &str, contact: &str, address: IpAddr) -> Bytes {
    let (method, media_type, content) = match &call.text {
        Some(text) => (Method::Message, "text/plain;charset=UTF-8", text.clone()),
        None => (Method::Invite, sdp::MEDIA_TYPE, sdp::offer(address)),
    };
    let request = Builder::request(method.as_str(), &call.service)
        .header(Name::Via, via)
        .header(Name::MaxForwards, "70")
        .header(Name::Route, format!("<{}>", call.esrp.uri()))
        .header(Name::From, format!("<{}>;tag={}", call.from, unique()))
        .header(Name::To, format!("<{}>", call.service))
        .header(Name::CallId, &call.id)
        .header(Name::CSeq, format!("1 {}", method.as_str()))
        .headers(Name::Contact, (method == Method::Invite).then(|| format!("<{contact}>")))
        .header(Name::Supported, "histinfo");
    let Some(location) = &call.location else { return request.body(media_type, content.as_bytes()) };
    // A random boundary cannot be in the user's text.
    let (boundary, id, document) = (unique(), "location@caller.invalid", pidf::write(&call.from, location));
    let body = format!(
        "--{boundary}\r\nContent-Type: {media_type}\r\n\r\n{content}\r\n\
         --{boundary}\r\nContent-Type: application/pidf+xml\r\nContent-ID: <{id}>\r\n\r\n{document}\r\n--{boundary}--\r\n"
    );
    request
        .header(Name::Geolocation, format!("<cid:{id}>"))
        .header(Name::GeolocationRouting, "yes")
        .body(&format!("multipart/mixed;boundary={boundary}"), body.as_bytes())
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
