//! What both roles are, apart from their routers.

use std::net::SocketAddr;
use std::sync::Arc;

use ng112_proxy::{Failover, Router, Target, Transport};
use ng112_replicas::Replicas;
use ng112_runtime::tls::Tls;
use ng112_runtime::{ConfigError, ConfigFile, Context, ServeError};
use serde::de::DeserializeOwned;

pub(crate) struct Element {
    pub(crate) proxy: ng112_proxy::Config,
    replicas: ng112_replicas::Config,
}

impl Element {
    /// Reads the keys that both roles have, and the remaining ones as `T`.
    pub(crate) fn read<T: DeserializeOwned>(
        file: &ConfigFile,
        failover: Failover,
        tls: Tls,
    ) -> Result<(Self, T), ConfigError> {
        let (replicas, file) = ng112_replicas::Config::read(file)?;
        let (proxy, rest) = ng112_proxy::Config::read(&file, failover, tls)?;
        Ok((Self { proxy, replicas }, rest))
    }

    /// What `config check` says about these keys, for a role that sends to `targets`.
    pub(crate) fn describe<'a>(&self, targets: impl IntoIterator<Item = &'a Target>) -> Vec<String> {
        self.proxy.describe(targets)
    }

    /// Runs the proxy, and gRPC beside it. The proxy decides when the drain is over.
    pub(crate) async fn serve(self, router: impl Router, context: Context) -> Result<(), ServeError> {
        let replicas =
            Replicas::new(self.replicas, context.role(), self.proxy.load_keys()?, inner_listener(&self.proxy));
        let grpc = ng112_rpc::Server::bind(&context).await?.serve(replicas.add_routes(ng112_rpc::Routes::default()));
        tokio::select! {
            result = ng112_proxy::serve(self.proxy, Arc::new(router), context.clone()) => result,
            error = replicas.run(&context) => Err(error),
            Err(error) = grpc => Err(error),
        }
    }
}

/// The listener at which other replicas best reach this one. A certificate would not name its address, so TLS is last.
fn inner_listener(proxy: &ng112_proxy::Config) -> Option<(SocketAddr, &'static str)> {
    let order = [Transport::Tcp, Transport::Udp, Transport::Ws, Transport::Tls, Transport::Wss];
    let bound = proxy.listeners().addresses().filter(|listener| listener.address.port() != 0).collect::<Vec<_>>();
    let best = bound.into_iter().min_by_key(|listener| {
        (listener.address.ip().is_loopback(), order.iter().position(|transport| *transport == listener.transport))
    })?;
    Some((best.address, best.transport.as_str()))
}
