//! The keys that every SIP service has: `[listen] sip`, `[sip]`, `[[peer]]`, `[failover]` and `[registrar]`.

mod failover;
mod peers;
mod transports;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use ng112_replicas::DialogKeys;
use ng112_runtime::tls::Tls;
use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, ServeError, Spanned};
use ng112_sip::Timers;
use serde::Deserialize;
use serde::de::DeserializeOwned;

pub use failover::Failover;
pub use peers::{IpNetwork, Peer, Peers};

use crate::registrar::{RegistrarConfig, RegistrarKeys};
use crate::{Limits, ListenerConfig, Listeners, Target};

/// What fits in a datagram has to fit on a connection.
const MIN_MESSAGE_BYTES: usize = 65_535;

/// How the proxy is set up.
#[derive(Clone)]
pub struct Config {
    pub(crate) name: String,
    pub(crate) state_dir: PathBuf,
    pub(crate) listeners: Vec<ListenerConfig>,
    pub(crate) peers: Peers,
    /// `None` stands for a key in `state_dir`.
    pub(crate) dialog_keys: Option<DialogKeys>,
    pub(crate) timers: Timers,
    pub(crate) failover: Failover,
    pub(crate) limits: Limits,
    pub(crate) max_transactions: usize,
    pub(crate) dns_servers: Vec<SocketAddr>,
    pub(crate) tls: Tls,
    pub(crate) registrar: Option<RegistrarConfig>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    listen: Listen,
    #[serde(default)]
    sip: Sip,
    #[serde(default)]
    peer: Vec<Peer>,
    #[serde(default)]
    failover: failover::Keys,
    registrar: Option<RegistrarKeys>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Listen {
    sip: Spanned<Vec<Spanned<ListenerConfig>>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Sip {
    dialog_keys: Vec<Spanned<String>>,
    t1_ms: Option<Spanned<Milliseconds>>,
    max_message_bytes: Option<Spanned<usize>>,
    max_connections: Option<Spanned<usize>>,
    max_transactions: Option<Spanned<usize>>,
    public: transports::PublicKeys,
}

impl Config {
    /// Reads the proxy's keys, and the remaining ones as `T`. `failover` holds the service's defaults.
    pub fn read<T: DeserializeOwned>(
        file: &ConfigFile,
        failover: Failover,
        tls: Tls,
    ) -> Result<(Self, T), ConfigError> {
        let (keys, rest): (Keys, T) = file.parse_split(&["listen", "sip", "peer", "failover", "registrar"])?;
        if let Some(key) =
            keys.sip.dialog_keys.iter().find(|key| key.get_ref().trim().len() < DialogKeys::MIN_SECRET_LENGTH)
        {
            return Err(file.error_at(
                key.span(),
                format!("a dialog key needs at least {} characters", DialogKeys::MIN_SECRET_LENGTH),
            ));
        }
        let (timers, limits) = (Timers::default(), Limits::default());
        let max_message_bytes =
            at_least(file, keys.sip.max_message_bytes, MIN_MESSAGE_BYTES, limits.max_message_bytes)?;
        let config = Self {
            name: file.common().name.clone(),
            state_dir: file.common().state_dir.clone(),
            listeners: transports::listeners(file, keys.listen.sip)?,
            peers: Peers::read(file, keys.peer)?,
            dialog_keys: DialogKeys::from_secrets(keys.sip.dialog_keys.iter().map(|key| key.get_ref().as_str())),
            timers: Timers { t1: duration(file, keys.sip.t1_ms, timers.t1)?, ..timers },
            failover: keys.failover.over(failover, file)?,
            limits: Limits {
                max_message_bytes,
                max_connections: at_least(file, keys.sip.max_connections, 1, limits.max_connections)?,
                public: keys.sip.public.read(file, max_message_bytes)?,
            },
            // A call has two, which last 32 s: this carries 15,000 calls a second.
            max_transactions: at_least(file, keys.sip.max_transactions, 100, 1_000_000)?,
            dns_servers: file.common().dns_servers.clone(),
            tls,
            registrar: keys.registrar.map(|registrar| registrar.read(file)).transpose()?,
        };
        Ok((config, rest))
    }

    /// The keys that replicas share: those in the file, or else the one in `state_dir`, which is made if need be.
    pub fn load_keys(&self) -> Result<DialogKeys, ServeError> {
        self.dialog_keys.clone().map_or_else(|| DialogKeys::load(&self.state_dir), Ok)
    }

    /// When a new request gives up on a destination.
    pub fn failover(&self) -> &Failover {
        &self.failover
    }

    /// The admitted peers.
    pub fn peers(&self) -> &Peers {
        &self.peers
    }

    /// The listeners, as far as they are known before they are bound.
    pub fn listeners(&self) -> Listeners {
        Listeners::new(&self.name, &ListenerConfig::with_senders(&self.listeners))
    }

    /// Takes a target from the configuration, unless it is an address that no listener can send to.
    pub fn reachable(&self, file: &ConfigFile, target: Spanned<Target>) -> Result<Target, ConfigError> {
        match target.get_ref().hop().literal() {
            Some(peer) if self.listeners().flow_to(peer, None).is_none() => {
                let cause = format!(
                    "no listener in `[listen] sip` can send to {}: one of its IP version is needed, \
                     and a loopback listener reaches only loopback",
                    peer.address
                );
                Err(file.error_at(target.span(), cause))
            }
            None if target.get_ref().hop().is_unresolvable() => {
                Err(file.error_at(target.span(), "a host under `.invalid` has no address"))
            }
            _ => Ok(target.into_inner()),
        }
    }

    /// What `config check` says about these keys, for a service that sends to `targets`.
    pub fn describe<'a>(&self, targets: impl IntoIterator<Item = &'a Target>) -> Vec<String> {
        let targets: Vec<_> = targets.into_iter().collect();
        let strangers = targets.iter().filter_map(|target| {
            let ip = target.hop().literal()?.address.ip();
            let uri = target.uri();
            (!self.peers.admits(ip)).then(|| format!("warning: {uri} is in no [[peer]], so its BYE would be refused"))
        });
        let ways_back = targets.iter().filter_map(|target| self.warning_for(target));
        let admitted = std::iter::once(format!("admits {}", self.peers));
        let registrar = self.registrar.iter().flat_map(RegistrarConfig::describe);
        admitted.chain(self.describe_listeners()).chain(registrar).chain(strangers).chain(ways_back).collect()
    }
}

fn at_least(
    file: &ConfigFile,
    value: Option<Spanned<usize>>,
    least: usize,
    default: usize,
) -> Result<usize, ConfigError> {
    match value {
        Some(value) if *value.get_ref() < least => {
            Err(file.error_at(value.span(), format!("must be at least {least}")))
        }
        value => Ok(value.map_or(default, Spanned::into_inner)),
    }
}

/// A timer. At zero it would fire again and again, or fail every call.
fn duration(
    file: &ConfigFile,
    value: Option<Spanned<Milliseconds>>,
    default: Duration,
) -> Result<Duration, ConfigError> {
    match value {
        Some(value) if value.get_ref().0.is_zero() => Err(file.error_at(value.span(), "a timer must be above 0")),
        value => Ok(value.map_or(default, |value| value.into_inner().0)),
    }
}
