//! The keys that every LoST client has: `[lost_servers]`, `[discovery]`, `[dns]`, `[tls]` and `[cache]`.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::time::Duration;

use ng112_lost::ServerName;
use ng112_runtime::tls::{Tls, TlsKeys};
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use serde::Deserialize;

use crate::{Address, Endpoint, Resolver, SetupError};

/// How a LoST client finds and trusts servers, and what it keeps of their answers.
#[derive(Clone, Debug, Default)]
pub struct ClientConfig {
    /// The servers that need no U-NAPTR.
    pub servers: HashMap<ServerName, Endpoint>,
    /// Whether U-NAPTR records for plain HTTP are ignored.
    pub https_only: bool,
    /// None stands for the system's.
    pub dns_servers: Vec<SocketAddr>,
    /// A service's listener uses it too.
    pub tls: Tls,
    /// The cache of mappings.
    pub cache: CacheConfig,
}

/// `[cache]`.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(default, deny_unknown_fields)]
pub struct CacheConfig {
    /// Without it nothing is kept, and no boundary is fetched.
    pub enabled: bool,
    /// The longest that a mapping answers without a query, whatever its `expires` says.
    pub max_fresh_s: u32,
    /// For how long after that it may stand in for servers that fail.
    pub max_stale_s: u32,
    /// How many mappings are kept.
    pub max_entries: usize,
    /// How many vertices their boundaries may have together.
    pub max_vertices: usize,
}

impl Default for CacheConfig {
    fn default() -> Self {
        // A corrected boundary reaches every caller within minutes, and an outage may last over a long weekend.
        Self { enabled: true, max_fresh_s: 300, max_stale_s: 7 * 86_400, max_entries: 4096, max_vertices: 2_000_000 }
    }
}

impl CacheConfig {
    pub(crate) fn max_fresh(&self) -> Duration {
        Duration::from_secs(self.max_fresh_s.into())
    }

    pub(crate) fn max_stale(&self) -> Duration {
        Duration::from_secs(self.max_stale_s.into())
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Keys {
    lost_servers: BTreeMap<String, Spanned<Endpoint>>,
    discovery: DiscoveryKeys,
    tls: TlsKeys,
    cache: CacheConfig,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct DiscoveryKeys {
    https_only: bool,
}

impl ClientConfig {
    /// Reads the client's keys and the files that they name. The file that it gives back has the remaining keys.
    pub fn read(file: &ConfigFile) -> Result<(Self, ConfigFile), ConfigError> {
        let (keys, rest): (Keys, _) = file.take(&["lost_servers", "discovery", "tls", "cache"])?;
        let mut servers = HashMap::new();
        for (name, endpoint) in keys.lost_servers {
            let span = endpoint.span();
            let server = name.parse().map_err(|error| file.error_at(span.clone(), format!("`{name}` is {error}")))?;
            if servers.insert(server, endpoint.into_inner()).is_some() {
                return Err(file.error_at(span, format!("`{name}` is in [lost_servers] twice")));
            }
        }
        if keys.cache.max_entries == 0 || keys.cache.max_vertices == 0 {
            return Err(file.error("the limits in [cache] must be above 0; `enabled = false` turns it off"));
        }
        let config = Self {
            servers,
            https_only: keys.discovery.https_only,
            dns_servers: file.common().dns_servers.clone(),
            tls: Tls::read(file, &keys.tls)?,
            cache: keys.cache,
        };
        Ok((config, rest))
    }

    /// What works, but is unlikely to be meant.
    pub fn warnings(&self) -> Vec<String> {
        self.tls.warnings().to_vec()
    }

    /// `first` are the servers that [`Resolver::map`] asks. Sends nothing, and needs no runtime.
    pub fn resolver(&self, first: &[Address]) -> Result<Resolver, SetupError> {
        Resolver::with(self, first)
    }
}
