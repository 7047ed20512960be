//! LoST-Sync for the top server of a tree (RFC 5582 §7), which is a country's ECRF.

mod copy;
mod keys;
pub(crate) mod plan;
mod publisher;

use std::sync::Arc;
use std::time::Duration;

use ng112_gis::{Coverage, Matching, Miss};
use ng112_location::{CivicAddress, Location};
use ng112_lost::{ServerName, ServiceUrn, Timestamp};
use ng112_resolver::{ClientConfig, Proof, Resolver};
use ng112_runtime::{ConfigError, ConfigFile, Context};
use ng112_store::{Address, Store};
use tokio::sync::watch;
use tokio::task::JoinSet;

use self::copy::Copier;
use self::keys::Push;
pub use self::keys::TreeKeys;
use crate::{Atlas, Ledger, Pace, Remote, Territory, require_https};

/// Coverage changes about once a year (RFC 5582 §4.1), so the checks are for guides that have lost it.
const INTERVAL: Duration = Duration::from_secs(60);

/// An ECRF's `[sync]`, checked.
pub struct TreeSync {
    name: ServerName,
    push_to: Vec<ServerName>,
    civic: Option<Vec<CivicAddress>>,
    copy_from: Option<(Vec<ServerName>, Store)>,
    pace: Pace,
}

/// The copy of the guides' coverage. Dropping it ends all of the background work, publishing too.
pub struct GuideCopy {
    current: Option<(Arc<Atlas>, watch::Receiver<Option<Ledger>>)>,
    _tasks: JoinSet<()>,
}

impl TreeSync {
    /// Checks the keys. It opens nothing.
    pub fn configure(
        file: &ConfigFile,
        keys: TreeKeys,
        forest_guides: &[ServerName],
        client: &ClientConfig,
    ) -> Result<Self, ConfigError> {
        let name: ServerName = file.common().name.parse().map_err(|error| file.error(format!("`name` is {error}")))?;
        let mut push_to = Vec::new();
        if let Some(push) = keys.push {
            let span = push.span();
            push_to = match push.into_inner() {
                Push::All(true) if forest_guides.is_empty() => {
                    return Err(file.error_at(span, "`push = true` needs `forest_guides`"));
                }
                Push::All(all) => Vec::from(if all { forest_guides } else { &[] }),
                Push::Named(guides) => guides,
            };
            if !push_to.is_empty() && !client.tls.has_certificate() {
                let cause = "`push` needs `certificate` and `key` in [tls], since a guide knows its peers by them";
                return Err(file.error_at(span, cause));
            }
            let is_https = |guide| require_https(client, guide).map_err(|cause| file.error_at(span.clone(), cause));
            push_to.iter().try_for_each(is_https)?;
        }
        let copies = keys.copy.unwrap_or(true) && !forest_guides.is_empty();
        // A guide of the same name may share the database.
        let store = |address| (forest_guides.to_vec(), Store::new(address, &format!("{name}/copy")));
        Ok(Self {
            copy_from: copies.then(|| Address::of(file).map(store)).transpose()?,
            civic: keys.civic.map(|boundaries| boundaries.into_iter().map(|boundary| boundary.0).collect()),
            pace: Pace::read(file, keys.interval_ms, INTERVAL)?,
            name,
            push_to,
        })
    }

    /// Starts publishing `own`, which has just been loaded, and copying. It waits for the stored copy, so that a
    /// restart while no guide is up loses no call. The copy is searched in the lanes of `coverage`.
    pub async fn start<T: Ord + Clone + Send + Sync + 'static>(
        self,
        context: &Context,
        resolver: &Resolver,
        coverage: &Coverage<T>,
        matching: &Matching,
        mut own: Territory,
    ) -> GuideCopy {
        let remotes = |names: Vec<ServerName>, proof| -> Vec<_> {
            names.into_iter().map(|name| Remote { resolver: resolver.clone(), name, proof }).collect()
        };
        let mut tasks = JoinSet::new();
        if !self.push_to.is_empty() {
            self.civic.iter().for_each(|addresses| own.set_addresses(addresses));
            let (guides, metrics) = (remotes(self.push_to, Proof::Host), publisher::Metrics::new(context));
            tasks.spawn(publisher::run(self.name, (own, Timestamp::now()), guides, self.pace.clone(), metrics));
        }
        let mut current = None;
        if let Some((guides, store)) = self.copy_from {
            let atlas = Arc::new(Atlas::new(matching.clone(), |empty| coverage.beside(empty)));
            let copier = Copier::new(context, remotes(guides, Proof::None), store, self.pace, Arc::clone(&atlas));
            copier.load().await;
            current = Some((atlas, copier.current.subscribe()));
            tasks.spawn(copier.run());
        }
        GuideCopy { current, _tasks: tasks }
    }
}

impl GuideCopy {
    /// The server that a guide would name. None if there is no copy, or it could not be searched.
    pub async fn find(&self, service: &ServiceUrn, location: &Location) -> Option<Result<ServerName, Miss>> {
        Some(self.atlas()?.find(service, location).await.ok()?.map(|found| found.boundary.name().clone()))
    }

    /// As [`Self::find`], for a `listServicesByLocation`.
    pub async fn find_any(
        &self,
        service: Option<&ServiceUrn>,
        location: &Location,
    ) -> Option<Result<ServerName, Miss>> {
        Some(self.atlas()?.find_any(service, location).await.ok()?.map(|found| found.boundary.name().clone()))
    }

    fn atlas(&self) -> Option<&Atlas> {
        let (atlas, ledger) = self.current.as_ref()?;
        ledger.borrow().as_ref()?.records().next().map(|_| &**atlas)
    }
}
