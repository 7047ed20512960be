//! The ACK for a 2xx. It has no transaction, and is kept only while the DNS or a new connection might fail it.

use super::forward::{Attempt, Forwarding, TCP_TRIAL};
use super::trail::Trail;
use super::{ContextId, Output, Step};
use crate::{Destination, NextHop, Transmit};

pub(super) struct AckRelay {
    id: ContextId,
    forwarding: Forwarding,
    attempts: usize,
}

impl AckRelay {
    pub(super) fn new(id: ContextId, forwarding: Forwarding) -> Self {
        Self { id, forwarding, attempts: 0 }
    }

    pub(super) fn located(&mut self, hop: &NextHop, destinations: Vec<Destination>) {
        self.forwarding.targets.located(hop, destinations);
    }

    /// Makes the next attempt, and tells whether there may be another.
    pub(super) fn advance(&mut self, step: &mut Step<'_>) -> bool {
        let trail = &mut Trail::default();
        self.attempts += 1;
        let mut fallback = self.forwarding.fall_back(step, trail, self.id, self.attempts).map(Attempt::Send);
        loop {
            match fallback.take().unwrap_or_else(|| self.forwarding.next(step, trail, self.id, self.attempts)) {
                Attempt::Send(mut transmit) if transmit.flow.peer.transport.is_reliable() => {
                    let has_alternative = transmit.deadline.is_some() || self.forwarding.targets.remaining() > 0;
                    transmit.deadline = has_alternative.then(|| step.now + TCP_TRIAL);
                    step.transmit(transmit);
                    return has_alternative;
                }
                // Nothing tells whether a datagram has arrived, a second ACK does no harm, and without one the callee
                // ends the call. So each address that the peer may have gets it.
                Attempt::Send(transmit) => step.transmit(Transmit { ticket: None, ..transmit }),
                Attempt::Locate(hop) => {
                    step.outputs.push_back(Output::Locate(self.id, hop));
                    return true;
                }
                Attempt::Exhausted => return false,
            }
        }
    }
}
