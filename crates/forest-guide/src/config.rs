//! The guide's configuration.

use std::time::Duration;

use ng112_gis::{AlternativeNames, GapTolerance, LayerKeys, Layers, Matching, Target};
use ng112_lost::ServerName;
use ng112_resolver::{ClientConfig, ListenKeys, Listeners};
use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};
use ng112_store::{Address, Store};
use ng112_sync::{Pace, require_https};
use serde::Deserialize;

use crate::trust::{Peer, Trust};

/// A change passes one guide in this time. A pull that finds nothing new costs a few kilobytes.
const INTERVAL: Duration = Duration::from_secs(5);
/// In `speaks_for`.
const EVERYONE: &str = "*";

pub(crate) struct Config {
    pub(crate) name: ServerName,
    pub(crate) listeners: Listeners,
    pub(crate) client: ClientConfig,
    pub(crate) matching: Matching,
    pub(crate) layers: Layers<Target>,
    pub(crate) trust: Trust,
    /// None without peers.
    pub(crate) store: Option<Store>,
    pub(crate) pace: Pace,
    pub(crate) plain_http: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    listen: ListenKeys,
    #[serde(default)]
    gap_tolerance_m: GapTolerance,
    #[serde(default)]
    alternative_names: AlternativeNames,
    #[serde(default)]
    layer: Vec<Spanned<LayerKeys>>,
    #[serde(default)]
    sync: SyncKeys,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SyncKeys {
    peer: Vec<Spanned<PeerKeys>>,
    blocked: Vec<ServerName>,
    overlap_tolerance_m: Option<Spanned<f64>>,
    quota_bytes: Option<usize>,
    interval_ms: Option<Spanned<Milliseconds>>,
    plain_http: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PeerKeys {
    name: ServerName,
    #[serde(default)]
    speaks_for: Vec<Spanned<String>>,
    #[serde(default)]
    may_overlap: Vec<ServerName>,
    #[serde(default)]
    pull: bool,
}

impl Config {
    pub(crate) fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let (client, file) = ClientConfig::read(file)?;
        let Keys { listen, gap_tolerance_m, alternative_names, layer, sync } = file.parse()?;
        let name: ServerName = file.common().name.parse().map_err(|error| file.error(format!("`name` is {error}")))?;
        let listeners = listen.check(&file, &client.tls)?;
        if layer.is_empty() && sync.peer.is_empty() {
            return Err(file.error("there is no `[[layer]]` and no `[[sync.peer]]`, so no query could be answered"));
        }
        let mut peers: Vec<Peer> = Vec::new();
        for keys in sync.peer {
            let (span, peer) = (keys.span(), peer(&file, keys.into_inner())?);
            let usable = if peer.name == name || peers.iter().any(|earlier| earlier.name == peer.name) {
                Err(format!("{} is this guide, or is a peer already", peer.name))
            } else if peer.pull && !client.tls.has_ca() {
                Err("a peer that is pulled needs `ca` in [tls], or any public CA could vouch for it".to_owned())
            } else if peer.pull {
                require_https(&client, &peer.name)
            } else if !listeners.has_tls() || !client.tls.has_ca() {
                Err("a peer that pushes needs `lost_tls` in [listen], and `ca` in [tls]".to_owned())
            } else {
                Ok(())
            };
            usable.map_err(|cause| file.error_at(span, cause))?;
            peers.push(peer);
        }
        let overlap_tolerance_m = match sync.overlap_tolerance_m {
            Some(metres) if !(0.0..=100_000.0).contains(metres.get_ref()) => {
                return Err(file.error_at(metres.span(), "`overlap_tolerance_m` must be from 0 to 100000"));
            }
            metres => metres.map_or(1000.0, Spanned::into_inner),
        };
        let quota_bytes = sync.quota_bytes.unwrap_or(16 << 20);
        Ok(Self {
            store: (!peers.is_empty())
                .then(|| Address::of(&file).map(|at| Store::new(at, name.as_str())))
                .transpose()?,
            trust: Trust { peers, blocked: sync.blocked, overlap_tolerance_m, quota_bytes },
            pace: Pace::read(&file, sync.interval_ms, INTERVAL)?,
            plain_http: sync.plain_http.unwrap_or(true),
            matching: Matching { gap_tolerance: gap_tolerance_m, alternative_names, ..Matching::default() },
            layers: Layers::of_guide(&file, layer)?,
            name,
            listeners,
            client,
        })
    }
}

fn peer(file: &ConfigFile, PeerKeys { name, speaks_for, may_overlap, pull }: PeerKeys) -> Result<Peer, ConfigError> {
    let (everyone, named): (Vec<_>, Vec<_>) = speaks_for.into_iter().partition(|source| source.get_ref() == EVERYONE);
    let source = |text: Spanned<String>| {
        text.get_ref().parse().map_err(|error| file.error_at(text.span(), format!("`{}` is {error}", text.get_ref())))
    };
    let speaks_for = named.into_iter().map(source).collect::<Result<_, _>>()?;
    Ok(Peer { name, speaks_for, is_replica: !everyone.is_empty(), may_overlap, pull })
}
