//! Keeps a link to every address that `[replicas] addresses` stands for.

use std::collections::{BTreeSet, HashMap};
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use hickory_resolver::TokioResolver;
use ng112_runtime::ServeError;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::config::Address;
use crate::link::Link;
use crate::replicas::Shared;

const LOOKUP_INTERVAL: Duration = Duration::from_secs(2);
const MIN_LOOKUP_INTERVAL: Duration = Duration::from_millis(100);
/// Every change crosses every link, so a name with more addresses than this is a mistake.
const MAX_LINKS: usize = 64;

pub(crate) async fn run(shared: &Arc<Shared>, dns_servers: &[SocketAddr]) -> ServeError {
    let has_names = shared.config.addresses.iter().any(|address| matches!(address, Address::Name(..)));
    let resolver = match has_names.then(|| ng112_runtime::dns::resolver(dns_servers)).transpose() {
        Ok(resolver) => resolver,
        Err(error) => return error,
    };
    let (mut names, mut tasks, mut running) = (Names::default(), JoinSet::new(), HashMap::new());
    loop {
        if let Some(resolver) = &resolver {
            names.look_up(shared, resolver).await;
        }
        let wanted: BTreeSet<_> = shared.config.literal_addresses().chain(names.addresses()).collect();
        let known = shared.links();
        let link = |address| known.iter().find(|link| link.address == address).cloned().or_else(|| Link::new(address));
        let links: Arc<[_]> = wanted.iter().copied().take(MAX_LINKS).filter_map(link).collect();
        for link in links.iter() {
            running.entry(link.address).or_insert_with(|| tasks.spawn(Arc::clone(link).run(Arc::clone(shared))));
        }
        running.extract_if(|address, _| !wanted.contains(address)).for_each(|(_, task)| task.abort());
        shared.set_links(links);
        shared.complete_own_uri(wanted);
        while let Some(Err(ended)) = tasks.try_join_next() {
            if ended.is_panic() {
                return ServeError::other("the link to a replica has stopped");
            }
        }
        sleep(MIN_LOOKUP_INTERVAL).await;
        let _ = timeout(LOOKUP_INTERVAL, shared.newcomer.notified()).await;
    }
}

/// The latest answer for each name, and whether its latest look-up failed.
#[derive(Default)]
struct Names(HashMap<String, (Vec<SocketAddr>, bool)>);

impl Names {
    /// A failure keeps the last answer: replicas do not vanish because the DNS is down.
    async fn look_up(&mut self, shared: &Shared, resolver: &TokioResolver) {
        // A cluster's DNS gives half a minute to live, which is longer than a pod takes to start.
        resolver.clear_cache();
        for address in &shared.config.addresses {
            let Address::Name(name, port) = address else { continue };
            let (known, has_failed) = self.0.entry(address.to_string()).or_default();
            let answer = resolver.lookup_ip(name.as_str()).await;
            match &answer {
                Ok(found) => *known = found.iter().map(|ip| SocketAddr::new(ip, *port)).collect(),
                Err(error) if !*has_failed => tracing::warn!(name, %error, "cannot look up the replicas"),
                Err(_) => {}
            }
            *has_failed = answer.is_err();
            if *has_failed {
                shared.metrics.count_dns_failure();
            }
        }
    }

    fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.0.values().flat_map(|(addresses, _)| addresses).copied()
    }
}

/// The address from which the system would send to `other`. Connecting a UDP socket sends nothing.
pub(crate) fn address_toward(wildcard: SocketAddr, other: SocketAddr) -> Option<SocketAddr> {
    let socket = UdpSocket::bind((wildcard.ip(), 0)).ok()?;
    socket.connect(other).ok()?;
    Some(SocketAddr::new(socket.local_addr().ok()?.ip().to_canonical(), wildcard.port()))
}
