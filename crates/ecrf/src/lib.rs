//! The Emergency Call Routing Function: a LoST server (RFC 5222) that maps a location and a service to a URI.

mod answer;
mod config;
mod metrics;
mod records;
mod recursion;
mod server;
#[cfg(test)]
mod tests;
mod throttle;

use std::sync::Arc;

use ng112_gis::Coverage;
use ng112_resolver::{LostServer, Resolver};
use ng112_runtime::{ConfigError, ConfigFile, Context, ServeError, Service};

use crate::config::Config;
use crate::metrics::Metrics;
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
        let loaded = self.0.layers.load()?;
        let warnings = self.0.warnings().chain(loaded.warnings).map(|warning| format!("warning: {warning}"));
        Ok(loaded.summary.into_iter().chain(warnings).collect())
    }

    async fn serve(self, context: Context) -> Result<(), ServeError> {
        let service = context.name();
        self.0.warnings().for_each(|warning| tracing::warn!(service, "{warning}"));
        let Config { lost, layers, gap_tolerance, servers, rules } = self.0;
        let coverage = Coverage::load(&context, layers, gap_tolerance, records::index).await?;
        let resolver = Resolver::new(&[], &servers).map_err(ServeError::other)?;
        resolver.register_metrics(&context);
        let (name, metrics) = (rules.name.clone(), Metrics::new(&context));
        let server = Arc::new(Server { rules, coverage, resolver, metrics, failure_log: Throttle::default() });
        let front = LostServer::new(&context, name, move |request| Arc::clone(&server).find_service(request));
        front.serve(&context, lost).await
    }
}
