//! One place that a new request can be sent to, and what the request looks like on its way there.

use std::str::FromStr;
use std::sync::Arc;

use ng112_sip::{Address, SipUri, Uri};
use serde::Deserialize;

use crate::registrar::Registered;
use crate::{Flow, HeldFlow, NextHop, UnusableUri};

/// A member of a target set (RFC 3261 §16.5). One that is parsed from a URI is pushed as a loose route.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Target {
    uri: Arc<str>,
    hop: NextHop,
    request_uri: Option<Arc<str>>,
    approach: Approach,
    registered: Option<Arc<Registered>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Approach {
    /// The URI is pushed as a Route.
    Route,
    /// The Request-URI alone leads there.
    Direct,
    /// Down a flow, whatever the Request-URI says.
    Flow(Arc<HeldFlow>),
    /// These values are pushed as Route (RFC 3327 §5.4).
    Path(Arc<[String]>),
}

impl Target {
    /// A target whose URI becomes the Request-URI, without a Route.
    pub fn direct(uri: &str) -> Result<Self, UnusableUri> {
        let uri = sip_uri(uri)?;
        let text: Arc<str> = uri.without_headers.into();
        Ok(Self {
            uri: text.clone(),
            hop: NextHop::of(&uri)?,
            request_uri: Some(text),
            approach: Approach::Direct,
            registered: None,
        })
    }

    /// A target that is reached down this flow and in no other way, with `request_uri` as the Request-URI.
    pub fn down(flow: HeldFlow, request_uri: &str) -> Result<Self, UnusableUri> {
        let uri = as_request_uri(request_uri)?;
        let hop = flow.flow().peer.into();
        Ok(Self {
            uri: uri.clone(),
            hop,
            request_uri: Some(uri),
            approach: Approach::Flow(Arc::new(flow)),
            registered: None,
        })
    }

    /// A contact behind the edge proxies of `path`, the nearest first.
    pub(crate) fn along(path: &[String], contact: &str) -> Result<Self, UnusableUri> {
        let edge = path.first().map(|value| Address::parse(value.as_bytes()).uri_text()).unwrap_or_default();
        let (hop, uri) = (NextHop::of(&sip_uri(edge)?)?, as_request_uri(contact)?);
        let approach = Approach::Path(path.into());
        Ok(Self { uri: uri.clone(), hop, request_uri: Some(uri), approach, registered: None })
    }

    pub(crate) fn of_binding(self, registered: Registered) -> Self {
        Self { registered: Some(Arc::new(registered)), ..self }
    }

    /// The same target with a Request-URI of its own, which may be of any scheme.
    pub fn with_request_uri(self, uri: &str) -> Result<Self, UnusableUri> {
        Ok(Self { request_uri: Some(as_request_uri(uri)?), ..self })
    }

    /// The URI; with `;lr` if it is pushed as a Route.
    pub fn uri(&self) -> &str {
        &self.uri
    }

    /// Where the URI leads.
    pub fn hop(&self) -> &NextHop {
        &self.hop
    }

    /// The Request-URI that this target gets in place of the plan's.
    pub fn request_uri(&self) -> Option<&str> {
        self.request_uri.as_deref()
    }

    /// The flow that it is reached down, at whichever replica.
    pub fn flow(&self) -> Option<Flow> {
        if let Approach::Flow(held) = &self.approach { Some(held.flow()) } else { None }
    }

    pub(crate) fn registered(&self) -> Option<&Registered> {
        self.registered.as_deref()
    }

    pub(crate) fn approach(&self) -> &Approach {
        &self.approach
    }

    /// The Route values to push.
    pub(crate) fn routes(&self) -> Vec<String> {
        match &self.approach {
            Approach::Route => vec![format!("<{}>", self.uri)],
            Approach::Path(path) => path.to_vec(),
            Approach::Direct | Approach::Flow(_) => Vec::new(),
        }
    }
}

impl FromStr for Target {
    type Err = UnusableUri;

    fn from_str(text: &str) -> Result<Self, UnusableUri> {
        let uri = sip_uri(text)?;
        let lr = if uri.params.has("lr") { "" } else { ";lr" };
        Ok(Self {
            uri: [uri.without_headers.trim_end_matches(';'), lr].concat().into(),
            hop: NextHop::of(&uri)?,
            request_uri: None,
            approach: Approach::Route,
            registered: None,
        })
    }
}

impl TryFrom<String> for Target {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse().map_err(|error| format!("`{text}`: {error}"))
    }
}

fn unbracketed(text: &str) -> &str {
    let text = text.trim();
    text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).unwrap_or(text)
}

fn sip_uri(text: &str) -> Result<SipUri<'_>, UnusableUri> {
    Uri::parse(unbracketed(text)).and_then(Uri::sip).ok_or(UnusableUri::NotSip)
}

fn as_request_uri(text: &str) -> Result<Arc<str>, UnusableUri> {
    let text = unbracketed(text);
    Ok(Uri::parse(text).ok_or(UnusableUri::NotSip)?.sip().map_or(text, |uri| uri.without_headers).into())
}
