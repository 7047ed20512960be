//! What both roles are, apart from their routers.

use std::sync::Arc;

use ng112_proxy::{Failover, Router, Target};
use ng112_runtime::tls::Tls;
use ng112_runtime::{ConfigError, ConfigFile, Context, ServeError};
use serde::de::DeserializeOwned;

pub(crate) struct Element {
    pub(crate) proxy: ng112_proxy::Config,
}

impl Element {
    /// Reads the keys that both roles have, and the remaining ones as `T`.
    pub(crate) fn read<T: DeserializeOwned>(
        file: &ConfigFile,
        failover: Failover,
        tls: Tls,
    ) -> Result<(Self, T), ConfigError> {
        let (proxy, rest) = ng112_proxy::Config::read(file, failover, tls)?;
        Ok((Self { proxy }, rest))
    }

    /// What `config check` says about these keys, for a role that sends to `targets`.
    pub(crate) fn describe<'a>(&self, targets: impl IntoIterator<Item = &'a Target>) -> Vec<String> {
        self.proxy.describe(targets)
    }

    /// Runs the proxy, and gRPC beside it. The proxy decides when the drain is over.
    pub(crate) async fn serve(self, router: impl Router, context: Context) -> Result<(), ServeError> {
        let grpc = ng112_rpc::Server::bind(&context).await?.serve(ng112_rpc::Routes::default());
        tokio::select! {
            result = ng112_proxy::serve(self.proxy, Arc::new(router), context) => result,
            Err(error) = grpc => Err(error),
        }
    }
}
