//! `[[peer]]`: who is served.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
pub use ng112_runtime::IpNetwork;
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use serde::Deserialize;

use crate::Target;

/// A carrier, a control room or another ESInet.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Peer {
    /// What the operator calls it.
    pub name: String,
    networks: Spanned<Vec<IpNetwork>>,
    /// The domains of the callers that are reached through it.
    #[serde(default)]
    pub domains: Vec<Spanned<String>>,
    /// Where requests for those callers go.
    pub route: Option<Spanned<Target>>,
    /// Stands in for the location of its calls. The service reads it.
    pub default_location: Option<Spanned<toml::Value>>,
}

/// The admitted peers. Without any, as by default, loopback alone is admitted.
#[derive(Clone, Debug, Default)]
pub struct Peers(Vec<Peer>);

impl Peers {
    pub(super) fn read(file: &ConfigFile, peers: Vec<Peer>) -> Result<Self, ConfigError> {
        match peers.iter().find(|peer| peer.networks.get_ref().is_empty()) {
            Some(peer) => Err(file.error_at(peer.networks.span(), format!("peer `{}` has no network", peer.name))),
            None => Ok(Self(peers)),
        }
    }

    /// Admits every address, for an endpoint that relays nothing.
    pub fn anyone() -> Self {
        let networks = vec![IpNetwork(IpNet::V4(Default::default())), IpNetwork(IpNet::V6(Default::default()))];
        Self(vec![Peer {
            name: "anyone".to_owned(),
            networks: Spanned::new(0..0, networks),
            domains: Vec::new(),
            route: None,
            default_location: None,
        }])
    }

    /// The peers, in the order of the file.
    pub fn iter(&self) -> impl Iterator<Item = &Peer> {
        self.0.iter()
    }

    /// Whether a peer at this address is served.
    pub fn admits(&self, ip: IpAddr) -> bool {
        self.at(ip).is_some() || (self.0.is_empty() && ip.is_loopback())
    }

    /// The name of the admitted peer at an address.
    pub(crate) fn name_of(&self, ip: IpAddr) -> Arc<str> {
        self.at(ip).map_or("loopback", |peer| &peer.name).into()
    }

    fn at(&self, ip: IpAddr) -> Option<&Peer> {
        self.0.iter().find(|peer| peer.networks.get_ref().iter().any(|network| network.0.contains(&ip)))
    }
}

impl fmt::Display for Peers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let describe = |peer: &Peer| {
            let networks: Vec<_> = peer.networks.get_ref().iter().map(|network| network.0.to_string()).collect();
            format!("{} ({})", peer.name, networks.join(", "))
        };
        match self.0.iter().map(describe).collect::<Vec<_>>().join(", ") {
            list if list.is_empty() => f.write_str("loopback only"),
            list => f.write_str(&list),
        }
    }
}
