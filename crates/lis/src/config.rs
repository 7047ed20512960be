//! The LIS's configuration file.

use std::net::SocketAddr;
use std::time::Duration;

use ng112_runtime::tls::{Acceptor, Tls, TlsKeys};
use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};
use ng112_store::{Address, Locations};
use ng112_table::file;
use serde::Deserialize;
use url::Url;

use crate::access::{Access, Networks, Peer};
use crate::identity::NumberPrefixes;
use crate::tables::Tables;

/// RFC 5985 section 6.5.2 recommends 30 minutes to 24 hours. An hour outlasts a call and the help that it brings.
const URI_LIFETIME_S: u32 = 3600;
const RECOMMENDED_LIFETIME_S: std::ops::RangeInclusive<u32> = 1800..=86_400;
const DATABASE_WAIT: Duration = Duration::from_millis(200);
const MAX_LOCATIONS: usize = 1_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    listen: ListenKeys,
    #[serde(default)]
    tls: TlsKeys,
    #[serde(default)]
    locations: Vec<TableKeys>,
    #[serde(default)]
    peer: Vec<Spanned<Peer>>,
    access_networks: Option<Networks>,
    #[serde(default)]
    number_prefixes: NumberPrefixes,
    database_wait_ms: Option<Milliseconds>,
    #[serde(default)]
    location_uris: UriKeys,
    #[serde(default)]
    provisioning: ProvisioningKeys,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ListenKeys {
    held: Option<SocketAddr>,
    held_tls: Option<Spanned<SocketAddr>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TableKeys {
    file: Spanned<String>,
    encoding: Option<Spanned<String>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct UriKeys {
    base: Option<Spanned<String>>,
    lifetime_s: Option<std::num::NonZeroU32>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct ProvisioningKeys {
    networks: Option<Networks>,
    max_locations: Option<usize>,
}

pub(crate) struct Config {
    pub(crate) plain: Option<SocketAddr>,
    pub(crate) tls: Option<(SocketAddr, Acceptor)>,
    pub(crate) database: Address,
    pub(crate) files: Files,
    pub(crate) rules: Rules,
    pub(crate) warnings: Vec<String>,
}

/// What decides an answer, besides the locations.
pub(crate) struct Rules {
    pub(crate) name: String,
    pub(crate) access: Access,
    pub(crate) number_prefixes: NumberPrefixes,
    pub(crate) database_wait: Duration,
    /// What location URIs start with, without a slash at the end. By default it is where the client asked.
    pub(crate) uri_base: Option<String>,
    pub(crate) uri_lifetime: Duration,
    pub(crate) max_locations: usize,
}

impl Config {
    pub(crate) fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let keys: Keys = file.parse()?;
        let tls = Tls::read(file, &keys.tls)?;
        let acceptor = |address: &Spanned<SocketAddr>| match tls.acceptor() {
            Ok(acceptor) => Ok((*address.get_ref(), acceptor)),
            Err(error) => Err(file.error_at(address.span(), format!("`held_tls`: {error}"))),
        };
        let tls_listener = keys.listen.held_tls.as_ref().map(acceptor).transpose()?;
        if keys.listen.held.is_none() && tls_listener.is_none() {
            return Err(file.error("[listen] needs `held`, `held_tls` or both"));
        }
        let knows_certificates = tls_listener.is_some() && tls.has_ca();
        let peers = keys.peer.into_iter().map(|keys| peer(file, keys, knows_certificates)).collect::<Result<_, _>>()?;
        let lifetime_s = keys.location_uris.lifetime_s.map_or(URI_LIFETIME_S, u32::from);
        let rules = Rules {
            name: file.common().name.clone(),
            access: Access { peers, devices: keys.access_networks, provisioning: keys.provisioning.networks },
            number_prefixes: keys.number_prefixes,
            database_wait: keys.database_wait_ms.map_or(DATABASE_WAIT, |wait| wait.0),
            uri_base: keys.location_uris.base.map(|base| uri_base(file, &base)).transpose()?,
            uri_lifetime: Duration::from_secs(lifetime_s.into()),
            max_locations: keys.provisioning.max_locations.unwrap_or(MAX_LOCATIONS),
        };
        let (access, has_grpc) = (&rules.access, file.common().grpc.is_some());
        let is_open = |networks: &Option<Networks>| networks.as_ref().is_some_and(Networks::is_everyone);
        let is_reachable = |address: Option<SocketAddr>| address.is_some_and(|address| !address.ip().is_loopback());
        let listeners = [keys.listen.held, tls_listener.as_ref().map(|(address, _)| *address)];
        let doubts = [
            (
                listeners.into_iter().any(is_reachable) && access.peers.is_empty() && access.devices.is_none(),
                "with no [[peer]] and no `access_networks`, only loopback gets locations",
            ),
            (
                is_reachable(keys.listen.held),
                "`held` sends locations and location URIs unencrypted; outside a trusted network use `held_tls`",
            ),
            (
                access.peers.iter().any(|peer| peer.certificate.is_none() && is_open(&peer.networks)),
                "a [[peer]] has every address and no `certificate`, so anyone may ask where anyone is",
            ),
            (
                is_open(&access.provisioning),
                "[provisioning] has every address, so anyone may read and change locations",
            ),
            (access.provisioning.is_some() && !has_grpc, "[provisioning] has no effect without `grpc` in [listen]"),
            (
                keys.locations.is_empty() && !has_grpc,
                "with no [[locations]] and no `grpc`, no location can be added here",
            ),
            (
                !RECOMMENDED_LIFETIME_S.contains(&lifetime_s),
                "`lifetime_s` is outside the 30 minutes to 24 hours that RFC 5985 recommends",
            ),
        ];
        let doubts = doubts.into_iter().filter(|(holds, _)| *holds).map(|(_, warning)| warning.to_owned());
        Ok(Self {
            plain: keys.listen.held,
            tls: tls_listener,
            database: Address::of(file)?,
            warnings: tls.warnings().iter().cloned().chain(doubts).collect(),
            files: Files { config: file.clone(), tables: keys.locations },
            rules,
        })
    }
}

fn peer(file: &ConfigFile, peer: Spanned<Peer>, knows_certificates: bool) -> Result<Peer, ConfigError> {
    let cause = match peer.get_ref() {
        Peer { networks: None, certificate: None, .. } => "needs `networks`, `certificate` or both",
        Peer { certificate: Some(name), .. } if name.contains('*') => {
            "needs one name as its `certificate`, no wildcard"
        }
        Peer { certificate: Some(_), .. } if !knows_certificates => {
            "has a `certificate`, which needs `held_tls`, and `ca` in [tls]"
        }
        _ => return Ok(peer.into_inner()),
    };
    Err(file.error_at(peer.span(), format!("peer `{}` {cause}", peer.get_ref().name)))
}

fn uri_base(file: &ConfigFile, base: &Spanned<String>) -> Result<String, ConfigError> {
    let is_plain = |url: &Url| url.query().is_none() && url.fragment().is_none() && !url.authority().contains('@');
    let url =
        Url::parse(base.get_ref().trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https") && is_plain(url));
    let url = url.ok_or_else(|| file.error_at(base.span(), "`base` must be a URL such as `https://lis.example`"))?;
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

/// `[[locations]]`.
pub(crate) struct Files {
    config: ConfigFile,
    tables: Vec<TableKeys>,
}

pub(crate) struct Loaded {
    /// None if the configuration names no file.
    pub(crate) locations: Option<Locations>,
    pub(crate) summary: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Files {
    /// Blocks.
    pub(crate) fn load(&self) -> Result<Loaded, ConfigError> {
        let (config, mut tables, mut summary) = (&self.config, Tables::default(), Vec::new());
        for TableKeys { file, encoding } in &self.tables {
            let label = |label: &Spanned<String>| {
                file::encoding(label.get_ref()).map_err(|cause| config.error_at(label.span(), cause))
            };
            let (encoding, pattern) = (encoding.as_ref().map(label).transpose()?, file.get_ref());
            let fault = |cause: String| config.error_at(file.span(), cause);
            let paths =
                file::expand(&config.resolve(""), pattern).map_err(|error| fault(format!("{pattern} {error}")))?;
            let rows: usize =
                paths.iter().map(|path| tables.add(path, encoding)).sum::<Result<_, _>>().map_err(fault)?;
            summary.push(format!("locations: {rows} {}, from {pattern}", if rows == 1 { "row" } else { "rows" }));
            tables.warnings.extend((rows == 0).then(|| format!("{pattern} has no rows")));
        }
        let warnings = std::mem::take(&mut tables.warnings);
        Ok(Loaded { locations: (!self.tables.is_empty()).then(|| tables.into_locations()), summary, warnings })
    }
}
