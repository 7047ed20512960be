//! The ECRF's configuration file.

use std::time::Duration;

use ng112_gis::{AddressKeys, AlternativeNames, Destination, GapTolerance, LayerKeys, Layers};
use ng112_lost::{ServerName, Timestamp};
use ng112_resolver::{ClientConfig, ListenKeys, Listeners};
use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};
use ng112_sync::{TreeKeys, TreeSync};
use serde::Deserialize;

use crate::regions::Holes;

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
    parent: Option<Spanned<ServerName>>,
    #[serde(default)]
    boundary_holes: Holes,
    mapping_lifetime_s: Option<u32>,
    last_updated: Option<Spanned<String>>,
    listen: ListenKeys,
    #[serde(default)]
    recursion: RecursionKeys,
    #[serde(default)]
    sync: TreeKeys,
    #[serde(default)]
    alternative_names: AlternativeNames,
    #[serde(default)]
    addresses: Vec<Spanned<AddressKeys>>,
    #[serde(default)]
    layer: Vec<Spanned<LayerKeys>>,
    #[serde(default)]
    standby_layer: Vec<Spanned<LayerKeys>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct RecursionKeys {
    timeout_ms: Option<Spanned<Milliseconds>>,
    max_hops: Option<Spanned<u8>>,
}

pub(crate) struct Config {
    pub(crate) listeners: Listeners,
    pub(crate) layers: Layers<Destination>,
    /// They answer only when nothing else does.
    pub(crate) standby: Option<Layers<Destination>>,
    pub(crate) gap_tolerance: GapTolerance,
    pub(crate) alternative_names: AlternativeNames,
    pub(crate) holes: Holes,
    pub(crate) client: ClientConfig,
    pub(crate) sync: TreeSync,
    pub(crate) rules: Rules,
}

/// What decides an answer, besides the boundaries.
pub(crate) struct Rules {
    pub(crate) name: ServerName,
    /// The ECRF that delegates to this one.
    pub(crate) parent: Option<ServerName>,
    pub(crate) guides: Vec<ServerName>,
    pub(crate) mapping_lifetime: Duration,
    pub(crate) last_updated: Timestamp,
    pub(crate) recursion_timeout: Duration,
    pub(crate) max_hops: usize,
}

impl Rules {
    /// The servers that say whose a place is.
    pub(crate) fn above(&self) -> impl Iterator<Item = &ServerName> {
        self.parent.iter().chain(&self.guides)
    }
}

impl Config {
    pub(crate) fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let (client, file) = ClientConfig::read(file)?;
        let (file, keys): (_, Keys) = (&file, file.parse()?);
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
        let guides = guides(file, &name, keys.forest_guides)?;
        if let Some(parent) =
            keys.parent.as_ref().filter(|parent| *parent.get_ref() == name || guides.contains(parent.get_ref()))
        {
            return Err(file.error_at(parent.span(), "`parent` must be another ECRF, not this one or a Forest Guide"));
        }
        let rules = Rules {
            parent: keys.parent.map(Spanned::into_inner),
            guides,
            name,
            mapping_lifetime: Duration::from_secs(keys.mapping_lifetime_s.unwrap_or(MAPPING_LIFETIME_S).into()),
            last_updated: keys.last_updated.map_or(Ok(Timestamp::UNIX_EPOCH), |time| timestamp(file, &time))?,
            recursion_timeout,
            max_hops,
        };
        Ok(Self {
            listeners: keys.listen.check(file, &client.tls)?,
            layers: Layers::of_ecrf(file, keys.layer, keys.addresses)?,
            standby: (!keys.standby_layer.is_empty())
                .then(|| Layers::of_ecrf(file, keys.standby_layer, Vec::new()))
                .transpose()?,
            gap_tolerance: keys.gap_tolerance_m,
            alternative_names: keys.alternative_names,
            holes: keys.boundary_holes,
            sync: TreeSync::configure(file, keys.sync, &rules.guides, &client)?,
            client,
            rules,
        })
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

fn timestamp(file: &ConfigFile, time: &Spanned<String>) -> Result<Timestamp, ConfigError> {
    let cause = "`last_updated` must be a time with a zone, such as \"2026-03-01T08:00:00Z\"";
    time.get_ref().trim().parse().map_err(|_| file.error_at(time.span(), cause))
}
