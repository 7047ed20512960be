//! A network as configuration files write it.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::Deserialize;

/// A network such as `192.0.2.0/24`, or one address.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct IpNetwork(pub IpNet);

impl From<IpNetwork> for IpNet {
    fn from(network: IpNetwork) -> Self {
        network.0
    }
}

impl TryFrom<String> for IpNetwork {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let network = text.trim().parse().or_else(|_| text.trim().parse::<IpAddr>().map(IpNet::from));
        network.map(Self).map_err(|_| format!("`{text}` is not an IP address or a network, such as `192.0.2.0/24`"))
    }
}
