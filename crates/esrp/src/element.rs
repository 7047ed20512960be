//! What both roles are, apart from their routers.

use std::net::SocketAddr;
use std::sync::Arc;

use ng112_proxy::{Failover, Locator, Target, Transport};
use ng112_replicas::Replicas;
use ng112_runtime::tls::Tls;
use ng112_runtime::{ConfigError, ConfigFile, Context, ServeError};
use serde::de::DeserializeOwned;

use crate::chat::{self, Callers, Locations, Pins, Tokens};
use crate::dispatch::Dispatcher;
use crate::metrics::Metrics;
use crate::role::Role;
use crate::way_back::Domains;

pub(crate) struct Element {
    pub(crate) proxy: ng112_proxy::Config,
    replicas: ng112_replicas::Config,
    chat: chat::Config,
    domains: Domains,
    /// Whether the key is the one in `state_dir`, which each pod would make for itself.
    has_own_key: bool,
}

impl Element {
    /// Reads the keys that both roles have, and the remaining ones as `T`.
    pub(crate) fn read<T: DeserializeOwned>(
        file: &ConfigFile,
        failover: Failover,
        tls: Tls,
    ) -> Result<(Self, T), ConfigError> {
        let (replicas, file) = ng112_replicas::Config::read(file)?;
        let (chat, file) = chat::Config::read(&file)?;
        let (proxy, rest) = ng112_proxy::Config::read(&file, failover, tls)?;
        if let Some(uri) = replicas.sip() {
            Target::direct(uri.get_ref()).map_err(|error| file.error_at(uri.span(), error))?;
        }
        let (domains, has_own_key) = (Domains::read(&file, &proxy)?, !file.has(&["sip", "dialog_keys"]));
        Ok((Self { proxy, replicas, chat, domains, has_own_key }, rest))
    }

    /// What `config check` says about these keys, for a role that sends to `targets`.
    pub(crate) fn describe<'a>(&'a self, targets: impl IntoIterator<Item = &'a Target>) -> Vec<String> {
        let mut lines = self.proxy.describe(targets.into_iter().chain(self.domains.targets()));
        lines.extend(self.domains.describe().chain(self.chat.warning()).chain(self.replicas.describe()));
        let strangers = self.replicas.literal_addresses().filter(|replica| !self.proxy.peers().admits(replica.ip()));
        lines.extend(strangers.map(|replica| {
            format!("warning: the replica at {replica} is in no [[peer]], so it cannot reach callers that are connected here")
        }));
        if self.replicas.is_shared() && self.has_own_key {
            lines.push("note: without `[sip] dialog_keys`, the replicas have to share `state_dir`".to_owned());
        }
        lines
    }

    /// Runs the proxy, and gRPC beside it. The proxy decides when the drain is over.
    pub(crate) async fn serve(self, role: impl Role, context: Context) -> Result<(), ServeError> {
        let Self { proxy, replicas, chat, domains, .. } = self;
        let keys = proxy.load_keys()?;
        let replicas = Replicas::new(replicas, context.role(), keys.clone(), inner_listener(&proxy));
        let state = ng112_proxy::State::new(&proxy, keys.clone(), &replicas);
        let dispatcher = Dispatcher {
            role: Arc::new(role),
            replicas: replicas.clone(),
            pins: Pins::new(chat, &replicas),
            callers: Callers::new(chat, &replicas),
            locations: Locations::new(chat, &replicas),
            tokens: Tokens { keys, role: context.role() },
            registrar: state.registrar().cloned(),
            domains,
            peers: proxy.peers().clone(),
            locator: Locator::new(&context.common().dns_servers)?,
            failover: proxy.failover().clone(),
            metrics: Metrics::default(),
        };
        dispatcher.metrics.register(&context);
        let grpc = ng112_rpc::Server::bind(&context).await?.serve(replicas.add_routes(ng112_rpc::Routes::default()));
        tokio::select! {
            result = ng112_proxy::serve(proxy, state, Arc::new(dispatcher), context.clone()) => result,
            error = replicas.run(&context) => Err(error),
            Err(error) = grpc => Err(error),
        }
    }
}

/// The listener at which other replicas best reach this one. A certificate would not name its address, so TLS is last.
fn inner_listener(proxy: &ng112_proxy::Config) -> Option<(SocketAddr, &'static str)> {
    let order = [Transport::Tcp, Transport::Udp, Transport::Ws, Transport::Tls, Transport::Wss];
    let listeners = proxy.listeners();
    let best =
        listeners.addresses_for_peers().filter(|listener| listener.address.port() != 0).min_by_key(|listener| {
            (listener.address.ip().is_loopback(), order.iter().position(|transport| *transport == listener.transport))
        })?;
    Some((best.address, best.transport.as_str()))
}
