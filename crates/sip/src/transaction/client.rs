//! Client transactions (RFC 3261 §17.1, RFC 6026 §7.2).

use std::time::{Duration, Instant};

use bytes::Bytes;

use super::{Schedule, Timers};
use crate::{Builder, Message, Name, Response};

/// Timer D, which does not derive from T1 because it waits out the peer's timers.
const TIMER_D: Duration = Duration::from_secs(32);

/// The state of a client transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClientState {
    /// Nothing has been heard. For other requests than INVITE the RFC names this Trying.
    Calling,
    /// A provisional response has come.
    Proceeding,
    /// An INVITE got a 2xx; more may follow.
    Accepted,
    /// Any other final response has come; its retransmissions are absorbed.
    Completed,
    /// The transaction can be dropped.
    Terminated,
}

/// Sends one request and sorts its responses.
#[derive(Debug)]
pub struct ClientTransaction {
    state: ClientState,
    is_invite: bool,
    reliable: bool,
    timers: Timers,
    schedule: Schedule,
    /// The request until its final response, and then the ACK if one is needed.
    wire: Bytes,
    transmit: bool,
}

impl ClientTransaction {
    /// Starts the transaction. The request is the first thing that [`Self::poll_transmit`] yields.
    pub fn new(now: Instant, request: Bytes, reliable: bool, timers: Timers) -> Self {
        Self {
            state: ClientState::Calling,
            is_invite: request.starts_with(b"INVITE "),
            reliable,
            timers,
            schedule: Schedule::retransmitting(now, &timers, reliable),
            wire: request,
            transmit: true,
        }
    }

    /// The current state.
    pub fn state(&self) -> ClientState {
        self.state
    }

    /// Whether the final response is still to come.
    pub fn is_pending(&self) -> bool {
        matches!(self.state, ClientState::Calling | ClientState::Proceeding)
    }

    /// Takes a response that matches (§17.1.3), and tells whether the transaction user is to see it.
    pub fn handle_response(&mut self, now: Instant, response: &Response) -> bool {
        match (self.state, response.status()) {
            (ClientState::Calling | ClientState::Proceeding, status) => {
                self.handle_news(now, status, response);
                true
            }
            (ClientState::Accepted, 200..300) => true,
            (ClientState::Completed, 300..) if self.is_invite => {
                self.transmit = true;
                false
            }
            _ => false,
        }
    }

    fn handle_news(&mut self, now: Instant, status: u16, response: &Response) {
        match status {
            ..200 => {
                if self.is_invite && self.state == ClientState::Calling {
                    self.schedule = Schedule::default();
                }
                self.state = ClientState::Proceeding;
            }
            200..300 if self.is_invite => self.linger(ClientState::Accepted, now + self.timers.timeout()),
            _ if self.is_invite => {
                let ack = self.sibling("ACK", Some(response)).finish();
                self.linger(ClientState::Completed, if self.reliable { now } else { now + TIMER_D });
                (self.wire, self.transmit) = (ack, true);
            }
            _ => self.linger(ClientState::Completed, if self.reliable { now } else { now + self.timers.t4 }),
        }
    }

    /// Runs the timers that are due, and tells whether the transaction has just timed out without a final response.
    pub fn handle_timeout(&mut self, now: Instant) -> bool {
        if self.schedule.has_ended(now) {
            let timed_out = self.is_pending();
            self.terminate();
            return timed_out;
        }
        let (is_invite, state, t2) = (self.is_invite, self.state, self.timers.t2);
        self.transmit |= self.schedule.take_retransmission(now, |interval| match state {
            _ if is_invite => interval * 2,
            ClientState::Calling => t2.min(interval * 2),
            _ => t2,
        });
        false
    }

    /// Ends the transaction, as after a transport error (§17.1.4).
    pub fn terminate(&mut self) {
        (self.state, self.schedule, self.wire, self.transmit) =
            (ClientState::Terminated, Schedule::default(), Bytes::new(), false);
    }

    /// Sends the request no more, but still takes its responses.
    pub fn stop_retransmitting(&mut self) {
        self.schedule.retransmit = None;
    }

    /// Sends a pending request once more, after its connection was lost.
    pub fn retransmit(&mut self) {
        self.transmit |= self.is_pending();
    }

    /// Starts the CANCEL of an INVITE, which is allowed only after a provisional response. The INVITE then has 64·T1
    /// left to be answered (§9.1). `reasons` are values for Reason (RFC 3326).
    pub fn cancel(&mut self, now: Instant, reasons: &[Vec<u8>]) -> Option<Self> {
        if !self.is_invite || self.state != ClientState::Proceeding {
            return None;
        }
        self.schedule = Schedule::until(now + self.timers.timeout());
        let cancel = self.sibling("CANCEL", None).headers(Name::Reason, reasons).finish();
        Some(Self::new(now, cancel, self.reliable, self.timers))
    }

    /// Bytes to send to the request's destination.
    pub fn poll_transmit(&mut self) -> Option<Bytes> {
        std::mem::take(&mut self.transmit).then(|| self.wire.clone())
    }

    /// When [`Self::handle_timeout`] is due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.schedule.next()
    }

    fn linger(&mut self, state: ClientState, until: Instant) {
        self.terminate();
        (self.state, self.schedule) = (state, Schedule::until(until));
    }

    /// An ACK (§17.1.1.3) or a CANCEL (§9.1). Both are rare enough to read the request again.
    fn sibling(&self, method: &str, response: Option<&Response>) -> Builder {
        let invite = Message::index(self.wire.clone());
        let word = |text: &[u8], index| {
            String::from_utf8_lossy(text.split(u8::is_ascii_whitespace).nth(index).unwrap_or_default()).into_owned()
        };
        let number = word(invite.header(Name::CSeq).unwrap_or_default(), 0);
        Builder::request(method, &word(invite.start_line(), 1))
            .headers(Name::Via, invite.values(Name::Via).next())
            .header(Name::MaxForwards, "70")
            .copy(&invite, Name::Route)
            .headers(Name::From, invite.header(Name::From))
            .headers(Name::To, response.map_or(&invite, |response| response).header(Name::To))
            .header(Name::CallId, invite.call_id())
            .header(Name::CSeq, format!("{number} {method}"))
    }
}
