//! The ACK for a 2xx. It has no transaction, and is kept only while the DNS or a new connection might fail it.

use super::forward::{Attempt, Forwarding, Trail};
use super::{ContextId, Output, Step};
use crate::{Destination, NextHop};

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
        let attempt = match self.forwarding.fall_back(step, trail, self.id, self.attempts) {
            Some(transmit) => Attempt::Send(transmit),
            None => self.forwarding.next(step, trail, self.id, self.attempts),
        };
        match attempt {
            Attempt::Send(transmit) => {
                let has_alternative = transmit.deadline.is_some() || self.forwarding.targets.remaining() > 0;
                let keep = has_alternative && transmit.flow.peer.transport.is_reliable();
                step.transmit(transmit);
                keep
            }
            Attempt::Locate(hop) => {
                step.outputs.push_back(Output::Locate(self.id, hop));
                true
            }
            Attempt::Exhausted => false,
        }
    }
}
