//! What a service decides, and the proxy carries out.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use ng112_sip::{Name, Request};

use crate::{Flow, Target};

/// Says where new requests go. It sees only well-formed requests from admitted peers, and none that is in one of our
/// dialogs.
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
    /// The sender's address of record, if it has proved it by registering on this flow.
    pub account: Option<Arc<str>>,
}

/// A decision, or the work that leads to it.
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
    /// It is no emergency request.
    Refuse,
    /// It is aimed at an emergency service, with a method that starts neither a call nor a chat.
    MethodNotAllowed,
}

/// How a new request is forwarded. Every Route that it came with is dropped.
#[derive(Debug, Default)]
pub struct Plan {
    /// What logs call the request. It must tell nothing about the caller.
    pub reference: String,
    /// What to forward in place of the request that came: a copy of it with other header fields or body parts.
    pub request: Option<Arc<Request>>,
    /// A new Request-URI.
    pub request_uri: Option<String>,
    /// Header fields to add.
    pub headers: Vec<(Name, String)>,
    /// Why these targets, as parameters for their History-Info entries.
    pub explanation: Vec<(&'static str, String)>,
    /// Tried in order.
    pub targets: Vec<Target>,
    /// Tried after them, unless one of them said that it is busy.
    pub last_resort: Vec<Target>,
}
