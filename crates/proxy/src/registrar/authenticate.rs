//! Who sent a REGISTER (RFC 3261 §22.4, RFC 8760).

use std::net::SocketAddr;
use std::sync::Mutex;

use ng112_replicas::DialogKeys;
use ng112_sip::digest::{Algorithm, Challenge, Credentials};
use ng112_sip::{Host, Name, Request, Via};
use quick_cache::unsync::Cache;

use super::accounts::{Accounts, address_of_record};
use super::throttle::{Guess, Throttle};
use super::{Now, RegistrarConfig, Rejection, lock, nonce};
use crate::Source;

/// One that is forgotten could be replayed, but only to the same effect and from the same place.
const REMEMBERED_NONCES: usize = 65_536;

pub(super) struct Authenticator {
    keys: DialogKeys,
    throttle: Mutex<Throttle>,
    /// The highest count with which each nonce has been accepted (RFC 7616 §5.5).
    nonce_counts: Mutex<Cache<String, u32>>,
}

impl Authenticator {
    pub(super) fn new(keys: DialogKeys) -> Self {
        Self { keys, throttle: Mutex::new(Throttle::new()), nonce_counts: Mutex::new(Cache::new(REMEMBERED_NONCES)) }
    }

    /// The address of record of the account whose password the request proves.
    pub(super) fn identify(
        &self,
        now: Now,
        config: &RegistrarConfig,
        accounts: &Accounts,
        domain: &str,
        request: &Request,
        source: &Source,
    ) -> Result<String, Rejection> {
        let (realm, algorithms) = (config.realm(domain), config.algorithms(accounts));
        let challenges = |stale| {
            let nonce = nonce::issue(&self.keys, now.wall, request, source);
            let challenge =
                |algorithm| Challenge { realm: realm.to_owned(), nonce: nonce.clone(), algorithm, stale, opaque: None };
            let md5_only = algorithms.contains(&Algorithm::Md5) && config.is_md5_only(request);
            algorithms.iter().copied().filter(|one| !md5_only || *one == Algorithm::Md5).map(challenge).collect()
        };
        let is_for_us = |given: &Credentials| given.realm == realm && algorithms.contains(&given.algorithm);
        let Some(given) = request.headers(Name::Authorization).filter_map(Credentials::parse).find(is_for_us) else {
            return Err(Rejection::Challenged(challenges(false)));
        };
        // The password is not looked at yet: a sender that forges its address must not use up another's tries.
        if !nonce::is_good(&self.keys, now.wall, request, source, &given.nonce) {
            return Err(Rejection::Challenged(challenges(true)));
        }

        let (user, domain) = config.split(&given.username).unwrap_or((&given.username, domain));
        let account = address_of_record(user, domain);
        let is_registered = source.account.as_deref() == Some(&account);
        let guess = Guess { sender: sender(request, source), account: &account, is_registered };
        let mut throttle = lock(&self.throttle);
        if let Some(wait) = throttle.wait(now.instant, guess) {
            return Err(Rejection::Throttled(wait));
        }
        if !accounts.verify(&account, &given, request.method_name()) {
            throttle.note_failure(now.instant, guess);
            return Err(Rejection::WrongPassword(challenges(false)));
        }
        drop(throttle);

        let (mut counts, count) = (lock(&self.nonce_counts), given.nonce_count());
        if counts.get(&given.nonce).is_some_and(|highest| *highest >= count) {
            return Err(Rejection::Challenged(challenges(true)));
        }
        counts.insert(given.nonce, count);
        Ok(account)
    }
}

/// The client's address. An admitted edge proxy is believed, or all of its clients would share one allowance.
fn sender(request: &Request, source: &Source) -> SocketAddr {
    let behind = request.values(Name::Via).nth(1).filter(|_| source.peer.is_some()).and_then(Via::parse);
    let address = behind.and_then(|via| {
        let param = |name| str::from_utf8(via.params.get(name)?).ok();
        let sent_by = if let Host::Ip(ip) = via.host { Some(ip) } else { None };
        let ip = param("received").and_then(|ip| ip.parse().ok()).or(sent_by)?;
        Some(SocketAddr::new(ip, param("rport").and_then(|port| port.parse().ok()).or(via.port).unwrap_or(0)))
    });
    address.unwrap_or(source.flow.peer.address)
}
