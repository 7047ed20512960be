//! Which emergency service a request asks for, if any.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use ng112_lost::ServiceUrn;
use ng112_proxy::{Decision, Listeners, Plan};
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use ng112_sip::chat::is_marked_as_test;
use ng112_sip::{Editor, Method, Name, Request, Uri};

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

impl Requested {
    pub(crate) fn service(&self) -> Option<&ServiceUrn> {
        match self {
            Self::Urn(service) => service.as_ref(),
            Self::Implied(service) => Some(service),
        }
    }

    pub(crate) fn is_test(&self, request: &Request) -> bool {
        self.service().is_some_and(ServiceUrn::is_test) || is_marked_as_test(request)
    }

    /// The service, in the `test` tree if the request is a test (RFC 6881 §15).
    pub(crate) fn marked_service(&self, request: &Request) -> Option<ServiceUrn> {
        self.service().map(|service| if is_marked_as_test(request) { as_test(service) } else { service.clone() })
    }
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
        dial_strings.entry("555".to_owned()).or_insert_with(|| as_test(&ServiceUrn::sos()));
        Ok(Self { element: file.common().name.clone(), listeners, dial_strings })
    }

    pub(crate) fn recognise(&self, request: &Request) -> Option<Requested> {
        let uri = request.uri();
        if let Uri::Urn(urn) = uri {
            let service = urn.parse().ok();
            return Some(service.as_ref().and_then(by_test_suffix).map_or(Requested::Urn(service), Requested::Implied));
        }
        if let Some(service) = self.dialled(uri).or_else(|| urn_as_user(request.uri_text())) {
            // A carrier may send every service to `sip:sos@…`, and leave the exact one in To.
            let exact = service_in_to(request).filter(|exact| service == ServiceUrn::sos() && !exact.is_test());
            return Some(Requested::Implied(exact.unwrap_or(service)));
        }
        // A carrier that routes by rewriting the Request-URI leaves the service only in To.
        // Its 555 may mean something else than ours, so a number there makes no test.
        let dialled = || self.dialled_in_to(request).filter(|service| !service.is_test());
        service_in_to(request).or_else(dialled).filter(|_| self.is_addressed(request)).map(Requested::Implied)
    }

    pub(crate) fn names_a_service_in_to(&self, request: &Request) -> bool {
        service_in_to(request).or_else(|| self.dialled_in_to(request)).is_some()
    }

    fn dialled_in_to(&self, request: &Request) -> Option<ServiceUrn> {
        self.dialled(request.addresses(Name::To).next()?.uri()?)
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
        let requested = requested.ok_or(Decision::Refuse)?;
        if !matches!(request.method(), Method::Invite | Method::Message) {
            return Err(Decision::MethodNotAllowed.into());
        }
        let service = requested.marked_service(request);
        let is_as_written = matches!(requested, Requested::Urn(written) if *written == service);
        let request_uri = service.filter(|_| !is_as_written).map(|service| service.to_string());
        let mut plan = Plan { request_uri, ..identifiers::start_plan(request, &self.element) };
        if requested.is_test(request) {
            plan.reference.insert_str(0, "test-");
            // The mark that a PSAP still sees when its Reply-To has become the Request-URI.
            if request.header(Name::Dec112Test).is_none() {
                plan.headers.push((Name::Dec112Test, "True".to_owned()));
            }
        }
        Ok(plan)
    }

    pub(crate) fn describe(&self) -> String {
        let mut numbers: Vec<_> = self.dial_strings.keys().map(String::as_str).collect();
        numbers.sort_unstable();
        format!("dial strings {}", numbers.join(", "))
    }
}

pub(crate) fn service_in_to(request: &Request) -> Option<ServiceUrn> {
    emergency_service(request.addresses(Name::To).next()?.uri_text())
}

/// A copy of a request with the service as its Request-URI.
pub(crate) fn with_service(request: &Arc<Request>, service: &ServiceUrn) -> Arc<Request> {
    let mut editor = Editor::new(request);
    editor.rewrite(request.uri_text().as_bytes(), service.as_str());
    editor.finish_request().map_or_else(|| Arc::clone(request), Arc::new)
}

fn emergency_service(text: &str) -> Option<ServiceUrn> {
    let service = text.parse().ok().filter(ServiceUrn::is_sos)?;
    by_test_suffix(&service).or(Some(service))
}

/// Apps that follow ETSI TS 103 698 may write `sos.fire.test` for `test.sos.fire`.
fn by_test_suffix(service: &ServiceUrn) -> Option<ServiceUrn> {
    service.parent().filter(|real| real.is_sos() && service.as_str().ends_with(".test")).map(|real| as_test(&real))
}

fn as_test(service: &ServiceUrn) -> ServiceUrn {
    let real = service.as_str().rsplit_once(':').filter(|_| service.is_sos() && !service.is_test());
    real.and_then(|(family, labels)| format!("{family}:test.{labels}").parse().ok()).unwrap_or_else(|| service.clone())
}

/// What a phone that knows only SIP URIs makes of a URN: `sip:urn:service:sos@host`, escaped or not.
fn urn_as_user(uri: &str) -> Option<ServiceUrn> {
    let (user, _) = uri.split_once(':')?.1.split_once('@')?;
    emergency_service(&user.to_ascii_lowercase().replace("%3a", ":"))
}

/// Visual separators mean nothing (RFC 3966 §5.1.1).
pub(crate) fn normalise(number: &str) -> String {
    number.chars().filter(|c| !matches!(c, '-' | '.' | '(' | ')' | ' ')).flat_map(char::to_lowercase).collect()
}
