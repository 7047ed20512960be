//! Response processing (RFC 3261 §16.7).

use bytes::Bytes;
use ng112_sip::{Method, Name, Response};

use super::Context;
use crate::engine::branch::{Branch, BranchId, LoopMark};
use crate::engine::{Event, Failure, Step};
use crate::{Purpose, Target, Transmit};

/// More 2xx than this on abandoned branches are no honest fork.
const MAX_HUNG_UP: usize = 8;

/// A candidate for the final response.
pub(super) struct Best {
    status: u16,
    /// The response, ready to go upstream, and its branch; `None` if we have to make it ourselves.
    received: Option<(Bytes, usize)>,
}

impl Best {
    pub(super) fn own(status: u16) -> Self {
        Self { status, received: None }
    }

    /// Step 6: the lowest class wins. Within it "busy" tells the caller most, and a real response more than ours.
    fn rank(&self) -> (u16, bool, bool) {
        (self.status / 100, self.status != 486, self.received.is_none())
    }
}

impl Context {
    pub(in crate::engine) fn handle_response(&mut self, step: &mut Step<'_>, index: usize, response: &Response) {
        let Some(branch) = self.branches.get_mut(index) else { return };
        // §17.1.3: the method has to match as well as the branch.
        let method = if branch.is_own { Method::Bye } else { self.upstream.method };
        if ![method, Method::Cancel].contains(&response.method()) || !branch.handle_response(step.now, response) {
            return;
        }
        if self.branches[index].is_parked() && response.status() > 100 {
            self.return_to(step, index);
        }
        match response.status() {
            200..300 => self.handle_success(step, index, response),
            _ if self.current() != Some(index) => {}
            ..200 => self.handle_provisional(step, index, response),
            _ => self.handle_failure(step, index, response),
        }
    }

    fn handle_provisional(&mut self, step: &mut Step<'_>, index: usize, response: &Response) {
        // Other requests get no provisional response passed on (RFC 4320 §4.1), and none buys them time.
        if !self.is_invite() {
            return;
        }
        self.note_progress(step, index, response.status());
        if response.status() > 100 {
            self.pass_on(step, index, response);
        }
    }

    /// The first 2xx wins, also on an abandoned branch: someone has taken the call there.
    fn handle_success(&mut self, step: &mut Step<'_>, index: usize, response: &Response) {
        if let Some(party) = self.party {
            let is_stranger = step.settings.leads_to_stranger(&self.branches[index].path);
            step.settings.state.moves.note_response(response, party, is_stranger);
        }
        if !self.is_answered() {
            self.accepted = Some(index);
            self.pass_on(step, index, response);
            self.conclude(step, response.status(), Some(index));
        } else if self.accepted == Some(index) || self.party.is_some() {
            self.pass_on(step, index, response);
        } else {
            self.hang_up(step, index, response);
        }
    }

    fn handle_failure(&mut self, step: &mut Step<'_>, index: usize, response: &Response) {
        if self.retries_without_part(step, index, response) {
            return;
        }
        let status = response.status();
        let best = Best { status, received: self.copy(step, index, response).map(|bytes| (bytes, index)) };
        // RFC 3263 §4.3, RFC 5626 §7.
        let moves_on = match self.party {
            _ if status == 430 => true,
            None if self.is_emergency() => step.settings.config.failover.statuses.contains(&status),
            None => matches!(status, 408 | 503),
            Some(_) => status == 503,
        };
        if let Some(contact) = self.trail.target(self.branches[index].target).and_then(Target::registered) {
            match (status, step.settings.state.registrar(), &mut self.forwarding) {
                (430, Some(registrar), _) => registrar.flow_failed(contact),
                (408 | 430, ..) | (_, _, None) => {}
                (_, _, Some(forwarding)) => forwarding.targets.drop_instance(contact),
            }
        }
        if moves_on && !self.cancelled {
            // An emergency call is never challenged, its caller could not follow a redirect into our network, and
            // has not cancelled.
            if !matches!(status, 300..=399 | 401 | 407 | 430 | 487) {
                self.offer(best);
            }
            self.fail(step, Failure::Status(status));
        } else {
            self.best = Some(best);
            self.send_best(step);
        }
    }

    pub(super) fn offer(&mut self, candidate: Best) {
        if self.best.as_ref().is_none_or(|best| candidate.rank() < best.rank()) {
            self.best = Some(candidate);
        }
    }

    pub(super) fn send_best(&mut self, step: &mut Step<'_>) {
        let has_final = self.current().is_some();
        match self.best.take().unwrap_or(Best::own(503)) {
            _ if self.cancelled && !has_final => self.answer(step, 487),
            // The replica that asked may know another flow (RFC 5626 §5.3).
            Best { status: 500 | 503, received: None } if self.is_relayed => self.answer(step, 430),
            Best { status: 500 | 503, received: None } if self.trail.purpose == Purpose::WayBack => {
                self.answer(step, 480);
            }
            // A 503 would tell the sender that we are out of service for all calls.
            Best { status: 503, .. } => self.answer(step, 500),
            Best { status, received: Some((bytes, index)) } => {
                self.upstream.send(step, status, bytes);
                self.conclude(step, status, Some(index));
            }
            // RFC 4320 §4.2: no 408 to other requests than INVITE.
            Best { status: 408, .. } if !self.is_invite() => self.answer(step, 504),
            Best { status, .. } => self.answer(step, status),
        }
    }

    fn pass_on(&mut self, step: &mut Step<'_>, index: usize, response: &Response) {
        if let Some(bytes) = self.copy(step, index, response) {
            self.upstream.send(step, response.status(), bytes);
        }
    }

    fn copy(&self, step: &Step<'_>, index: usize, response: &Response) -> Option<Bytes> {
        let (branch, mut editor) = (self.branches.get(index)?, self.upstream.copy(response)?);
        if step.settings.leads_to_stranger(&branch.path) {
            editor.remove(Name::PAssertedIdentity);
        }
        if let Some(recorded) = self.trail.recorded.as_ref() {
            recorded.rewrite_response(&mut editor, step.settings, response, &branch.path);
        }
        if let Some(history) = self.trail.history.as_ref().filter(|_| !self.upstream.is_stranger()) {
            let tried = self.trail.tried.get(..=branch.target).unwrap_or_default();
            history.add_to_response(&mut editor, step.settings.listeners.name(), response, tried);
        }
        if let (Some(watch), Some(target), 200..) =
            (&self.trail.watch, self.trail.target(branch.target), response.status())
        {
            watch.edit(response, target, &mut editor);
        }
        Some(editor.finish())
    }

    /// Ends a dialog that the caller will never hear of, so that no call taker is left on a silent line.
    fn hang_up(&mut self, step: &mut Step<'_>, index: usize, accepted: &Response) {
        let Some(recorded) = &self.trail.recorded else { return };
        let branch = &self.branches[index];
        let request = |method, index| {
            let id = BranchId { mark: LoopMark::default(), context: self.id, index };
            let via = step.settings.listeners.via(branch.path.flow, &id.to_string());
            recorded.hang_up(method, &via, accepted, self.trail.target(branch.target).map_or("", |target| target.uri()))
        };
        // An ACK gets no response, so its branch only has to differ from all others.
        let (ack, bye) = (request(Method::Ack, usize::MAX - index), request(Method::Bye, self.branches.len()));
        branch.send_aside(step, ack);
        let tag = accepted.tag(Name::To).to_vec();
        if !self.hung_up.contains(&tag) && self.hung_up.len() < MAX_HUNG_UP {
            let mut own =
                Branch::new(step, Transmit { bytes: bye, ticket: None, deadline: None, ..branch.path.clone() }, 0);
            own.is_own = true;
            self.branches.push(own);
            self.hung_up.push(tag);
            step.report(Event::LateAnswer);
        }
    }
}
