//! How the client is set up.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use ipnet::IpNet;
use ng112_resolver::Address;

/// Whom the client trusts, and its bounds.
#[derive(Clone, Debug)]
pub struct Config {
    /// The LISes whose origins need not pass the guard.
    pub trusted: Vec<Lis>,
    /// The networks that are not public, and into which any other URI may still lead.
    pub allowed_networks: Vec<IpNet>,
    /// Whether a location URI is first asked by POST, or by GET.
    pub post_request: bool,
    /// The longest that a caller will wait.
    pub deadline: Duration,
    /// The longest answer that is taken.
    pub max_bytes: usize,
    /// The requests in flight to servers that are not trusted.
    pub max_fetches: usize,
    /// The requests in flight to any one scheme, host and port.
    pub max_fetches_per_host: usize,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            trusted: Vec::new(),
            allowed_networks: Vec::new(),
            // The one method that every LIS has (RFC 5985 §8), and the one that can say how long we wait.
            post_request: true,
            deadline: Duration::from_millis(1500),
            // A PIDF-LO with a shape and an address has a few kB.
            max_bytes: 128 << 10,
            max_fetches: 2048,
            max_fetches_per_host: 512,
        }
    }
}

/// A LIS by its `http` or `https` URL, or by a domain whose U-NAPTR records name it (RFC 5986 §4). It prints without
/// user, password and query.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Lis(pub(crate) Address);

impl Lis {
    /// `None` if the text is no DNS name.
    pub fn of_domain(domain: &str) -> Option<Self> {
        domain.parse().ok().filter(|address| matches!(address, Address::Name(_))).map(Self)
    }
}

impl FromStr for Lis {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_http = |address: &Address| !matches!(address, Address::Url(url) if url.url().scheme() == "grpc");
        let address = text.parse().ok().filter(is_http);
        address.map(Self).ok_or("not the address of a LIS: write https://HOST/PATH, http://HOST:PORT/PATH or a domain")
    }
}

impl TryFrom<String> for Lis {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl fmt::Display for Lis {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
