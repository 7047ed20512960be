//! `domains` and `route` of `[[peer]]`: through whom a caller is reached.

use ng112_proxy::{Peer, Target};
use ng112_runtime::{ConfigError, ConfigFile};
use ng112_sip::{Host, Uri};

use crate::party::{as_global_number, global_number};

#[derive(Debug, PartialEq, Eq)]
enum Pattern {
    /// `*`
    Any,
    /// `+45`
    Numbers(String),
    /// `*.example`, held with its first dot.
    Below(String),
    Exact(String),
}

struct Route {
    pattern: Pattern,
    peer: String,
    target: Target,
}

pub(crate) struct Domains(Vec<Route>);

impl Domains {
    pub(crate) fn read(file: &ConfigFile, proxy: &ng112_proxy::Config) -> Result<Self, ConfigError> {
        let mut routes = Vec::new();
        for Peer { name, domains, route, .. } in proxy.peers().iter() {
            let route = match (route, domains.first()) {
                (None, None) => continue,
                (None, Some(domain)) => {
                    return Err(file.error_at(domain.span(), format!("peer `{name}` has no `route`")));
                }
                (Some(route), None) => {
                    return Err(file.error_at(route.span(), format!("peer `{name}` has no `domains`")));
                }
                (Some(route), Some(_)) => route,
            };
            let target = proxy.reachable(file, route.clone())?;
            if Uri::parse(target.uri()).and_then(Uri::sip).is_some_and(|uri| is_own(proxy, &uri)) {
                return Err(file.error_at(route.span(), format!("the route of peer `{name}` leads to this very ESRP")));
            }
            for domain in domains {
                let pattern = Pattern::read(domain.get_ref()).ok_or_else(|| {
                    let forms = "a domain such as `dk.example` or `*.dk.example`, a prefix such as `+45`, or `*`";
                    file.error_at(domain.span(), format!("`{}` is not {forms}", domain.get_ref()))
                })?;
                routes.push(Route { pattern, peer: name.clone(), target: target.clone() });
            }
        }
        // The sort is stable, so of equal patterns the first in the file is tried first.
        routes.sort_by_key(|route| std::cmp::Reverse(route.pattern.precision()));
        Ok(Self(routes))
    }

    /// The routes of the most precise pattern that fits. The others would not know the caller.
    pub(super) fn routes_to(&self, caller: Uri<'_>, with_catch_all: bool) -> Vec<Target> {
        let (host, number) = (caller.sip().map(|uri| key(uri.host)), global_number(caller));
        let best = self.0.iter().find(|route| route.pattern.fits(host.as_deref(), number.as_deref()));
        let best = best.map(|route| &route.pattern).filter(|pattern| with_catch_all || **pattern != Pattern::Any);
        self.0.iter().filter(|route| best == Some(&route.pattern)).map(|route| route.target.clone()).collect()
    }

    pub(crate) fn targets(&self) -> impl Iterator<Item = &Target> {
        self.0.iter().map(|route| &route.target)
    }

    pub(crate) fn describe(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|Route { pattern, peer, target }| {
            let callers = match pattern {
                Pattern::Any => "all other callers".to_owned(),
                Pattern::Numbers(prefix) => format!("numbers from {prefix}"),
                Pattern::Below(suffix) => format!("callers at *{suffix}"),
                Pattern::Exact(host) => format!("callers at {host}"),
            };
            format!("reaches {callers} through {peer} ({})", target.uri())
        })
    }
}

impl Pattern {
    fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        let host = |text: &str| Host::parse(text).map(key).filter(|host| !host.split('.').any(str::is_empty));
        match text.strip_prefix("*.") {
            _ if text == "*" => Some(Self::Any),
            _ if text == "+" => Some(Self::Numbers(text.to_owned())),
            _ if text.starts_with('+') => as_global_number(text).map(Self::Numbers),
            Some(parent) => host(parent).map(|parent| Self::Below(format!(".{parent}"))),
            None => host(text).map(Self::Exact),
        }
    }

    /// A domain says whose subscriber a caller is. A number may have been ported, so it says less.
    fn precision(&self) -> (u8, usize) {
        match self {
            Self::Any => (0, 0),
            Self::Numbers(prefix) => (1, prefix.len()),
            Self::Below(suffix) => (2, suffix.len()),
            Self::Exact(_) => (3, 0),
        }
    }

    fn fits(&self, host: Option<&str>, number: Option<&str>) -> bool {
        match self {
            Self::Any => true,
            Self::Numbers(prefix) => number.is_some_and(|number| number.starts_with(prefix)),
            Self::Below(suffix) => host.is_some_and(|host| host.ends_with(suffix)),
            Self::Exact(exact) => host == Some(exact),
        }
    }
}

fn key(host: Host<'_>) -> String {
    host.to_string().trim_end_matches('.').to_ascii_lowercase()
}

/// A listener on all addresses answers to any of them, but another host may well use the same port.
fn is_own(proxy: &ng112_proxy::Config, uri: &ng112_sip::SipUri<'_>) -> bool {
    let listeners = proxy.listeners();
    let has_wildcard = listeners.addresses().any(|listener| listener.address.ip().is_unspecified());
    listeners.is_ours(uri) && !(has_wildcard && matches!(uri.host, Host::Ip(_)))
}
