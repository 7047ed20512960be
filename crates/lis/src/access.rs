//! Who may ask what.

use std::fmt;
use std::net::IpAddr;

use ipnet::IpNet;
use ng112_runtime::IpNetwork;
use ng112_runtime::tls::PeerIdentity;
use serde::Deserialize;

/// Who has sent a request over HTTP.
pub(crate) struct Client {
    pub(crate) ip: IpAddr,
    /// Its certificate, if it showed one that verifies.
    pub(crate) certificate: Option<PeerIdentity>,
}

/// A list of networks.
#[derive(Debug, Deserialize)]
#[serde(try_from = "Vec<IpNetwork>")]
pub(crate) struct Networks(Vec<IpNet>);

impl TryFrom<Vec<IpNetwork>> for Networks {
    type Error = &'static str;

    fn try_from(networks: Vec<IpNetwork>) -> Result<Self, Self::Error> {
        if networks.is_empty() {
            return Err("the list has no network; leave the key out for its default");
        }
        Ok(Self(networks.into_iter().map(IpNet::from).collect()))
    }
}

impl Networks {
    pub(crate) fn contains(&self, ip: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&ip))
    }

    pub(crate) fn is_everyone(&self) -> bool {
        self.0.iter().any(|network| network.prefix_len() == 0)
    }
}

impl fmt::Display for Networks {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.iter().map(IpNet::to_string).collect::<Vec<_>>().join(", "))
    }
}

/// `[[peer]]`: a third party that may ask where any device is. It must fit all that is given.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Peer {
    pub(crate) name: String,
    pub(crate) networks: Option<Networks>,
    /// A DNS name in its client certificate.
    pub(crate) certificate: Option<String>,
}

impl Peer {
    fn is(&self, client: &Client) -> bool {
        let has_name = |name: &String| client.certificate.as_ref().is_some_and(|shown| shown.is(name.trim()));
        self.networks.as_ref().is_none_or(|networks| networks.contains(client.ip))
            && self.certificate.as_ref().is_none_or(has_name)
    }
}

pub(crate) struct Access {
    /// Each has networks, a certificate, or both. Without any, loopback is the one peer.
    pub(crate) peers: Vec<Peer>,
    /// Where the devices are that may ask for themselves; by default, loopback.
    pub(crate) devices: Option<Networks>,
    /// By default, loopback.
    pub(crate) provisioning: Option<Networks>,
}

impl Access {
    /// The name of the peer that a client is.
    pub(crate) fn peer(&self, client: &Client) -> Option<&str> {
        if self.peers.is_empty() {
            return client.ip.is_loopback().then_some("loopback");
        }
        self.peers.iter().find(|peer| peer.is(client)).map(|peer| peer.name.as_str())
    }

    pub(crate) fn serves_device(&self, ip: IpAddr) -> bool {
        admits(self.devices.as_ref(), ip)
    }

    pub(crate) fn may_provision(&self, ip: IpAddr) -> bool {
        admits(self.provisioning.as_ref(), ip)
    }

    /// For `config check`.
    pub(crate) fn summary(&self) -> [String; 3] {
        let list = |networks: &Option<Networks>| networks.as_ref().map_or("loopback".into(), Networks::to_string);
        let peers: Vec<_> = self.peers.iter().map(|peer| peer.name.as_str()).collect();
        [
            format!("may ask for any device: {}", if peers.is_empty() { "loopback".into() } else { peers.join(", ") }),
            format!("may ask for themselves: {}", list(&self.devices)),
            format!("may provision: {}", list(&self.provisioning)),
        ]
    }
}

fn admits(networks: Option<&Networks>, ip: IpAddr) -> bool {
    networks.map_or(ip.is_loopback(), |networks| networks.contains(ip))
}
