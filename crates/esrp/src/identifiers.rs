//! The call and incident identifiers, which the first element to see a request adds in Call-Info.

use data_encoding::HEXLOWER;
use ng112_lost::CallIds;
use ng112_proxy::Plan;
use ng112_sip::chat::Chat;
use ng112_sip::{Name, Request};
use ring::digest::{SHA256, digest};

/// The first is the one that we write. Chats use the second and third, and older networks the last.
const CALL_PURPOSES: [&str; 4] = ["emergency-CallId", "EmergencyCallData.CallId", "dec112-CallId", "nena-CallId"];
const INCIDENT_PURPOSES: [&str; 3] = ["emergency-IncidentId", "EmergencyCallData.IncidentId", "nena-IncidentId"];
const ID_BYTES: usize = 12;
/// A real identifier is a URN with 32 characters and a DNS name.
const MAX_URN_BYTES: usize = 512;

/// A plan that adds whichever identifier the request lacks.
pub(crate) fn start_plan(request: &Request, element: &str) -> Plan {
    let mut headers = Vec::new();
    let mut add = |kind: &str, purpose: &str, id: &str| {
        let urn = format!("urn:emergency:uid:{kind}:{id}:{element}");
        headers.push((Name::CallInfo, format!("<{urn}>;purpose={purpose}")));
        urn
    };
    let call = match call_identifier(request) {
        Some(received) => received.to_owned(),
        None => add("callid", CALL_PURPOSES[0], &HEXLOWER.encode(&rand::random::<[u8; ID_BYTES]>())),
    };
    let reference = reference_of(call.as_bytes());
    if find(request, &INCIDENT_PURPOSES).is_none() {
        add("incidentid", INCIDENT_PURPOSES[0], &reference);
    }
    Plan { reference, headers, ..Plan::default() }
}

/// What logs call a request that gets no identifiers.
pub(crate) fn reference(request: &Request) -> String {
    reference_of(call_identifier(request).map_or(request.call_id(), str::as_bytes))
}

/// The same at every element and for every message of a chat, and fit for logs whatever a peer wrote in the call's.
fn reference_of(call: &[u8]) -> String {
    HEXLOWER.encode(&digest(&SHA256, call).as_ref()[..ID_BYTES])
}

/// The identifiers with which the request leaves. One of absurd length is not sent to a LoST server, which might
/// refuse the query for it.
pub(crate) fn call_ids(request: &Request, plan: &Plan) -> Option<CallIds> {
    let identifier = |purposes: &[&str], received: Option<&str>| {
        let added = plan.headers.iter().find_map(|(_, value)| {
            value.strip_prefix('<')?.strip_suffix(purposes.first()?)?.strip_suffix(">;purpose=")
        });
        added.or(received).filter(|urn| urn.len() <= MAX_URN_BYTES).map(str::to_owned)
    };
    Some(CallIds {
        call_id: identifier(&CALL_PURPOSES, call_identifier(request))?,
        incident_id: identifier(&INCIDENT_PURPOSES, find(request, &INCIDENT_PURPOSES))?,
    })
}

/// That of a chat counts without a purpose too. Else each of its messages would get another, and be another incident.
fn call_identifier(request: &Request) -> Option<&str> {
    find(request, &CALL_PURPOSES).or_else(|| Some(Chat::of(request)?.urn))
}

fn find<'a>(request: &'a Request, purposes: &[&str]) -> Option<&'a str> {
    request.addresses(Name::CallInfo).find_map(|info| {
        let purpose = info.params.get("purpose")?;
        let is_wanted = purposes.iter().any(|wanted| purpose.eq_ignore_ascii_case(wanted.as_bytes()));
        Some(info.uri_text()).filter(|uri| is_wanted && !uri.is_empty())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::invite;

    fn added(call_info: &str) -> Vec<String> {
        let plan = start_plan(&invite(&format!("Call-Info: {call_info}\r\n"), ""), "esrp.example");
        plan.headers.into_iter().map(|(_, value)| value).collect()
    }

    #[test]
    fn both_are_added_and_differ_from_call_to_call() {
        let first = added("<cid:a>;purpose=EmergencyCallData.DeviceInfo");
        for (value, (kind, purpose)) in first.iter().zip([("callid", "CallId"), ("incidentid", "IncidentId")]) {
            let id = value.strip_prefix(&format!("<urn:emergency:uid:{kind}:")).unwrap();
            let id = id.strip_suffix(&format!(":esrp.example>;purpose=emergency-{purpose}")).unwrap();
            assert!((10..=32).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric()));
        }
        assert!(first.len() == 2 && added("<>;purpose=emergency-CallId").iter().all(|value| !first.contains(value)));
    }

    #[test]
    fn the_identifier_of_a_chat_needs_no_purpose() {
        let chat = "<urn:dec112:uid:callid:1:service.dec112.at>";
        assert_eq!(added(chat), added(&format!("{chat};purpose=dec112-CallId")));
    }

    #[test]
    fn one_that_is_there_in_any_dialect_is_kept() {
        for purpose in ["emergency-callid", "EmergencyCallData.CallId", "\"dec112-CallId\""] {
            let chat = format!("<urn:x:1>; purpose={purpose}");
            assert!(matches!(&added(&chat)[..], [incident] if incident.ends_with("IncidentId")));
            assert_eq!(added(&chat), added(&chat));
            assert!(added(&format!("{chat}, <urn:x:2>;purpose=nena-IncidentId")).is_empty());
        }
    }
}
