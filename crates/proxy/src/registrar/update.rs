//! What a REGISTER asks for (RFC 3261 §10.3 steps 6 to 8, RFC 5626 §6, RFC 3327 §5.3).

use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimePrinter;
use ng112_sip::{Address, Host, Name, Request, Uri};

use super::binding::{Binding, Stored};
use super::{RegistrarConfig, Rejection};
use crate::neighbour::{is_behind_nat, is_first_hop};
use crate::{Answer, HeldFlow, Source, Target};

/// Room for a push token. It also keeps a 200 with all contacts within a datagram.
const MAX_BINDING_BYTES: usize = 3072;

pub(super) struct Update<'a> {
    pub(super) request: &'a Request,
    pub(super) source: &'a Source,
    /// The Contact is `*`.
    removes_all: bool,
    /// Each with the seconds that it is granted; 0 removes it.
    contacts: Vec<(Binding, u32)>,
    path: Vec<String>,
}

/// What an update does to the table.
#[derive(Default)]
pub(super) struct Changes {
    pub(super) removed: Vec<Stored>,
    pub(super) written: Vec<Stored>,
}

impl<'a> Update<'a> {
    pub(super) fn read(
        config: &RegistrarConfig,
        request: &'a Request,
        source: &'a Source,
        own_uri: &str,
    ) -> Result<Self, Rejection> {
        // A stranger's Path could lead anywhere.
        let path: Vec<_> = request.values(Name::Path).filter(|_| source.peer.is_some()).map(text).collect();
        if !path.is_empty() && !supports(request, "path") {
            return Err(Rejection::Unsupported("path".to_owned()));
        }
        let expires = request.header(Name::Expires).and_then(seconds);
        let values: Vec<_> = request.values(Name::Contact).collect();
        let removes_all = values.iter().any(|value| Address::parse(value).uri_text() == "*");
        let mut update = Self { request, source, removes_all, contacts: Vec::new(), path };
        if removes_all {
            let is_alone = values.len() == 1 && expires == Some(0);
            return if is_alone {
                Ok(update)
            } else {
                Err(Rejection::Invalid("Contact * Needs Expires 0 And No Other"))
            };
        }
        for contact in values.into_iter().map(Address::parse) {
            let asked = contact.params.get("expires").and_then(seconds).or(expires).unwrap_or(config.max_expires_s);
            if (1..config.min_expires_s).contains(&asked) {
                return Err(Rejection::TooBrief(config.min_expires_s));
            }
            let binding = update.binding(contact, own_uri)?;
            // Its REGISTERs are all that keeps the NAT open for a client without keep-alives.
            let needs_traffic = !source.flow.peer.transport.is_reliable()
                && binding.reg_id.is_none()
                && is_first_hop(request)
                && is_behind_nat(source.flow, request, contact.uri().and_then(Uri::sip));
            let limit = if needs_traffic { config.udp_keep_alive_s.max(config.min_expires_s) } else { u32::MAX };
            update.contacts.push((binding, asked.min(config.max_expires_s).min(limit)));
        }
        let added = || update.contacts.iter().filter(|(_, granted)| *granted > 0);
        if added().count() > 1 && added().any(|(binding, _)| binding.reg_id.is_some()) {
            return Err(Rejection::Invalid("One Contact For Each Flow"));
        }
        if added().count() > config.max_contacts {
            return Err(Rejection::Invalid("Too Many Contacts"));
        }
        Ok(update)
    }

    fn binding(&self, contact: Address<'_>, own_uri: &str) -> Result<Binding, Rejection> {
        let Self { request, source, path, .. } = self;
        let (uri, params) = (contact.uri().ok_or(Rejection::Invalid("Contact Is No URI"))?, contact.params);
        if !path.is_empty() && Target::along(path, contact.uri_text()).is_err() {
            return Err(Rejection::Invalid("Path Leads Nowhere"));
        }
        let instance = params.get("+sip.instance").map(|instance| text(instance).to_ascii_lowercase());
        let edge = path.first().and_then(|value| Address::parse(value.as_bytes()).uri()?.sip());
        let has_flow = is_first_hop(request) || edge.is_some_and(|edge| edge.params.has("ob"));
        let reg_id = params.get("reg-id").and_then(seconds).filter(|_| instance.is_some());
        if reg_id.is_some() && !has_flow && supports(request, "outbound") {
            return Err(Rejection::FirstHopLacksOutbound);
        }
        let reg_id = reg_id.filter(|_| has_flow);
        let kept = params.iter().filter(|(name, _)| !name.eq_ignore_ascii_case(b"expires"));
        let parameter = |(name, value): (&[u8], &[u8])| {
            format!(";{}{}{}", text(name), if value.is_empty() { "" } else { "=" }, text(value))
        };
        let peer = source.flow.peer;
        let is_own_address =
            uri.sip().is_some_and(|uri| uri.host == Host::Ip(peer.address.ip()) && !uri.params.has("maddr"));
        let is_plain_stream =
            peer.transport.is_reliable() && !peer.transport.is_websocket() && !peer.transport.is_secure();
        let binding = Binding {
            uri: contact.uri_text().to_owned(),
            parameters: kept.map(parameter).collect(),
            listens: source.peer.is_some() && path.is_empty() && reg_id.is_none() && is_own_address && is_plain_stream,
            instance,
            reg_id,
            call_id: text(request.call_id()),
            cseq: request.cseq(),
            flow: path.is_empty().then(|| HeldFlow::new(source.flow, own_uri)),
            path: path.clone(),
        };
        if binding.to_bytes().len() > MAX_BINDING_BYTES {
            Err(Rejection::Invalid("Contact Too Long"))
        } else {
            Ok(binding)
        }
    }

    /// All of the changes to `current`, which has the latest first, or none. The oldest give way to new ones: an app
    /// that starts again has a new Contact, and leaves the old one behind.
    pub(super) fn changes(&self, current: &[Stored], max_contacts: usize) -> Result<Changes, Rejection> {
        let (mut changes, mut kept) = (Changes::default(), Vec::new());
        let call_id = text(self.request.call_id());
        for old in current {
            if !self.removes_all && !self.contacts.iter().any(|(new, _)| new.replaces(&old.binding)) {
                kept.push(old.clone());
            } else if old.binding.call_id == call_id && old.binding.cseq >= self.request.cseq() {
                return Err(Rejection::OutOfOrder);
            } else {
                changes.removed.push(old.clone());
            }
        }
        for (binding, granted) in &self.contacts {
            changes.written.retain(|earlier| !binding.replaces(&earlier.binding));
            let expires_in = Duration::from_secs((*granted).into());
            changes.written.extend((*granted > 0).then(|| Stored {
                member: binding.member(),
                binding: binding.clone(),
                expires_in,
            }));
        }
        changes.removed.extend(kept.into_iter().skip(max_contacts.saturating_sub(changes.written.len())));
        changes.removed.retain(|old| changes.written.iter().all(|new| new.member != old.member));
        Ok(changes)
    }

    /// The 200, given all bindings as they are now.
    pub(super) fn accepted(&self, config: &RegistrarConfig, now: SystemTime, bindings: &[Stored]) -> Answer {
        let mut answer = Answer::new(200);
        for Stored { binding: Binding { uri, parameters, .. }, expires_in, .. } in bindings {
            let expires = expires_in.as_millis().div_ceil(1000);
            answer = answer.with(Name::Contact, format!("<{uri}>{parameters};expires={expires}"));
        }
        answer.headers.extend(self.path.iter().map(|value| (Name::Path, value.clone())));
        if supports(self.request, "outbound") && self.contacts.iter().any(|(binding, _)| binding.reg_id.is_some()) {
            answer = answer.with(Name::Require, "outbound");
            // Behind an edge proxy the keep-alives are its business (RFC 5626 §5.4).
            if self.path.is_empty() {
                let is_stream = self.source.flow.peer.transport.is_reliable();
                let interval = if is_stream { config.keep_alive_s } else { config.udp_keep_alive_s };
                answer = answer.with(Name::FlowTimer, interval.to_string());
            }
        }
        let date = Timestamp::try_from(now).and_then(|now| DateTimePrinter::new().timestamp_to_rfc9110_string(&now));
        answer.headers.extend(date.map(|date| (Name::Date, date)));
        answer
    }
}

fn supports(request: &Request, tag: &str) -> bool {
    request
        .values(Name::Supported)
        .chain(request.values(Name::Require))
        .any(|value| value.eq_ignore_ascii_case(tag.as_bytes()))
}

/// A number that is too large counts as the largest (RFC 3261 §10.2.1.1), and a malformed one as absent.
fn seconds(value: &[u8]) -> Option<u32> {
    let digits = str::from_utf8(value).ok().filter(|_| !value.is_empty() && value.iter().all(u8::is_ascii_digit))?;
    Some(digits.parse().unwrap_or(u32::MAX))
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
