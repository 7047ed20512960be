//! One attempt to deliver a request: its client transaction, its CANCEL, and the branch parameter that names it.

use std::fmt;
use std::time::Instant;

use bytes::Bytes;
use ng112_sip::{ClientState, ClientTransaction, MAGIC_COOKIE, Method, Name, Request, Response, Via};
use ring::digest;

use super::{ContextId, Step};
use crate::{Ticket, Transmit};

/// A digest of everything that decides how we route a request. Finding our own in a Via means a loop; a request that
/// comes back changed is a spiral (RFC 5393 §4.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct LoopMark(u64);

impl LoopMark {
    /// The element's name goes in so that replicas agree and other elements differ.
    pub(super) fn of(name: &str, request: &Request) -> Self {
        let mut digest = digest::Context::new(&digest::SHA256);
        let cseq = request.cseq().to_be_bytes();
        let fields = [name.as_bytes(), request.uri_text().as_bytes(), request.call_id(), &cseq];
        for field in fields.into_iter().chain(request.values(Name::Route)) {
            digest.update(field);
            digest.update(b"\n");
        }
        Self(digest.finish().as_ref().first_chunk().copied().map_or(0, u64::from_be_bytes))
    }

    pub(super) fn is_in(self, request: &Request) -> bool {
        let mut branches = request.values(Name::Via).filter_map(|via| BranchId::parse(Via::parse(via)?.branch()));
        branches.any(|branch| branch.mark == self)
    }
}

/// Our branch parameter. It leads from a response straight to its context.
#[derive(Clone, Copy, Debug)]
pub(super) struct BranchId {
    pub(super) mark: LoopMark,
    pub(super) context: ContextId,
    pub(super) index: usize,
}

impl BranchId {
    pub(super) fn parse(branch: &[u8]) -> Option<Self> {
        let mut parts = str::from_utf8(branch).ok()?.split_at_checked(MAGIC_COOKIE.len())?.1.split('.');
        let mut number = || u64::from_str_radix(parts.next()?, 16).ok();
        Some(Self { mark: LoopMark(number()?), context: ContextId(number()?), index: number()?.try_into().ok()? })
    }

    pub(super) fn ticket(self) -> Ticket {
        Ticket { context: self.context, branch: self.index }
    }
}

impl fmt::Display for BranchId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{MAGIC_COOKIE}{:x}.{:x}.{:x}", self.mark.0, self.context.0, self.index)
    }
}

/// What an INVITE's branch has heard since the request was sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    Silent,
    /// Only a 100, which a border element also sends for a control room that is dead.
    Trying,
    /// Still only a 100, so others are tried beside it. It may be a live desk that is slow to ring.
    Parked,
    /// Enough to wait for Timer C.
    Alerting,
}

enum Cancel {
    NotWanted,
    /// Waits for a provisional response (RFC 3261 §9.1), with the values for Reason.
    Wanted(Vec<Vec<u8>>),
    Sent(Box<ClientTransaction>),
}

pub(super) struct Branch {
    pub(super) transaction: ClientTransaction,
    /// Where the request goes, without the bytes.
    pub(super) path: Transmit,
    /// The place of the branch's target among those tried.
    pub(super) target: usize,
    /// A BYE of our own, whose responses go no further.
    pub(super) is_own: bool,
    /// Any response has come, so the peer has the request.
    pub(super) has_responded: bool,
    pub(super) progress: Progress,
    /// When the request was first sent, or sent again after a lost connection.
    pub(super) sent_at: Instant,
    /// How often the request was sent again after a lost connection.
    pub(super) resends: u8,
    cancel: Cancel,
}

impl Branch {
    pub(super) fn new(step: &Step<'_>, mut path: Transmit, target: usize) -> Self {
        let reliable = path.flow.peer.transport.is_reliable();
        let request = std::mem::take(&mut path.bytes);
        let transaction = ClientTransaction::new(step.now, request, reliable, step.settings.config.timers);
        Self {
            transaction,
            path,
            target,
            is_own: false,
            has_responded: false,
            progress: Progress::Silent,
            sent_at: step.now,
            resends: 0,
            cancel: Cancel::NotWanted,
        }
    }

    pub(super) fn is_parked(&self) -> bool {
        self.progress == Progress::Parked && self.transaction.is_pending() && matches!(self.cancel, Cancel::NotWanted)
    }

    /// Cancels an INVITE now, or as soon as that is allowed.
    pub(super) fn cancel(&mut self, now: Instant, reasons: Vec<Vec<u8>>) {
        if !matches!(self.cancel, Cancel::Sent(_)) {
            self.cancel = match self.transaction.cancel(now, &reasons) {
                Some(cancel) => Cancel::Sent(Box::new(cancel)),
                None => Cancel::Wanted(reasons),
            };
        }
    }

    /// Tells whether the context is to see the response.
    pub(super) fn handle_response(&mut self, now: Instant, response: &Response) -> bool {
        if response.method() == Method::Cancel {
            if let Cancel::Sent(cancel) = &mut self.cancel {
                cancel.handle_response(now, response);
            }
            return false;
        }
        self.has_responded = true;
        let is_news = self.transaction.handle_response(now, response);
        if let Cancel::Wanted(reasons) = &mut self.cancel {
            let reasons = std::mem::take(reasons);
            self.cancel(now, reasons);
        }
        is_news && !self.is_own
    }

    /// Tells whether the request has just timed out.
    pub(super) fn handle_timeout(&mut self, now: Instant) -> bool {
        if let Cancel::Sent(cancel) = &mut self.cancel {
            cancel.handle_timeout(now);
        }
        self.transaction.handle_timeout(now)
    }

    pub(super) fn flush(&mut self, step: &mut Step<'_>) {
        if let Some(bytes) = self.transaction.poll_transmit() {
            if self.transaction.is_pending() {
                step.transmit(Transmit { bytes, ..self.path.clone() });
                // The deadline is for getting through the first time.
                self.path.deadline = None;
            } else {
                self.send_aside(step, bytes);
            }
        }
        if let Cancel::Sent(cancel) = &mut self.cancel
            && let Some(bytes) = cancel.poll_transmit()
        {
            self.send_aside(step, bytes);
        }
    }

    /// Sends an ACK or a CANCEL, whose loss says nothing about the request.
    pub(super) fn send_aside(&self, step: &mut Step<'_>, bytes: Bytes) {
        step.transmit(Transmit { bytes, ticket: None, deadline: None, ..self.path.clone() });
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        let cancel = if let Cancel::Sent(cancel) = &self.cancel { cancel.poll_timeout() } else { None };
        self.transaction.poll_timeout().into_iter().chain(cancel).min()
    }

    pub(super) fn is_done(&self) -> bool {
        self.transaction.state() == ClientState::Terminated
    }
}
