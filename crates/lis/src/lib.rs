//! The Location Information Server: a HELD server (RFC 5985, 6155 and 6753) that knows locations by identity.

mod access;
mod config;
mod directory;
mod http;
mod identity;
mod metrics;
mod provisioning;
mod record;
mod reference;
mod server;
mod tables;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::Arc;

use ng112_runtime::tls::Acceptor;
use ng112_runtime::{ConfigError, ConfigFile, Context, Phase, ServeError, Service};
use ng112_store::{Origin, Store, StoreError};
pub use tables::Tables;
use tokio::task::spawn_blocking;

use crate::config::{Config, Loaded};
use crate::directory::Follower;
use crate::metrics::Metrics;
use crate::provisioning::Provisioner;
use crate::server::Server;

/// The service `ng112 lis`.
pub struct Lis(Config);

impl Service for Lis {
    const ROLE: &'static str = "lis";

    fn configure(file: &ConfigFile) -> Result<Self, ConfigError> {
        Config::read(file).map(Self)
    }

    fn check(&self) -> Result<Vec<String>, ServeError> {
        let Config { files, rules, database, warnings, .. } = &self.0;
        let loaded = files.load()?;
        let base = rules.uri_base.as_deref().unwrap_or("the address that the client has asked");
        let uris = format!("location URIs: at {base}, for {} s", rules.uri_lifetime.as_secs());
        let warnings = warnings.iter().chain(&loaded.warnings).map(|warning| format!("warning: {warning}"));
        let summary = loaded.summary.into_iter().chain(rules.access.summary());
        Ok(summary.chain([uris, format!("database: {database}")]).chain(warnings).collect())
    }

    async fn serve(self, context: Context) -> Result<(), ServeError> {
        let Config { plain, tls, database, files, rules, warnings } = self.0;
        let service = context.name();
        let Loaded { locations, summary, warnings: of_files } =
            spawn_blocking(move || files.load()).await.map_err(ServeError::other)??;
        summary.iter().for_each(|line| tracing::info!(service, "{line}"));
        warnings.iter().chain(&of_files).for_each(|warning| tracing::warn!(service, "{warning}"));

        let (store, metrics) = (Store::new(database, service), Arc::new(Metrics::new(&context)));
        let has_files = locations.is_some();
        let mut follower = Follower::new(service, store.clone(), locations, Arc::clone(&metrics));
        match follower.look().await {
            // A server may come up later. A file that cannot be used, or a later format, will stay as it is.
            Err(error) if store.address().is_sqlite() || matches!(error, StoreError::LaterFormat { .. }) => {
                return Err(ServeError::other(format!("{}: {error}", store.address())));
            }
            _ => {}
        }
        let directory = follower.directory();
        if let (false, identities @ 1..) = (has_files, directory.count(Origin::File)) {
            tracing::warn!(service, identities, "locations from the files of an earlier start are still in force");
        }
        let server = Arc::new(Server { rules, directory, metrics });
        let plain = listen(&server, &context, plain.map(|address| (address, None))).await?;
        let tls = listen(&server, &context, tls.map(|(address, acceptor)| (address, Some(acceptor)))).await?;
        let provisioning = ng112_rpc::lis::routes(Provisioner::new(Arc::clone(&server), store));
        let grpc = ng112_rpc::Server::bind(&context).await?.serve(provisioning);
        let follow = async {
            let report = async {
                server.directory.loaded().await;
                context.ready();
            };
            tokio::join!(report, follower.run()).1
        };
        tokio::select! {
            result = async { tokio::try_join!(plain, tls, grpc) } => result.map(drop),
            never = follow => match never {},
        }
    }
}

/// Opens a listener, if there is one, and gives what serves it until the drain.
async fn listen(
    server: &Arc<Server>,
    context: &Context,
    listener: Option<(SocketAddr, Option<Acceptor>)>,
) -> Result<impl Future<Output = Result<(), ServeError>> + use<>, ServeError> {
    use ng112_runtime::http::{bind, serve, serve_tls};
    let (server, stop) = (Arc::clone(server), context.reached(Phase::Stopping));
    let bound = match listener {
        Some((address, acceptor)) => Some((bind(address).await?, address.port(), acceptor)),
        None => None,
    };
    Ok(async move {
        match bound {
            Some((socket, port, Some(tls))) => serve_tls(socket, tls, http::routes(server, "https", port), stop).await,
            Some((socket, port, None)) => serve(socket, http::routes(server, "http", port), stop).await,
            None => {}
        }
        Ok(())
    })
}
