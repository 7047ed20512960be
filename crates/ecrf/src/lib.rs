//! The Emergency Call Routing Function: a LoST server (RFC 5222) that maps a location and a service to a URI.

mod answer;
mod config;
mod guides;
mod metrics;
mod others;
mod records;
mod recursion;
mod regions;
mod server;
mod setback;
#[cfg(test)]
mod tests;
mod throttle;

use std::sync::Arc;

use ng112_gis::{Coverage, Destination, Layers, Loaded, Matching, Territory};
use ng112_lost::ServerName;
use ng112_resolver::LostServer;
use ng112_runtime::{ConfigError, ConfigFile, Context, ServeError, Service};

use crate::config::Config;
use crate::guides::Guides;
use crate::metrics::Metrics;
use crate::regions::Regions;
use crate::server::Server;
use crate::throttle::Throttle;

/// The service `ng112 ecrf`.
pub struct Ecrf(Config);

impl Service for Ecrf {
    const ROLE: &'static str = "ecrf";

    fn configure(file: &ConfigFile) -> Result<Self, ConfigError> {
        Config::read(file).map(Self)
    }

    fn check(&self) -> Result<Vec<String>, ServeError> {
        let mut loaded = self.0.layers.load()?;
        let standby = self.0.standby.as_ref().map(Layers::load).transpose()?;
        delegates(&loaded, standby.as_ref(), &self.0.rules.name)?;
        if let Some(standby) = standby {
            loaded.summary.extend(standby.summary.iter().map(|line| format!("standby: {line}")));
            loaded.warnings.extend(standby.warnings);
        }
        let warnings = self.0.client.warnings().into_iter().chain(loaded.warnings);
        let summary = loaded.summary.into_iter().chain(self.0.alternative_names.summary());
        Ok(summary.chain(warnings.map(|warning| format!("warning: {warning}"))).collect())
    }

    async fn serve(self, context: Context) -> Result<(), ServeError> {
        let Config { listeners, layers, standby, gap_tolerance, alternative_names, holes, client, sync, rules } =
            self.0;
        client.warnings().iter().for_each(|warning| tracing::warn!(service = context.name(), "{warning}"));
        let name = rules.name.clone();
        let standby = match standby {
            Some(layers) => Some(layers.load_with(&context, |loaded| loaded).await?),
            None => None,
        };
        let prepare = move |loaded: Loaded<Destination>| {
            let delegates = delegates(&loaded, standby.as_ref(), &name)?;
            let standby = standby.map(|loaded| loaded.territories).unwrap_or_default();
            let matching = Matching { gap_tolerance, alternative_names, address_points: loaded.address_points };
            let mut own = ng112_sync::Territory::default();
            loaded.territories.iter().for_each(|territory| own.add(territory, &matching.alternative_names));
            Ok::<_, ServeError>((records::snapshots(loaded.territories, standby, &matching), delegates, own, matching))
        };
        let ((all, providers), delegates, own, matching) = layers.load_with(&context, prepare).await??;
        let coverage = Arc::new(Coverage::new(&context, all));
        let resolver = client.resolver(&[]).map_err(ServeError::other)?;
        resolver.register_metrics(&context);
        resolver.warm_up(rules.above().cloned().chain(delegates));
        let name = rules.name.clone();
        let server = Arc::new(Server {
            providers: providers.map(|providers| coverage.beside(providers)),
            regions: Arc::new(Regions::new(Arc::clone(&coverage), holes)),
            guides: Guides::new(&rules.guides),
            copy: sync.start(&context, &resolver, &coverage, &matching, own).await,
            metrics: Metrics::new(&context),
            failure_log: Throttle::default(),
            rules,
            coverage,
            resolver,
        });
        LostServer::new(&context, name, move |request| Arc::clone(&server).answer(request))
            .serve(&context, listeners)
            .await
    }
}

/// The servers that the layers delegate to. A `target` may come from an attribute, so it is known only now.
fn delegates(
    loaded: &Loaded<Destination>,
    standby: Option<&Loaded<Destination>>,
    own: &ServerName,
) -> Result<Vec<ServerName>, ServeError> {
    let mut delegates = Vec::new();
    for territory in &loaded.territories {
        match &territory.value {
            Destination::Target(target) if target.name() == own => {
                let cause = format!("a layer of {} has the `target` {own}, which is this ECRF", territory.service);
                return Err(ServeError::other(cause));
            }
            Destination::Target(target) if !delegates.contains(target.name()) => delegates.push(target.name().clone()),
            _ => {}
        }
    }
    let is_target = |territory: &Territory<Destination>| matches!(territory.value, Destination::Target(_));
    if standby.is_some_and(|standby| delegates.is_empty() || standby.territories.iter().any(is_target)) {
        return Err(ServeError::other(
            "a `[[standby_layer]]` has a `uri`, and stands in for a `[[layer]]` with `target`",
        ));
    }
    Ok(delegates)
}
