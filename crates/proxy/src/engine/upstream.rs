//! The side of a response context that faces the sender: its server transaction, and the responses that go there.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use ng112_sip::{Builder, Editor, Message, Method, Name, Request, Response, ServerState, ServerTransaction, Timers};

use super::strangers::withhold_identity;
use super::{Event, Refusal, Step};
use crate::{Answer, Flow, Source, Transmit};

pub(super) const ALLOW: &str = "INVITE, ACK, CANCEL, BYE, OPTIONS, MESSAGE, UPDATE, PRACK, INFO, REFER, NOTIFY";

pub(super) struct Upstream {
    pub(super) transaction: ServerTransaction,
    pub(super) method: Method,
    pub(super) source: Source,
    /// Kept until the final response; the transaction then lingers without it.
    request: Option<Arc<Request>>,
    /// Where responses go, without the bytes.
    path: Transmit,
    /// The To tag of our own responses.
    pub(super) tag: u64,
    has_sent_trying: bool,
}

impl Upstream {
    pub(super) fn new(source: Source, request: Arc<Request>, tag: u64, timers: Timers) -> Self {
        Self {
            transaction: ServerTransaction::new(request.method(), source.flow.peer.transport.is_reliable(), timers),
            method: request.method(),
            path: response_path(source.flow, source.peer.is_none(), &request),
            source,
            request: Some(request),
            tag,
            has_sent_trying: false,
        }
    }

    pub(super) fn is_stranger(&self) -> bool {
        self.source.peer.is_none()
    }

    pub(super) fn is_answered(&self) -> bool {
        self.transaction.state() != ServerState::Proceeding
    }

    /// Takes a request that matches the transaction. Only the ACK for a 2xx is not absorbed.
    pub(super) fn absorb(&mut self, now: Instant, flow: Flow, request: &Request) -> bool {
        if request.method() == Method::Ack {
            return !self.transaction.handle_ack(now);
        }
        // The sender may have a new connection, or its NAT a new port.
        let first = self.source.flow.peer;
        if (flow.peer.transport, flow.peer.address.ip()) == (first.transport, first.address.ip()) {
            self.path = response_path(flow, self.is_stranger(), request);
        }
        self.transaction.handle_retransmission();
        true
    }

    /// Stops an INVITE's retransmissions. Other requests get no 100 (RFC 3261 §16.2).
    pub(super) fn trying(&mut self, step: &mut Step<'_>) {
        if self.method == Method::Invite && !std::mem::replace(&mut self.has_sent_trying, true) {
            self.answer(step, 100);
        }
    }

    pub(super) fn answer(&mut self, step: &mut Step<'_>, status: u16) {
        self.answer_with(step, &Answer::new(status));
    }

    pub(super) fn refuse(&mut self, step: &mut Step<'_>, refusal: Refusal) {
        let Some(request) = &self.request else { return };
        // Someone who believes to be in a dialog is better told about the route than about the service.
        let in_dialog = !request.tag(Name::To).is_empty();
        let (refusal, header) = match refusal {
            Refusal::NotEmergency | Refusal::MethodNotAllowed if in_dialog => (Refusal::UnknownDialog, None),
            Refusal::MethodNotAllowed => (refusal, Some((Name::Allow, ALLOW.into()))),
            Refusal::ProxyRequire => {
                let tags: Vec<_> = request.values(Name::ProxyRequire).collect();
                (refusal, Some((Name::Unsupported, String::from_utf8_lossy(&tags.join(&b", "[..])).into_owned())))
            }
            _ => (refusal, None),
        };
        step.report(Event::Refused { refusal, peer: self.source.flow.peer.address, is_stranger: self.is_stranger() });
        let (_, status, reason) = refusal.details();
        self.answer_with(step, &Answer { status, reason, headers: header.into_iter().collect() });
    }

    pub(super) fn answer_with(&mut self, step: &mut Step<'_>, answer: &Answer) {
        let Some(request) = &self.request else { return };
        let tag = if answer.status == 100 { String::new() } else { format!("{:x}", self.tag) };
        let start = Builder::response(request, answer.status, answer.reason, &tag);
        let response = answer.headers.iter().fold(start, |response, (name, value)| response.header(*name, value));
        self.send(step, answer.status, response.finish());
    }

    /// Starts the copy of a response that goes upstream (§16.7, step 3), or returns `None` if it cannot be routed.
    pub(super) fn copy<'a>(&self, response: &'a Response) -> Option<Editor<'a>> {
        let mut editor = Editor::new(response);
        editor.remove_first(Name::Via);
        editor.ensure_content_length();
        if self.is_stranger() {
            withhold_identity(response, &mut editor);
            // It names the queues and desks inside the ESInet (RFC 7044 §10.1.2).
            editor.remove(Name::HistoryInfo);
        }
        if response.values(Name::Via).nth(1).is_none() {
            // Some endpoints build their 487 from the CANCEL, which has only our Via.
            self.request.as_ref()?.headers(Name::Via).for_each(|via| editor.prepend(Name::Via, via));
        }
        Some(editor)
    }

    pub(super) fn send(&mut self, step: &mut Step<'_>, status: u16, response: Bytes) {
        self.transaction.respond(step.now, status, response);
        self.flush(step);
        if self.is_answered() {
            self.request = None;
        }
    }

    pub(super) fn flush(&mut self, step: &mut Step<'_>) {
        if let Some(bytes) = self.transaction.poll_transmit() {
            step.transmit(Transmit { bytes, ..self.path.clone() });
        }
    }
}

/// Where responses go, without the bytes. A stranger gets them where it sent from, whatever its Via says.
pub(super) fn response_path(flow: Flow, is_stranger: bool, request: &Message) -> Transmit {
    let path = Transmit::response(flow, request, Bytes::new());
    if is_stranger { Transmit { flow, dial: None, ..path } } else { path }
}
