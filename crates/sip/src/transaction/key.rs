//! Matching requests to server transactions (RFC 3261 §17.2.3).

use crate::{Method, Name, Request};

/// The start of every branch that follows RFC 3261.
pub const MAGIC_COOKIE: &str = "z9hG4bK";

/// What a request, its retransmissions and the ACK for its failure have in common.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ServerKey(Box<[u8]>);

impl ServerKey {
    /// The key of the transaction that a request belongs to.
    pub fn of(request: &Request) -> Self {
        Self::new(request, if request.method() == Method::Ack { "INVITE" } else { request.method_name() })
    }

    /// The key of the INVITE that a CANCEL is aimed at (§9.2).
    pub fn cancelled_by(cancel: &Request) -> Self {
        Self::new(cancel, "INVITE")
    }

    fn new(request: &Request, method: &str) -> Self {
        let via = request.top_via();
        let branch = via.map(|via| via.branch()).unwrap_or_default();
        let sent_by = via.map(|via| format!("{}:{}", via.host, via.port.unwrap_or(0))).unwrap_or_default();
        // Call-ID and CSeq go beyond the RFC. A sender that repeats its branch would otherwise have its second call
        // swallowed as a retransmission of the first.
        let (cseq, sent_by) = (request.cseq().to_be_bytes(), sent_by.to_ascii_lowercase());
        let mut parts = vec![branch, sent_by.as_bytes(), method.as_bytes(), request.call_id(), &cseq];
        // The bare cookie is no identifier (RFC 4475 §3.2.1).
        if branch.strip_prefix(MAGIC_COOKIE.as_bytes()).is_none_or(<[u8]>::is_empty) {
            parts.extend([request.uri_text().as_bytes(), request.tag(Name::From)]);
            // An ACK has the tag of the response, which its INVITE lacked.
            parts.extend((method != "INVITE").then(|| request.tag(Name::To)));
        }
        Self(parts.join(&b'\n').into())
    }
}
