//! How a router wants a new request forwarded, and how it hears of the result.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::future::BoxFuture;
use ng112_sip::{Editor, Name, Request, Response};
use prometheus_client::metrics::counter::Counter;

use crate::{Decision, Target};

/// How a new request is forwarded. Every Route that it came with is dropped.
#[derive(Debug, Default)]
pub struct Plan {
    /// What logs call the request. It must tell nothing about the caller.
    pub reference: String,
    /// Which rules the search follows.
    pub purpose: Purpose,
    /// What to forward in place of the request that came: a copy of it with other header fields or body parts.
    pub request: Option<Arc<Request>>,
    /// What a destination gets next if it refuses a body part that `request` has gained.
    pub original: Option<Original>,
    /// A new Request-URI, for the targets that have none of their own.
    pub request_uri: Option<String>,
    /// Header fields to add.
    pub headers: Vec<(Name, String)>,
    /// Why these targets, as parameters for their History-Info entries.
    pub explanation: Vec<(&'static str, String)>,
    /// Tried in order.
    pub targets: Vec<Target>,
    /// Tried after them, unless one of them said that it is busy.
    pub last_resort: Vec<Target>,
    /// Takes over when all of those have failed, and none was busy.
    pub fallback: Option<Fallback>,
    /// How long a destination that is not the last may be silent, in place of the time in `[failover]`.
    pub patience: Option<Duration>,
    /// Who is told how the request ends.
    pub watch: Option<Watch>,
}

/// A request without the body parts that the router has added.
#[derive(Debug)]
pub struct Original {
    /// It has the body that came.
    pub request: Arc<Request>,
    /// Counts the destinations that it is sent to.
    pub uses: Counter,
}

/// What a request is to the element.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Purpose {
    /// It goes to a control room, and fails over as `[failover]` says.
    #[default]
    Emergency,
    /// It goes to a caller, whose answer is final whatever it is. Only a destination that cannot be reached is passed
    /// over. It gets no History-Info, and does not count as a call.
    WayBack,
}

/// A decision that is only worked out when it is needed. Its plan replaces the first, less the targets already tried.
pub struct Fallback(Mutex<BoxFuture<'static, Decision>>);

impl Fallback {
    /// The work has to have a deadline of its own.
    pub fn new(work: impl Future<Output = Decision> + Send + 'static) -> Self {
        // The lock is never taken. It lets a router borrow a plan across an `await`.
        Self(Mutex::new(Box::pin(work)))
    }

    /// The work, which starts when it is polled.
    pub fn run(self) -> BoxFuture<'static, Decision> {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Fallback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Fallback")
    }
}

/// Follows one request for a router. It is called on the engine's task, so it must not block.
pub trait Observer: Send + Sync + 'static {
    /// Changes a final response of a target that may go upstream.
    fn edit(&self, _response: &Response, _from: &Target, _editor: &mut Editor<'_>) {}

    /// Called exactly once, before the final response is sent. A plan that is dropped unfinished ends with 487.
    fn ended(&self, _status: u16, _accepted_by: Option<&Target>) {}
}

/// An [`Observer`] in a plan. A fallback's takes over from that of the first plan.
pub struct Watch {
    observer: Box<dyn Observer>,
    has_ended: bool,
}

impl Watch {
    /// From now on the observer is sure to hear of an end.
    pub fn new(observer: impl Observer) -> Self {
        Self { observer: Box::new(observer), has_ended: false }
    }

    /// See [`Observer::edit`].
    pub fn edit(&self, response: &Response, from: &Target, editor: &mut Editor<'_>) {
        self.observer.edit(response, from, editor);
    }

    /// See [`Observer::ended`]. Only the first call counts.
    pub fn end(&mut self, status: u16, accepted_by: Option<&Target>) {
        if !std::mem::replace(&mut self.has_ended, true) {
            self.observer.ended(status, accepted_by);
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.end(487, None);
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Watch")
    }
}
