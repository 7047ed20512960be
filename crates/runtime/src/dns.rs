//! The DNS client, as `[dns] servers` sets it up.

use std::net::SocketAddr;
use std::time::Duration;

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{LookupIpStrategy, NameServerConfig, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;

use crate::ServeError;

const QUERY_TIMEOUT: Duration = Duration::from_millis(500);
/// A record that was missing for a moment must not fail the calls that follow.
const MAX_NEGATIVE_TTL: Duration = Duration::from_secs(2);

/// A resolver that asks these servers, or the system's if there are none. Making it sends nothing.
pub fn resolver(servers: &[SocketAddr]) -> Result<TokioResolver, ServeError> {
    let server = |address: &SocketAddr| {
        let mut server = NameServerConfig::udp_and_tcp(address.ip());
        server.connections.iter_mut().for_each(|connection| connection.port = address.port());
        server
    };
    let configured = || {
        let config = ResolverConfig::from_name_servers(servers.iter().map(server).collect());
        TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
    };
    let mut builder = match servers {
        // An element that is given only addresses has to start on a system without a resolver.
        [] => TokioResolver::builder_tokio().unwrap_or_else(|error| {
            tracing::warn!(%error, "no DNS servers: only peers with an IP address can be reached");
            configured()
        }),
        _ => configured(),
    };
    let options = builder.options_mut();
    options.timeout = QUERY_TIMEOUT;
    options.ip_strategy = LookupIpStrategy::Ipv4AndIpv6;
    options.negative_max_ttl = Some(MAX_NEGATIVE_TTL);
    builder.build().map_err(|error| ServeError::other(format!("cannot set up DNS: {error}")))
}
