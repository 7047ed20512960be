//! The Forest Guide (RFC 5582): redirects LoST queries to each country's ECRF, and learns their coverage by LoST-Sync
//! (RFC 6739).

mod admission;
mod audit;
mod config;
mod exchange;
mod ground;
mod guide;
mod keeper;
mod offer;
mod refusal;
mod replication;
#[cfg(test)]
mod tests;
mod trust;

use std::collections::HashMap;
use std::sync::Arc;

use ng112_gis::{Coverage, Loaded, Target};
use ng112_lost::{ServerName, Timestamp};
use ng112_resolver::{LostServer, Proof};
use ng112_runtime::{ConfigError, ConfigFile, Context, ServeError, Service};
use ng112_sync::{Atlas, Remote, Territory};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::admission::Rules;
use crate::audit::Audit;
use crate::config::Config;
use crate::exchange::Exchange;
use crate::guide::Guide;
use crate::keeper::Keeper;
use crate::replication::Replication;

/// The service `ng112 forest-guide`.
pub struct ForestGuide(Config);

impl Service for ForestGuide {
    const ROLE: &'static str = "forest-guide";

    fn configure(file: &ConfigFile) -> Result<Self, ConfigError> {
        Config::read(file).map(Self)
    }

    fn check(&self) -> Result<Vec<String>, ServeError> {
        let Config { layers, matching, client, trust, store, .. } = &self.0;
        let loaded = layers.load()?;
        let peers = store.iter().map(|store| format!("peers: {}, stored in {}", trust.peers.len(), store.address()));
        let warnings =
            client.warnings().into_iter().chain(loaded.warnings).map(|warning| format!("warning: {warning}"));
        Ok(loaded
            .summary
            .into_iter()
            .chain(matching.alternative_names.summary())
            .chain(peers)
            .chain(warnings)
            .collect())
    }

    async fn serve(self, context: Context) -> Result<(), ServeError> {
        let Config { name, listeners, client, matching, layers, trust, store, pace, plain_http } = self.0;
        client.warnings().iter().for_each(|warning| tracing::warn!(service = context.name(), "{warning}"));
        let names = matching.alternative_names.clone();
        let by_target = move |loaded: Loaded<Target>| {
            let mut targets: HashMap<ServerName, Territory> = HashMap::new();
            loaded
                .territories
                .iter()
                .for_each(|one| targets.entry(one.value.name().clone()).or_default().add(one, &names));
            targets
        };
        let (targets, loaded) = (layers.load_with(&context, by_target).await?, Timestamp::now());

        let layers = targets.iter().flat_map(|(target, territory)| territory.claims(target)).collect();
        let rules = Rules { name: name.clone(), trust, layers, names: matching.alternative_names.clone() };
        let audit = Audit::new(&context, store.is_some());
        let atlas = Atlas::new(matching, |empty| Coverage::new(&context, empty));
        let database = store.as_ref().map(|store| format!("{}: ", store.address())).unwrap_or_default();
        let keeper = Keeper::start(rules, atlas, audit, store).await;
        let keeper = Arc::new(keeper.map_err(|error| ServeError::other(format!("{database}{error}")))?);

        // Dropping the set ends the tasks.
        let mut tasks = JoinSet::new();
        tasks.spawn(Arc::clone(&keeper).watch());
        let sources: Vec<_> = keeper.rules.trust.peers.iter().filter(|peer| peer.pull).collect();
        if !sources.is_empty() {
            let resolver = client.resolver(&[]).map_err(ServeError::other)?;
            for peer in sources {
                let remote = Remote { resolver: resolver.clone(), name: peer.name.clone(), proof: Proof::Name };
                tasks.spawn(Replication::new(Arc::clone(&keeper), peer.clone(), remote).run(pace.clone()));
            }
        }
        // Dissolving a continent takes seconds, so the start does not wait for it.
        let ((publish, offered), guide) = (watch::channel(None), name.clone());
        tasks.spawn_blocking(move || {
            // Nothing can abort a thread, and the process waits for it at the end.
            let targets = targets.iter().take_while(|_| !publish.is_closed());
            let records = targets.flat_map(|(target, territory)| territory.records(target, &guide, loaded));
            let records = records.map(Arc::new).collect();
            publish.send_replace(Some(Arc::new(offer::Layers { guide, loaded, records })));
        });

        let (exchange, guide) = (Exchange::new(Arc::clone(&keeper), offered, plain_http), Guide(keeper));
        let front = LostServer::new(&context, name, move |request| guide.clone().answer(request));
        front.with_sync(Arc::new(exchange)).serve(&context, listeners).await
    }
}
