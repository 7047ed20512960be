//! The registrar of RFC 3261 §10.3, with flows (RFC 5626) and Path (RFC 3327).

mod accounts;
mod authenticate;
mod binding;
mod config;
mod location;
mod nonce;
mod rejection;
#[cfg(test)]
mod tests;
mod throttle;
mod update;
mod upkeep;
mod users_file;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Instant, SystemTime};

use arc_swap::ArcSwap;
use ng112_replicas::{DialogKeys, Replicas};
use ng112_sip::{Name, Request, Uri};

use self::accounts::{Accounts, address_of_record};
use self::authenticate::Authenticator;
pub(crate) use self::binding::Registered;
pub(crate) use self::config::{Config as RegistrarConfig, Keys as RegistrarKeys};
use self::location::Location;
use self::rejection::Rejection;
use self::update::Update;
use self::upkeep::Metrics;
use crate::neighbour::is_first_hop;
use crate::{Answer, Decision, Flow, HeldFlow, Listeners, Source, Target};

/// The option tags that a REGISTER may require.
const EXTENSIONS: [&str; 2] = ["outbound", "path"];

/// Authenticates users, and knows where they can be reached.
pub struct Registrar {
    config: RegistrarConfig,
    listeners: Listeners,
    accounts: ArcSwap<Accounts>,
    authenticator: Authenticator,
    location: Location,
    replicas: Replicas,
    metrics: Metrics,
}

/// Both clocks: a nonce has to mean the same to every replica, and a throttle must not jump.
#[derive(Clone, Copy)]
struct Now {
    instant: Instant,
    wall: SystemTime,
}

impl Registrar {
    pub(crate) fn new(config: RegistrarConfig, listeners: Listeners, keys: DialogKeys, replicas: &Replicas) -> Self {
        Self {
            listeners,
            accounts: ArcSwap::new(Arc::clone(&config.accounts)),
            authenticator: Authenticator::new(keys),
            location: Location::new(replicas, config.max_bindings),
            replicas: replicas.clone(),
            metrics: Metrics::default(),
            config,
        }
    }

    /// Answers a REGISTER.
    pub fn register(&self, request: &Request, source: &Source) -> Decision {
        Decision::Answer(self.answer(Now { instant: Instant::now(), wall: SystemTime::now() }, request, source))
    }

    /// Whether the URI is in one of the registrar's domains.
    pub fn serves(&self, uri: &Uri<'_>) -> bool {
        uri.sip().is_some_and(|uri| self.config.domain(uri.host).is_some())
    }

    /// Whether the URI is the address of record of an account, registered or not.
    pub fn has_account(&self, uri: &Uri<'_>) -> bool {
        self.address(uri).is_some_and(|address| self.accounts.load().has(&address))
    }

    /// The contacts of an address of record, in the order in which to try them. If this replica knows of none, it asks
    /// the others, under their deadline.
    pub async fn targets(&self, uri: &Uri<'_>) -> Vec<Target> {
        match self.address(uri).filter(|address| self.accounts.load().has(address)) {
            Some(address) => self.location.targets(&address).await,
            None => Vec::new(),
        }
    }

    /// The account that has registered on the flow of a request. Of several, From says which.
    pub(crate) fn account(&self, flow: Flow, request: &Request) -> Option<Arc<str>> {
        let mut accounts = self.location.accounts_on(flow);
        accounts.retain(|account| is_first_hop(request) && self.accounts.load().has(account));
        let named = accounts.iter().position(|account| is_address_of(account, request));
        named.or((accounts.len() == 1).then_some(0)).map(|index| accounts.swap_remove(index).into())
    }

    /// The flows on which the user in a request's To has registered its Request-URI.
    pub(crate) fn flows_for(&self, request: &Request) -> Vec<HeldFlow> {
        let address = request.addresses(Name::To).next().and_then(|to| self.address(&to.uri()?));
        let known = address.filter(|address| self.accounts.load().has(address)).zip(request.uri().sip());
        known.map(|(address, contact)| self.location.flows_of(&address, &contact)).unwrap_or_default()
    }

    /// Whether users had registered on the flow, and no longer are, though its connection is not known to have closed.
    pub(crate) fn has_left(&self, flow: Flow) -> bool {
        self.location.has_left(flow)
    }

    pub(crate) fn flow_closed(&self, flow: Flow) {
        self.location.drop_flow(flow);
    }

    /// An edge proxy has said that its flow to a contact is gone (RFC 5626 §11.5).
    pub(crate) fn flow_failed(&self, contact: &Registered) {
        self.location.drop_behind_edge(contact);
    }

    fn answer(&self, now: Now, request: &Request, source: &Source) -> Answer {
        let result = self.process(now, request, source);
        self.metrics.count(result.as_ref().map_or_else(Rejection::label, |_| "accepted"));
        result.unwrap_or_else(Answer::from)
    }

    fn process(&self, now: Now, request: &Request, source: &Source) -> Result<Answer, Rejection> {
        let is_for_us =
            self.serves(&request.uri()) || request.uri().sip().is_some_and(|uri| self.listeners.is_ours(&uri));
        let to = request.addresses(Name::To).next().and_then(|to| to.uri()).filter(|_| is_for_us);
        let domain = to.and_then(|to| self.config.domain(to.sip()?.host));
        let (domain, address) = domain.zip(to.and_then(|to| self.address(&to))).ok_or(Rejection::UnknownDomain)?;

        let is_known = |tag: &&[u8]| EXTENSIONS.iter().any(|known| tag.eq_ignore_ascii_case(known.as_bytes()));
        let unknown: Vec<_> = request.values(Name::Require).filter(|tag| !is_known(tag)).collect();
        if !unknown.is_empty() {
            return Err(Rejection::Unsupported(String::from_utf8_lossy(&unknown.join(&b", "[..])).into_owned()));
        }

        if self.authenticator.identify(now, &self.config, &self.accounts.load(), domain, request, source)? != address {
            return Err(Rejection::ForeignAddress);
        }
        let update = Update::read(&self.config, request, source, self.replicas.own_uri())?;
        let bindings = self.location.apply(&address, &update, self.config.max_contacts)?;
        Ok(update.accepted(&self.config, now.wall, &bindings))
    }

    fn address(&self, uri: &Uri<'_>) -> Option<String> {
        Some(address_of_record(&uri.subscriber()?, self.config.domain(uri.sip()?.host)?))
    }
}

/// Whether a request is from this address of record, by its own word.
pub(crate) fn is_address_of(account: &str, request: &Request) -> bool {
    let from = request.addresses(Name::From).next().and_then(|from| from.uri());
    let parts = from.and_then(|from| Some((from.subscriber()?, from.sip()?.host)));
    parts.is_some_and(|(user, host)| address_of_record(&user, &config::canonical(host)) == account)
}

/// Nothing that is kept under these locks can be left half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
