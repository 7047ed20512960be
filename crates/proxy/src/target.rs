//! What a router names as the place for a new request.

use std::str::FromStr;
use std::sync::Arc;

use ng112_sip::Uri;
use serde::Deserialize;

use crate::{NextHop, UnusableUri};

/// A URI that a new request can be sent to, as a loose route.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Target {
    uri: Arc<str>,
    hop: NextHop,
}

impl Target {
    /// The URI, with `;lr`.
    pub fn uri(&self) -> &str {
        &self.uri
    }

    /// Where the URI leads.
    pub fn hop(&self) -> &NextHop {
        &self.hop
    }
}

impl FromStr for Target {
    type Err = UnusableUri;

    fn from_str(text: &str) -> Result<Self, UnusableUri> {
        let text = text.trim();
        let text = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).unwrap_or(text);
        let uri = Uri::parse(text).and_then(Uri::sip).ok_or(UnusableUri::NotSip)?;
        let lr = if uri.params.has("lr") { "" } else { ";lr" };
        Ok(Self { uri: [uri.without_headers.trim_end_matches(';'), lr].concat().into(), hop: NextHop::of(&uri)? })
    }
}

impl TryFrom<String> for Target {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse().map_err(|error| format!("`{text}`: {error}"))
    }
}
