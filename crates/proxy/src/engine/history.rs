//! History-Info (RFC 7044).
//!
//! An entry holds the Request-URI, which loose routing leaves as the service URN. So each of ours also says who routed
//! the request and where to, in the extension parameters `esrp` and `route`, and why.

use std::sync::Arc;

use ng112_sip::{Address, Editor, Name, Request, Response, Uri, quoted};

use crate::Target;

pub(super) struct History {
    /// The entries that came with the request, if its sender is to get History-Info back (§9.4).
    received: Option<Vec<Vec<u8>>>,
    /// The entry that the previous hop should have added (§9.1).
    on_behalf: Option<String>,
    /// The index of the entry for the request as we got it.
    parent: String,
    received_uri: String,
}

/// A target that the request has been sent to.
pub(super) struct Tried {
    pub(super) target: Target,
    /// What the plan says about it; `None` for a last resort.
    explanation: Option<Explanation>,
    /// The Request-URI that it got, if we changed it.
    request_uri: Option<Arc<str>>,
    /// The status with which it failed, if it did.
    pub(super) cause: u16,
    /// It got the request without the part that we had added.
    is_retry: bool,
}

pub(super) type Explanation = Arc<[(&'static str, String)]>;

impl Tried {
    pub(super) fn new(target: Target, request_uri: Option<Arc<str>>, explanation: Option<Explanation>) -> Self {
        // A target without any address fails without an attempt that could say so.
        Self { target, explanation, request_uri, cause: 503, is_retry: false }
    }

    /// The same target, with the original body.
    pub(super) fn retried(&self) -> Self {
        Self { is_retry: true, ..Self::new(self.target.clone(), self.request_uri.clone(), self.explanation.clone()) }
    }
}

impl History {
    pub(super) fn new(name: &str, request: &Request) -> Self {
        let received_uri = match request.uri() {
            Uri::Tel(number) => format!("sip:{number}@{name};user=phone"),
            _ => request.uri_text().to_owned(),
        };
        let last = request.addresses(Name::HistoryInfo).last();
        let last_index = last.and_then(|entry| str::from_utf8(entry.params.get("index")?).ok());
        let last_index = last_index.filter(|index| index.split('.').all(|level| level.parse::<u16>().is_ok()));
        let describes_request = |entry: Address<'_>| {
            let uri = entry.uri_text().split('?').next().unwrap_or_default();
            uri.eq_ignore_ascii_case(&received_uri) || uri.eq_ignore_ascii_case(request.uri_text())
        };
        let (parent, is_described) = match last_index {
            Some(index) if last.is_some_and(describes_request) => (index.to_owned(), true),
            // §10.3, rule 6: a zero marks the hop that kept no history.
            Some(index) => (format!("{index}.0"), false),
            None => ("1".to_owned(), false),
        };
        let wanted = last.is_some() || request.values(Name::Supported).any(|tag| tag.eq_ignore_ascii_case(b"histinfo"));
        Self {
            received: wanted.then(|| request.headers(Name::HistoryInfo).map(<[u8]>::to_vec).collect()),
            on_behalf: (!is_described).then(|| format!("<{received_uri}>;index={parent}")),
            parent,
            received_uri,
        }
    }

    pub(super) fn add_to_request(&self, editor: &mut Editor<'_>, name: &str, tried: &[Tried]) {
        self.add_own(editor, name, tried, None);
    }

    /// A response that has entries got ours from downstream, along with later ones.
    pub(super) fn add_to_response(&self, editor: &mut Editor<'_>, name: &str, response: &Response, tried: &[Tried]) {
        match &self.received {
            None => editor.remove(Name::HistoryInfo),
            Some(_) if response.header(Name::HistoryInfo).is_some() => {}
            Some(received) => {
                received.iter().for_each(|entries| editor.append(Name::HistoryInfo, entries));
                self.add_own(editor, name, tried, Some(response.status()).filter(|status| *status >= 300));
            }
        }
    }

    fn add_own(&self, editor: &mut Editor<'_>, name: &str, tried: &[Tried], last_cause: Option<u16>) {
        self.on_behalf.iter().for_each(|entry| editor.append(Name::HistoryInfo, entry));
        let parent = &self.parent;
        for (index, Tried { target, explanation, request_uri, cause, is_retry }) in (1..).zip(tried) {
            let cause = if index == tried.len() { last_cause } else { Some(*cause) };
            let reason = cause.map(|cause| format!("?Reason=SIP%3Bcause%3D{cause}")).unwrap_or_default();
            // §10.4: `rc` if we changed the Request-URI.
            let (uri, relation) = request_uri.as_deref().map_or((&*self.received_uri, "np"), |uri| (uri, "rc"));
            let why: String = match explanation {
                Some(pairs) => pairs.iter().map(|(name, value)| format!(";{name}={}", quoted(value))).collect(),
                None => ";default=\"next_hop_failed\"".to_owned(),
            };
            let (route, body) = (quoted(target.uri()), if *is_retry { ";body=\"original\"" } else { "" });
            let entry = format!(
                "<{uri}{reason}>;index={parent}.{index};{relation}={parent};esrp={name};route={route}{why}{body}"
            );
            editor.append(Name::HistoryInfo, entry);
        }
    }
}
