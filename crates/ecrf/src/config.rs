//! The ECRF's configuration file.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::time::Duration;

use ng112_gis::{GapTolerance, LayerKeys, Layers, Provider};
use ng112_lost::{ServerName, Timestamp};
use ng112_resolver::Endpoint;
use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};
use serde::Deserialize;

/// An ESRP waits 2000 ms for its mapping, and may share them between two ECRFs. What is left of one share after this
/// is for the ECRF's own answer.
const RECURSION_TIMEOUT: Duration = Duration::from_millis(800);
/// Two countries and their guides make four servers. The rest leaves room for trees of ECRFs.
const MAX_HOPS: u8 = 8;
const MAPPING_LIFETIME_S: u32 = 3600;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    #[serde(default)]
    forest_guides: Vec<Spanned<ServerName>>,
    #[serde(default)]
    gap_tolerance_m: GapTolerance,
    mapping_lifetime_s: Option<u32>,
    last_updated: Option<Spanned<String>>,
    listen: Listen,
    #[serde(default)]
    recursion: RecursionKeys,
    #[serde(default)]
    lost_servers: BTreeMap<String, Spanned<Endpoint>>,
    #[serde(default)]
    layer: Vec<Spanned<LayerKeys>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Listen {
    lost: SocketAddr,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct RecursionKeys {
    timeout_ms: Option<Spanned<Milliseconds>>,
    max_hops: Option<Spanned<u8>>,
}

pub(crate) struct Config {
    pub(crate) lost: SocketAddr,
    pub(crate) layers: Layers<Provider>,
    pub(crate) gap_tolerance: GapTolerance,
    pub(crate) servers: HashMap<ServerName, Endpoint>,
    pub(crate) rules: Rules,
}

/// What decides an answer, besides the boundaries.
pub(crate) struct Rules {
    pub(crate) name: ServerName,
    pub(crate) guides: Vec<ServerName>,
    pub(crate) mapping_lifetime: Duration,
    pub(crate) last_updated: Timestamp,
    pub(crate) recursion_timeout: Duration,
    pub(crate) max_hops: usize,
}

impl Config {
    pub(crate) fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let keys: Keys = file.parse()?;
        let name = file.common().name.parse().map_err(|error| file.error(format!("`name` is {error}")))?;
        let recursion_timeout = match keys.recursion.timeout_ms {
            Some(timeout) if timeout.get_ref().0.is_zero() => {
                return Err(file.error_at(timeout.span(), "`timeout_ms` must be more than 0"));
            }
            timeout => timeout.map_or(RECURSION_TIMEOUT, |timeout| timeout.get_ref().0),
        };
        let max_hops = match keys.recursion.max_hops {
            Some(hops) if *hops.get_ref() < 3 => {
                let cause = "`max_hops` must be at least 3: this ECRF, a Forest Guide and the ECRF abroad";
                return Err(file.error_at(hops.span(), cause));
            }
            hops => hops.map_or(MAX_HOPS, Spanned::into_inner).into(),
        };
        let rules = Rules {
            guides: guides(file, &name, keys.forest_guides)?,
            name,
            mapping_lifetime: Duration::from_secs(keys.mapping_lifetime_s.unwrap_or(MAPPING_LIFETIME_S).into()),
            last_updated: keys.last_updated.map_or(Ok(Timestamp::UNIX_EPOCH), |time| timestamp(file, &time))?,
            recursion_timeout,
            max_hops,
        };
        let (layers, servers) = (Layers::of_providers(file, keys.layer)?, servers(file, keys.lost_servers)?);
        Ok(Self { lost: keys.listen.lost, layers, gap_tolerance: keys.gap_tolerance_m, servers, rules })
    }

    /// What works, but is unlikely to be meant.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let unknown = self.rules.guides.iter().filter(|guide| !self.servers.contains_key(guide));
        unknown.map(|guide| format!("the Forest Guide {guide} is not in [lost_servers], so it cannot be asked"))
    }
}

fn guides(
    file: &ConfigFile,
    own: &ServerName,
    names: Vec<Spanned<ServerName>>,
) -> Result<Vec<ServerName>, ConfigError> {
    let mut guides = Vec::new();
    for name in names {
        let (span, name) = (name.span(), name.into_inner());
        if name == *own {
            return Err(file.error_at(span, format!("`{name}` is this ECRF's own name, not a Forest Guide's")));
        }
        if guides.contains(&name) {
            return Err(file.error_at(span, format!("`{name}` is in `forest_guides` twice")));
        }
        guides.push(name);
    }
    Ok(guides)
}

fn servers(
    file: &ConfigFile,
    table: BTreeMap<String, Spanned<Endpoint>>,
) -> Result<HashMap<ServerName, Endpoint>, ConfigError> {
    let mut servers = HashMap::new();
    for (name, endpoint) in table {
        let span = endpoint.span();
        let server = name.parse().map_err(|error| file.error_at(span.clone(), format!("`{name}` is {error}")))?;
        if servers.insert(server, endpoint.into_inner()).is_some() {
            return Err(file.error_at(span, format!("`{name}` is in [lost_servers] twice")));
        }
    }
    Ok(servers)
}

fn timestamp(file: &ConfigFile, time: &Spanned<String>) -> Result<Timestamp, ConfigError> {
    let cause = "`last_updated` must be a time with a zone, such as \"2026-03-01T08:00:00Z\"";
    time.get_ref().trim().parse().map_err(|_| file.error_at(time.span(), cause))
}
