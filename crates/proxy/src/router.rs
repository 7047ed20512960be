//! What a service decides, and the proxy carries out.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use ng112_sip::{Name, Request, reason_phrase};

use crate::{Flow, Plan};

/// Says where new requests go. It sees only well-formed requests, and none that is in one of our dialogs. Of a
/// stranger it sees INVITE, MESSAGE and REGISTER.
pub trait Router: Send + Sync + 'static {
    /// Must not block: anything slow goes into [`Routing::Later`].
    fn route(self: Arc<Self>, request: Arc<Request>, source: Source) -> Routing;

    /// Every regular target of a plan has failed, and its last resort is tried.
    fn on_last_resort(&self);
}

/// Who sent a new request.
#[derive(Clone, Debug)]
pub struct Source {
    /// What it came on.
    pub flow: Flow,
    /// The name of the admitted peer; `None` for a stranger on a public listener.
    pub peer: Option<Arc<str>>,
    /// The sender's address of record, as a `sip:` URI, if it has proved it by registering on this flow.
    pub account: Option<Arc<str>>,
}

/// A decision, or the work that leads to it.
#[expect(clippy::large_enum_variant, reason = "it is returned and taken apart at once, and never stored")]
pub enum Routing {
    /// The decision.
    Now(Decision),
    /// Work with a deadline of its own.
    Later(BoxFuture<'static, Decision>),
}

/// What becomes of a new request.
#[derive(Debug)]
pub enum Decision {
    /// It is forwarded.
    Forward(Plan),
    /// The element answers it.
    Answer(Answer),
    /// It is no emergency request.
    Refuse,
    /// It is aimed at an emergency service, with a method that starts neither a call nor a chat.
    MethodNotAllowed,
}

/// A final response of our own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    /// From 200 to 699.
    pub status: u16,
    /// The reason phrase.
    pub reason: &'static str,
    /// Header fields beyond those that every response has.
    pub headers: Vec<(Name, String)>,
}

impl Answer {
    /// A response with the status's usual reason phrase.
    pub fn new(status: u16) -> Self {
        Self { status, reason: reason_phrase(status), headers: Vec::new() }
    }

    /// Gives another reason phrase.
    #[must_use]
    pub fn because(self, reason: &'static str) -> Self {
        Self { reason, ..self }
    }

    /// Adds a header field.
    #[must_use]
    pub fn with(mut self, name: Name, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }
}
