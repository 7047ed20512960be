//! How `ng112 lookup` and `ng112 held` reach servers.

use std::net::SocketAddr;
use std::time::Duration;

use ng112_held::{Client, Config, Lis};
use ng112_proxy::IpNetwork;
use ng112_resolver::{CacheConfig, ClientConfig};
use tokio::time::Instant;

use crate::trust::Trust;

#[derive(clap::Args)]
pub(crate) struct Network {
    /// Ask a location URI by GET first, in place of POST
    #[arg(long)]
    get: bool,
    /// A network that is not public, into which a location URI from a file or a server may lead. Repeat it
    #[arg(long, value_name = "NETWORK", value_parser = |text: &str| IpNetwork::try_from(text.to_owned()))]
    allow: Vec<IpNetwork>,
    #[command(flatten)]
    trust: Trust,
    /// Ask this DNS server in place of the system's
    #[arg(long, value_name = "IP:PORT")]
    dns: Option<SocketAddr>,
    /// How long to wait for an answer
    #[arg(long, value_name = "N", default_value_t = 5000, value_parser = clap::value_parser!(u32).range(1..))]
    timeout_ms: u32,
}

impl Network {
    pub(crate) fn client_config(&self) -> anyhow::Result<ClientConfig> {
        let cache = CacheConfig { enabled: false, ..CacheConfig::default() };
        Ok(ClientConfig {
            tls: self.trust.tls()?,
            dns_servers: Vec::from_iter(self.dns),
            cache,
            ..ClientConfig::default()
        })
    }

    /// `trusted` are the servers that the user has named.
    pub(crate) fn held_client(&self, trusted: Vec<Lis>) -> anyhow::Result<Client> {
        let config = Config {
            trusted,
            allowed_networks: self.allow.iter().copied().map(Into::into).collect(),
            post_request: !self.get,
            deadline: self.timeout(),
            ..Config::default()
        };
        Ok(Client::new(&config, &self.client_config()?)?)
    }

    pub(crate) fn deadline(&self) -> Instant {
        Instant::now() + self.timeout()
    }

    fn timeout(&self) -> Duration {
        Duration::from_millis(self.timeout_ms.into())
    }
}

/// Takes a Geolocation value too, as it is pasted from a trace.
pub(crate) fn location_uri(text: &str) -> Result<String, &'static str> {
    let uri = if text.contains('<') { ng112_sip::Address::parse(text.as_bytes()).uri_text() } else { text.trim() };
    let is_http = uri.contains("://") && uri.parse::<Lis>().is_ok();
    is_http.then(|| uri.to_owned()).ok_or("expected an http or https URI")
}
