//! Which emergency service a request asks for, if any.

use std::collections::{BTreeMap, HashMap};

use ng112_lost::ServiceUrn;
use ng112_proxy::{Decision, Listeners, Plan};
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use ng112_sip::{Method, Name, Request, Uri};

use crate::identifiers;

/// `[dial_strings]` as it is written.
pub(crate) type DialStringKeys = BTreeMap<String, Spanned<ServiceUrn>>;

/// The service that a request asks for.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Requested {
    /// The Request-URI is a URN, and stays as it is written. `None` if it is no service URN that we could ask about.
    Urn(Option<ServiceUrn>),
    /// The Request-URI stands for this service, and is replaced by its URN (RFC 6881 SP-26).
    Implied(ServiceUrn),
}

/// Tells emergency requests from others.
pub(crate) struct Recogniser {
    element: String,
    pub(crate) listeners: Listeners,
    dial_strings: HashMap<String, ServiceUrn>,
}

impl Recogniser {
    pub(crate) fn new(file: &ConfigFile, listeners: Listeners, keys: DialStringKeys) -> Result<Self, ConfigError> {
        let mut dial_strings = HashMap::new();
        for (written, service) in keys {
            let number = normalise(&written);
            if number.is_empty() || dial_strings.insert(number, service.get_ref().clone()).is_some() {
                return Err(
                    file.error_at(service.span(), format!("the dial string `{written}` is empty or listed twice"))
                );
            }
        }
        // Forgetting these in a file must not cost a call.
        for number in ["112", "sos"] {
            dial_strings.entry(number.to_owned()).or_insert_with(ServiceUrn::sos);
        }
        Ok(Self { element: file.common().name.clone(), listeners, dial_strings })
    }

    pub(crate) fn recognise(&self, request: &Request) -> Option<Requested> {
        let uri = request.uri();
        if let Uri::Urn(urn) = uri {
            return Some(Requested::Urn(urn.parse().ok()));
        }
        if let Some(service) = self.dialled(uri).or_else(|| urn_as_user(request.uri_text())) {
            // A carrier may send every service to `sip:sos@…`, and leave the exact one in To.
            let exact = service_in_to(request).filter(|exact| service == ServiceUrn::sos() && !exact.is_test());
            return Some(Requested::Implied(exact.unwrap_or(service)));
        }
        // A carrier that routes by rewriting the Request-URI leaves the service only in To.
        service_in_to(request).filter(|_| self.is_addressed(request)).map(Requested::Implied)
    }

    fn dialled(&self, uri: Uri<'_>) -> Option<ServiceUrn> {
        // `sip:112` has its number where the host should be.
        let number = normalise(&uri.subscriber().or_else(|| Some(uri.sip()?.host.to_string().into()))?);
        self.dial_strings.get(&number).or_else(|| self.dial_strings.get(number.strip_prefix('+')?)).cloned()
    }

    pub(crate) fn is_addressed(&self, request: &Request) -> bool {
        request.uri().sip().is_some_and(|uri| self.listeners.is_ours(&uri))
    }

    /// What both roles do to an emergency request, or the decision not to take it.
    pub(crate) fn start_plan(&self, request: &Request, requested: Option<&Requested>) -> Result<Plan, Box<Decision>> {
        let request_uri = match requested.ok_or(Decision::Refuse)? {
            _ if !matches!(request.method(), Method::Invite | Method::Message) => Err(Decision::MethodNotAllowed)?,
            Requested::Urn(_) => None,
            Requested::Implied(service) => Some(service.to_string()),
        };
        Ok(Plan { request_uri, ..identifiers::start_plan(request, &self.element) })
    }

    pub(crate) fn describe(&self) -> String {
        let mut numbers: Vec<_> = self.dial_strings.keys().map(String::as_str).collect();
        numbers.sort_unstable();
        format!("dial strings {}", numbers.join(", "))
    }
}

pub(crate) fn service_in_to(request: &Request) -> Option<ServiceUrn> {
    request.addresses(Name::To).next()?.uri_text().parse().ok().filter(ServiceUrn::is_sos)
}

/// What a phone that knows only SIP URIs makes of a URN: `sip:urn:service:sos@host`, escaped or not.
fn urn_as_user(uri: &str) -> Option<ServiceUrn> {
    let (user, _) = uri.split_once(':')?.1.split_once('@')?;
    user.to_ascii_lowercase().replace("%3a", ":").parse().ok().filter(ServiceUrn::is_sos)
}

/// Visual separators mean nothing (RFC 3966 §5.1.1).
fn normalise(number: &str) -> String {
    number.chars().filter(|c| !matches!(c, '-' | '.' | '(' | ')' | ' ')).flat_map(char::to_lowercase).collect()
}
