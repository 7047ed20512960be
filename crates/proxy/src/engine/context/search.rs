//! The sequential search: one destination after another, until one takes the request.

use std::time::{Duration, Instant};

use super::responses::Best;
use super::{Context, ROUTER_BACKSTOP, Wait};
use crate::engine::branch::{Branch, Progress};
use crate::engine::forward::Attempt;
use crate::engine::{Event, Failure, Output, Step};
use crate::locate::LOCATE_DEADLINE;
use crate::{Destination, NextHop, Transmit, Undelivered};

/// A peer that closes after each response may take a request or two with it, while one that is dead refuses at once.
const MAX_RESENDS: u8 = 3;
/// The last resort does not serve the caller's place, so the last one who does gets this many times as long to ring.
const LAST_CHANCE_FACTOR: u32 = 4;

impl Context {
    pub(super) fn try_next(&mut self, step: &mut Step<'_>) {
        let deadline = self.deadline(step);
        let in_time = deadline.is_none_or(|deadline| step.now < deadline);
        let Some(forwarding) = self.forwarding.as_mut().filter(|_| in_time) else { return self.send_best(step) };
        let failover = &step.settings.config.failover;
        let is_short_of_time = deadline.is_some_and(|deadline| deadline < step.now + failover.message_silence * 2);
        if is_short_of_time && !failover.shortens_attempts && forwarding.targets.current().is_some() {
            forwarding.targets.skip_to_last_resort();
        }
        match forwarding.next(step, &mut self.trail, self.id, self.branches.len()) {
            Attempt::Send(transmit) => self.start_branch(step, transmit),
            Attempt::Locate(hop) => {
                step.outputs.push_back(Output::Locate(self.id, hop.clone()));
                let share = deadline.map(|deadline| share(step.now, deadline, forwarding.remaining()));
                let wait = share.map_or(LOCATE_DEADLINE, |share| share.min(LOCATE_DEADLINE));
                (self.wait, self.patience) = (Wait::Dns(hop), Some(step.now + wait));
            }
            Attempt::Exhausted => {
                match (forwarding.fallback.take(), self.branches.iter().position(Branch::is_parked)) {
                    (Some((fallback, request)), _) => {
                        step.outputs.push_back(Output::Await(self.id, fallback));
                        self.wait = Wait::Router(request, forwarding.mark);
                        self.patience = Some(deadline.unwrap_or(step.now + ROUTER_BACKSTOP));
                    }
                    (None, Some(index)) => self.return_to(step, index),
                    (None, None) => self.send_best(step),
                }
            }
        }
    }

    pub(in crate::engine) fn handle_located(&mut self, step: &mut Step<'_>, hop: &NextHop, found: Vec<Destination>) {
        let (is_empty, is_awaited) = (found.is_empty(), matches!(self.wait, Wait::Dns(_)));
        match self.forwarding.as_mut().is_some_and(|forwarding| forwarding.targets.located(hop, found)) && is_awaited {
            true if is_empty => self.fail(step, Failure::NoAddress),
            true => self.try_next(step),
            false => {}
        }
    }

    pub(in crate::engine) fn handle_undelivered(&mut self, step: &mut Step<'_>, index: usize, cause: Undelivered) {
        let (is_current, has_alternative) = (self.current() == Some(index), self.remaining() > 0);
        let Some(branch) = self.branches.get_mut(index).filter(|branch| branch.transaction.is_pending()) else {
            return;
        };
        match cause {
            Undelivered::Failed => branch.transaction.terminate(),
            Undelivered::ConnectionLost if !is_current => return branch.cancel(step.now, Vec::new()),
            Undelivered::ConnectionLost if self.cancelled => {}
            // A new connection tells whether the peer is gone. If it is not, it takes the request as a retransmission.
            Undelivered::ConnectionLost if branch.resends < MAX_RESENDS => {
                if has_alternative && self.party.is_none() && branch.progress != Progress::Silent {
                    branch.progress = Progress::Silent;
                    self.patience = Some(step.now + step.settings.config.failover.invite_silence);
                }
                (branch.resends, branch.sent_at, branch.path.deadline) = (branch.resends + 1, step.now, self.patience);
                return branch.transaction.retransmit();
            }
            // It answers and hangs up each time, so the rest may come on a connection that it opens (RFC 3261 §18.2.2).
            Undelivered::ConnectionLost if branch.progress != Progress::Silent => return,
            Undelivered::ConnectionLost => {}
        }
        if is_current {
            let untouched = self.forwarding.as_mut().filter(|_| !branch.has_responded);
            let (id, next) = (self.id, self.branches.len());
            match untouched.and_then(|forwarding| forwarding.fall_back(step, &self.trail, id, next)) {
                Some(transmit) => {
                    self.abandon(step);
                    self.start_branch(step, transmit);
                }
                None => self.fail(step, Failure::Transport),
            }
        }
    }

    /// Takes a provisional response to the current INVITE (§16.7, step 2).
    pub(super) fn note_progress(&mut self, step: &Step<'_>, index: usize, status: u16) {
        let (failover, may_move_on) = (&step.settings.config.failover, self.party.is_none() && self.remaining() > 0);
        let is_last_chance =
            self.forwarding.as_ref().is_some_and(|forwarding| forwarding.targets.is_last_resort_next());
        let trying_silence = failover.trying_silence * if is_last_chance { LAST_CHANCE_FACTOR } else { 1 };
        if status > 100 {
            self.cancel_parked(step);
        }
        let branch = &mut self.branches[index];
        let patience;
        (branch.progress, patience) = match (status, branch.progress) {
            _ if self.cancelled => return,
            (100, Progress::Silent) if may_move_on => (Progress::Trying, trying_silence),
            (100, Progress::Trying | Progress::Parked | Progress::Alerting) => return,
            _ => (Progress::Alerting, failover.timer_c),
        };
        self.patience = Some(step.now + patience);
    }

    /// Waits on a parked branch again, because it has come alive or because all others have failed.
    pub(super) fn return_to(&mut self, step: &mut Step<'_>, index: usize) {
        self.abandon(step);
        self.branches[index].progress = Progress::Alerting;
        (self.wait, self.patience) = (Wait::Branch(index), Some(step.now + step.settings.config.failover.timer_c));
    }

    pub(super) fn cancel_parked(&mut self, step: &Step<'_>) {
        self.branches
            .iter_mut()
            .filter(|branch| branch.is_parked())
            .for_each(|branch| branch.cancel(step.now, Vec::new()));
    }

    pub(super) fn lose_patience(&mut self, step: &mut Step<'_>) {
        match &self.wait {
            Wait::Router(..) => self.send_best(step),
            Wait::Dns(hop) => self.handle_located(step, &hop.clone(), Vec::new()),
            Wait::Branch(index) => {
                let Branch { path, progress, sent_at, .. } = &mut self.branches[*index];
                if *progress == Progress::Silent && path.flow.peer.transport.is_reliable() && path.dial.is_some() {
                    step.outputs.push_back(Output::Distrust(path.flow, *sent_at));
                }
                let failure = if *progress == Progress::Alerting { Failure::TimerC } else { Failure::Silence };
                if *progress == Progress::Trying {
                    *progress = Progress::Parked;
                }
                self.fail(step, failure);
            }
            Wait::TimerI(index) => self.send_original(step, *index),
            Wait::Nothing => {}
        }
    }

    /// Gives up on the current attempt, and goes on to the next.
    pub(super) fn fail(&mut self, step: &mut Step<'_>, failure: Failure) {
        if !self.cancelled {
            let hop = match &self.wait {
                Wait::Branch(index) => self.branches[*index].path.flow.peer.address.to_string(),
                Wait::Dns(hop) => hop.to_string(),
                Wait::Router(..) | Wait::TimerI(_) | Wait::Nothing => String::new(),
            };
            step.report(Event::Failed { failure, hop, call: self.trail.reference.clone() });
        }
        self.abandon(step);
        self.offer(Best::own(if let Failure::Status(_) = failure { 500 } else { failure.status() }));
        self.trail.fail(failure.status());
        // A peer that took a request in a dialog and rang for minutes would be the same peer at its other address.
        if failure == Failure::TimerC && self.party.is_some() {
            self.forwarding = None;
        }
        // A control room that says it is busy is alive. Whether its calls overflow is for its own network to decide.
        if let (Failure::Status(486), Some(forwarding)) = (failure, &mut self.forwarding) {
            forwarding.targets.drop_last_resort();
            forwarding.fallback = None;
        }
        self.try_next(step);
    }

    pub(super) fn start_branch(&mut self, step: &mut Step<'_>, mut transmit: Transmit) {
        let config = &step.settings.config;
        let remaining = self.remaining();
        let silence = match self.forwarding.as_ref().and_then(|forwarding| forwarding.patience) {
            Some(patience) => patience,
            // Four transmissions: the other addresses of a party are less likely to work than the first.
            None if !self.is_emergency() => config.timers.t1 * 8,
            None if self.is_invite() => config.failover.invite_silence,
            None => config.failover.message_silence,
        };
        // The last destination gets all the time there is.
        let patience = match self.deadline(step) {
            Some(deadline) if remaining == 0 => Some(deadline),
            Some(deadline) if config.failover.shortens_attempts => {
                Some(step.now + silence.min(share(step.now, deadline, remaining)))
            }
            Some(deadline) => Some(deadline.min(step.now + silence)),
            None => (remaining > 0).then(|| step.now + silence),
        };
        // A request that is still queued when we give up on it must not arrive later. The network has to tell us in
        // time if TCP was only on trial, or the same peer would never be tried over UDP.
        let trial = transmit.deadline.map(|end| patience.map_or(end, |p| end.min(p - (p - step.now) / 6)));
        transmit.deadline = trial.or(patience);
        let target = self.trail.position();
        // In a dialog all addresses lead to one peer. Once it has the request over TCP, a second would be a duplicate.
        let is_delivered = self.party.is_some() && transmit.flow.peer.transport.is_reliable();
        (self.wait, self.patience) = (Wait::Branch(self.branches.len()), patience.filter(|_| !is_delivered));
        self.branches.reserve_exact(1);
        self.branches.push(Branch::new(step, transmit, target));
    }

    fn remaining(&self) -> usize {
        self.forwarding.as_ref().map_or(0, |forwarding| forwarding.remaining())
    }

    /// When a new MESSAGE has to be answered, so that the hop before us hears from us before it gives up.
    fn deadline(&self, step: &Step<'_>) -> Option<Instant> {
        let applies = !self.is_invite() && self.is_emergency();
        applies.then(|| self.started + step.settings.config.failover.message_deadline)
    }
}

/// The time that one attempt may take, if each of the `others` is to get as much.
fn share(now: Instant, deadline: Instant, others: usize) -> Duration {
    deadline.saturating_duration_since(now) / u32::try_from(others + 1).unwrap_or(u32::MAX)
}
