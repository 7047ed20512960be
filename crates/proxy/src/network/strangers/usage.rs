//! What a stranger's connection is in use for. The proxy keeps no dialogs, so this is read from the messages that pass.
//! Only what we send can make a connection count as used: a stranger cannot claim it.

use std::time::{Duration, Instant};

use ng112_sip::{Method, Name, Packet, Response};

/// Longer than Timer C.
const RINGING: Duration = Duration::from_secs(300);
/// For a call whose BYE takes another way. Each re-INVITE starts it anew.
const CALL: Duration = Duration::from_secs(12 * 3600);
/// A control room may take its time over the next message.
const CHAT: Duration = Duration::from_secs(3600);
const MAX_CALLS: usize = 8;

#[derive(Default)]
pub(super) struct Usage {
    calls: Vec<Call>,
    chat_until: Option<Instant>,
    registered_until: Option<Instant>,
}

struct Call {
    /// Its Call-ID may be long.
    digest: ring::digest::Digest,
    is_answered: bool,
    until: Instant,
}

impl Usage {
    /// The time from which nothing is known to need the connection.
    pub(super) fn until(&self) -> Option<Instant> {
        self.calls.iter().map(|call| call.until).chain(self.chat_until).chain(self.registered_until).max()
    }

    pub(super) fn note_sent(&mut self, now: Instant, packet: &Packet) {
        match (method_and_status(packet), packet) {
            ((Method::Invite, _), _) => self.note_call(now, packet, true),
            ((Method::Message, None | Some(200..300)), _) => self.chat_until = Some(now + CHAT),
            ((Method::Register, Some(200..300)), Packet::Response(response)) => {
                self.registered_until = Some(now + granted(response));
            }
            _ => self.note_received(now, packet),
        }
    }

    pub(super) fn note_received(&mut self, now: Instant, packet: &Packet) {
        if matches!(method_and_status(packet), (Method::Invite, Some(_)) | (Method::Bye, Some(200..300 | 481))) {
            self.note_call(now, packet, false);
        }
    }

    fn note_call(&mut self, now: Instant, packet: &Packet, may_be_new: bool) {
        let digest = ring::digest::digest(&ring::digest::SHA256, packet.call_id());
        self.calls.retain(|call| call.until > now);
        let place = self.calls.iter().position(|call| call.digest.as_ref() == digest.as_ref());
        let Some(mut call) = place.map(|place| self.calls.swap_remove(place)).or_else(|| {
            (may_be_new && self.calls.len() < MAX_CALLS).then_some(Call { digest, is_answered: false, until: now })
        }) else {
            return;
        };
        match method_and_status(packet) {
            (Method::Bye, _) => return,
            (_, Some(200..300)) => (call.is_answered, call.until) = (true, now + CALL),
            // A re-INVITE that fails leaves the call as it was (RFC 3261 §14.1).
            _ if call.is_answered => {}
            (_, Some(300..)) => return,
            _ => call.until = now + RINGING,
        }
        self.calls.push(call);
    }
}

fn method_and_status(packet: &Packet) -> (Method, Option<u16>) {
    match packet {
        Packet::Request(request) => (request.method(), None),
        Packet::Response(response) => (response.method(), Some(response.status())),
    }
}

/// The longest of the bindings that a registrar lists (RFC 3261 §10.3 step 8).
fn granted(response: &Response) -> Duration {
    let lifetimes = response.addresses(Name::Contact).filter_map(|contact| {
        let seconds = contact.params.get("expires").or_else(|| response.header(Name::Expires))?;
        str::from_utf8(seconds).ok()?.trim().parse::<u32>().ok()
    });
    Duration::from_secs(lifetimes.max().unwrap_or_default().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each step is `>` for sent or `<` for received, a status or `-` for a request, a method, and further fields.
    fn held_for(steps: &[&str]) -> Duration {
        let (now, mut usage) = (Instant::now(), Usage::default());
        for step in steps {
            let [direction, status, method, more @ ..] = &step.split(' ').collect::<Vec<_>>()[..] else { panic!() };
            let start = if *status == "-" { format!("{method} sip:a SIP/2.0") } else { format!("SIP/2.0 {status} X") };
            let fields = "Via: SIP/2.0/WS a.invalid\r\nFrom: <sip:a>;tag=1\r\nTo: <sip:b>\r\nCall-ID: c\r\n";
            let text = format!("{start}\r\n{fields}CSeq: 1 {method}\r\n{}\r\n\r\n", more.join("\r\n"));
            let packet = Packet::parse(text.into()).unwrap();
            if *direction == ">" { usage.note_sent(now, &packet) } else { usage.note_received(now, &packet) }
        }
        usage.until().map_or(Duration::ZERO, |until| until - now)
    }

    #[test]
    fn a_call_holds_its_connection_from_the_first_response_to_its_end() {
        for (steps, expected) in [
            (&["< - INVITE", "> 100 INVITE"][..], RINGING),
            (&["> 100 INVITE", "> 404 INVITE"], Duration::ZERO),
            (&["> 100 INVITE", "> 200 INVITE"], CALL),
            (&["> 200 INVITE", "> 100 INVITE", "> 488 INVITE"], CALL),
            (&["> 200 INVITE", "< - BYE", "> 403 BYE"], CALL),
            (&["> 200 INVITE", "< - BYE", "> 200 BYE"], Duration::ZERO),
            (&["> - INVITE", "< 200 INVITE"], CALL),
            (&["> - INVITE", "< 200 INVITE", "> - BYE", "< 200 BYE"], Duration::ZERO),
        ] {
            assert_eq!(held_for(steps), expected, "{steps:?}");
        }
    }

    #[test]
    fn a_chat_and_a_registration_hold_it_too() {
        assert_eq!(held_for(&["> 200 MESSAGE"]), CHAT);
        assert_eq!(held_for(&["> 200 REGISTER m:<sip:a>;expires=60,<sip:b> Expires:7200"]).as_secs(), 7200);
        assert_eq!(held_for(&["> 200 REGISTER m:<sip:a>;expires=60", "> 200 REGISTER"]), Duration::ZERO);
    }

    #[test]
    fn what_a_stranger_says_or_is_refused_holds_nothing() {
        let forged = ["< - INVITE", "< 200 INVITE", "< 200 MESSAGE", "< 200 REGISTER m:<sip:a>;expires=60"];
        assert_eq!(held_for(&forged), Duration::ZERO);
        assert_eq!(held_for(&["> 404 MESSAGE", "> 401 REGISTER", "> 200 OPTIONS"]), Duration::ZERO);
    }
}
