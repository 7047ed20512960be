//! History-Info (RFC 7044).
//!
//! An entry holds the Request-URI, which loose routing leaves as the service URN. So each of ours also says who routed
//! the request and where to, in the extension parameters `esrp` and `route`, and why.

use ng112_sip::{Address, Editor, Name, Request, Response, Uri};

use crate::Target;

pub(super) struct History {
    /// The entries that came with the request, if its sender is to get History-Info back (§9.4).
    received: Option<Vec<Vec<u8>>>,
    /// The entry that the previous hop should have added (§9.1).
    on_behalf: Option<String>,
    /// The index of the entry for the request as we got it.
    parent: String,
    uri: String,
    /// `rc` if we changed the Request-URI, else `np` (§10.4).
    relation: &'static str,
    explanation: Vec<(&'static str, String)>,
    tried: Vec<Tried>,
}

struct Tried {
    target: Target,
    is_last_resort: bool,
    /// The status with which it failed, if it did.
    cause: u16,
}

impl History {
    pub(super) fn new(
        name: &str,
        request: &Request,
        new_uri: Option<&str>,
        explanation: Vec<(&'static str, String)>,
    ) -> Self {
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
            uri: new_uri.map_or(received_uri, str::to_owned),
            relation: if new_uri.is_some() { "rc" } else { "np" },
            explanation,
            tried: Vec::new(),
        }
    }

    pub(super) fn retarget(&mut self, target: Target, is_last_resort: bool) {
        // A target without any address fails without an attempt that could say so.
        self.tried.push(Tried { target, is_last_resort, cause: 503 });
    }

    pub(super) fn fail(&mut self, status: u16) {
        if let Some(tried) = self.tried.last_mut() {
            tried.cause = status;
        }
    }

    /// The place of the current target among those tried.
    pub(super) fn position(&self) -> usize {
        self.tried.len().saturating_sub(1)
    }

    pub(super) fn target(&self, position: usize) -> Option<&Target> {
        self.tried.get(position).map(|tried| &tried.target)
    }

    pub(super) fn add_to_request(&self, editor: &mut Editor<'_>, name: &str) {
        self.add_own(editor, name, self.position(), None);
    }

    /// A response that has entries got ours from downstream, along with later ones.
    pub(super) fn add_to_response(&self, editor: &mut Editor<'_>, name: &str, response: &Response, position: usize) {
        match &self.received {
            None => editor.remove(Name::HistoryInfo),
            Some(_) if response.header(Name::HistoryInfo).is_some() => {}
            Some(received) => {
                received.iter().for_each(|entries| editor.append(Name::HistoryInfo, entries));
                self.add_own(editor, name, position, Some(response.status()).filter(|status| *status >= 300));
            }
        }
    }

    fn add_own(&self, editor: &mut Editor<'_>, name: &str, last: usize, last_cause: Option<u16>) {
        let Self { parent, uri, relation, .. } = self;
        self.on_behalf.iter().for_each(|entry| editor.append(Name::HistoryInfo, entry));
        for (position, Tried { target, is_last_resort, cause }) in self.tried.iter().enumerate().take(last + 1) {
            let cause = if position == last { last_cause } else { Some(*cause) };
            let reason = cause.map(|cause| format!("?Reason=SIP%3Bcause%3D{cause}")).unwrap_or_default();
            let (index, route) = (position + 1, quoted(target.uri()));
            let why = if *is_last_resort {
                ";default=\"next_hop_failed\"".to_owned()
            } else {
                self.explanation.iter().map(|(name, value)| format!(";{name}={}", quoted(value))).collect()
            };
            let entry =
                format!("<{uri}{reason}>;index={parent}.{index};{relation}={parent};esrp={name};route={route}{why}");
            editor.append(Name::HistoryInfo, entry);
        }
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
