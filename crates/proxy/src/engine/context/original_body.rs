//! A part that the element has added must not cost the call: who refuses it gets the request with its original body.

use ng112_sip::{Address, Name, Response};

use super::{Context, Wait};
use crate::engine::branch::BranchId;
use crate::engine::{Event, Failure, Step};

impl Context {
    /// Tells whether the destination of the current branch, which has given this response, is asked again.
    pub(super) fn retries_without_part(&mut self, step: &mut Step<'_>, index: usize, response: &Response) -> bool {
        let (status, is_invite) = (response.status(), self.is_invite());
        let Some(retries) = self.forwarding.as_ref().and_then(|forwarding| forwarding.retries()) else { return false };
        let is_merged = match (retries, status) {
            (0, 400 | 413 | 415 | 424 | 488 | 513 | 606) => false,
            // What baresip says. Of a MESSAGE it does not say that it has not arrived.
            (0, 500) if is_invite => false,
            (1 | 2, 482) if is_invite => true,
            _ => return false,
        };
        // A parked branch may answer when the search has moved on to another target.
        if self.branches[index].target != self.trail.position() {
            return false;
        }
        if !is_invite && tells_of_silence(response, step.settings.listeners.name()) {
            return false;
        }
        let hop = self.branches[index].path.flow.peer.address.to_string();
        step.report(Event::Failed { failure: Failure::Status(status), hop, call: self.trail.reference.clone() });
        self.trail.fail(status);
        if is_merged {
            // Over UDP a phone keeps the refused transaction until Timer I, and takes a second for a merged request
            // (RFC 3261 §8.2.2.2). Its timer starts when the ACK has come, a little after ours.
            let timers = step.settings.config.timers;
            (self.wait, self.patience) = (Wait::TimerI(index), Some(step.now + timers.t4 + timers.t1));
        } else {
            self.send_original(step, index);
        }
        true
    }

    /// On the flow of the branch that was refused, so that it follows that branch's ACK.
    pub(super) fn send_original(&mut self, step: &mut Step<'_>, refused: usize) {
        let Some(forwarding) = &mut self.forwarding else { return };
        let branch = BranchId { mark: forwarding.mark, context: self.id, index: self.branches.len() };
        let transmit = forwarding.retry(step.settings, &mut self.trail, self.branches[refused].path.flow, branch);
        self.start_branch(step, transmit);
    }
}

/// Whether an element after us has given up on a destination, which may have the request all the same.
fn tells_of_silence(response: &Response, own_name: &str) -> bool {
    let is_ours = |entry: &Address<'_>| entry.params.get("esrp") == Some(own_name.as_bytes());
    let entries: Vec<_> = response.addresses(Name::HistoryInfo).collect();
    let mut later = entries.iter().rev().take_while(|entry| !is_ours(entry));
    later.any(|entry| ["cause%3d408", "cause%3d504"].iter().any(|c| entry.uri_text().to_ascii_lowercase().contains(c)))
}
