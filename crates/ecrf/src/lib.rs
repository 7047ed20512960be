//! The Emergency Call Routing Function: a LoST server (RFC 5222) that maps a location and a service to a URI.

mod answer;
mod config;
mod metrics;
mod records;
mod recursion;
mod server;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use ng112_resolver::{LostServer, Resolver};
use ng112_runtime::{ConfigError, ConfigFile, Context, Phase, ServeError, Service, http};

use crate::config::Config;
use crate::metrics::Metrics;
use crate::server::Server;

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
        let Config { lost, layers, servers, rules } = self.0;
        let load = move || layers.load().map(|loaded| (records::index(loaded.areas), loaded.warnings));
        let (index, warnings) = tokio::task::spawn_blocking(load).await.map_err(ServeError::other)??;
        warnings.iter().for_each(|warning| tracing::warn!(service, "{warning}"));

        let resolver = Resolver::new(&[], &servers).map_err(ServeError::other)?;
        resolver.register_metrics(&context);
        let (name, metrics) = (rules.name.clone(), Metrics::new(&context, &index));
        let server = Arc::new(Server { rules, index, resolver, metrics });
        let front = LostServer::new(&context, name, move |request| Arc::clone(&server).find_service(request));

        // Bound only now: while the data loads, a client is better refused than kept waiting.
        let (listener, grpc) = (http::bind(lost).await?, ng112_rpc::Server::bind(&context).await?);
        context.ready();
        let lost = async {
            http::serve(listener, front.http_routes(), context.reached(Phase::Stopping)).await;
            Ok(())
        };
        tokio::try_join!(lost, grpc.serve(front.grpc_routes())).map(drop)
    }
}
