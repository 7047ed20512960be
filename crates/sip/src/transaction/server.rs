//! Server transactions (RFC 3261 §17.2, RFC 6026 §7.1).

use std::time::Instant;

use bytes::Bytes;

use super::{Schedule, Timers};
use crate::Method;

/// The state of a server transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServerState {
    /// No final response has been sent. This covers the RFC's Trying, which only lacks a response to repeat.
    Proceeding,
    /// An INVITE was answered with a 2xx; more may follow.
    Accepted,
    /// Any other final response has been sent.
    Completed,
    /// The ACK for an INVITE's failure has come.
    Confirmed,
    /// The transaction can be dropped.
    Terminated,
}

/// Absorbs the retransmissions of one request and delivers its responses. A transport error does not end it.
#[derive(Debug)]
pub struct ServerTransaction {
    state: ServerState,
    is_invite: bool,
    reliable: bool,
    timers: Timers,
    schedule: Schedule,
    /// The response that a retransmitted request gets.
    last: Option<Bytes>,
    transmit: Option<Bytes>,
}

impl ServerTransaction {
    /// Starts the transaction for a request that has just come. The transaction user sends any 100.
    pub fn new(method: Method, reliable: bool, timers: Timers) -> Self {
        Self {
            state: ServerState::Proceeding,
            is_invite: method == Method::Invite,
            reliable,
            timers,
            schedule: Schedule::default(),
            last: None,
            transmit: None,
        }
    }

    /// The current state.
    pub fn state(&self) -> ServerState {
        self.state
    }

    /// Takes a response from the transaction user. One that comes too late for the state is dropped.
    pub fn respond(&mut self, now: Instant, status: u16, response: Bytes) {
        let end = now + self.timers.timeout();
        match (self.state, status) {
            (ServerState::Proceeding, ..200) => self.last = Some(response.clone()),
            (ServerState::Proceeding, 200..300) if self.is_invite => {
                (self.state, self.schedule, self.last) = (ServerState::Accepted, Schedule::until(end), None);
            }
            (ServerState::Proceeding, _) => {
                (self.state, self.last) = (ServerState::Completed, Some(response.clone()));
                self.schedule = match self.is_invite {
                    true => Schedule::retransmitting(now, &self.timers, self.reliable),
                    false => Schedule::until(if self.reliable { now } else { end }),
                };
            }
            (ServerState::Accepted, 200..300) => {}
            _ => return,
        }
        self.transmit = Some(response);
    }

    /// Ends it at once: nothing is repeated, and a retransmission of the request is taken as a new one.
    pub fn terminate(&mut self) {
        (self.state, self.schedule, self.last) = (ServerState::Terminated, Schedule::default(), None);
    }

    /// Takes the request again.
    pub fn handle_retransmission(&mut self) {
        self.transmit.clone_from(&self.last);
    }

    /// Takes an ACK that matches, and tells whether the transaction user is to see it.
    pub fn handle_ack(&mut self, now: Instant) -> bool {
        if self.is_invite && self.state == ServerState::Completed {
            (self.state, self.last) = (ServerState::Confirmed, None);
            self.schedule = Schedule::until(if self.reliable { now } else { now + self.timers.t4 });
        }
        self.state == ServerState::Accepted
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        let t2 = self.timers.t2;
        if self.schedule.has_ended(now) {
            self.terminate();
        } else if self.schedule.take_retransmission(now, |interval| t2.min(interval * 2)) {
            self.handle_retransmission();
        }
    }

    /// Bytes to send to where responses go.
    pub fn poll_transmit(&mut self) -> Option<Bytes> {
        self.transmit.take()
    }

    /// When [`Self::handle_timeout`] is due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.schedule.next()
    }
}
