//! Locating SIP servers (RFC 3263): NAPTR, then SRV, then addresses.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use hickory_resolver::TokioResolver;
use hickory_resolver::net::NetError;
use hickory_resolver::proto::rr::rdata::SRV;
use hickory_resolver::proto::rr::{RData, RecordType};
use ng112_runtime::ServeError;
use quick_cache::sync::Cache;
use tokio::time::timeout;

use crate::hop::HopHost;
use crate::{Destination, NextHop, Transport};

/// One of the three steps. It leaves room to ask twice.
const STEP_TIMEOUT: Duration = Duration::from_millis(1100);
/// Longer than all three steps.
pub(crate) const LOCATE_DEADLINE: Duration = Duration::from_millis(3500);
/// How long a call waits for the DNS when the last good answer is at hand.
const STALE_AFTER: Duration = Duration::from_millis(250);
const MAX_RECORDS: usize = 16;
const REMEMBERED_HOPS: usize = 4096;

/// Finds the destinations of a next hop. While the DNS is down it gives its last good answer.
#[derive(Clone)]
pub struct Locator {
    resolver: TokioResolver,
    last_good: Arc<Cache<NextHop, Vec<Destination>>>,
}

impl Locator {
    /// Asks these servers, or the system's if there are none.
    pub fn new(servers: &[SocketAddr]) -> Result<Self, ServeError> {
        let resolver = ng112_runtime::dns::resolver(servers)?;
        Ok(Self { resolver, last_good: Arc::new(Cache::new(REMEMBERED_HOPS)) })
    }

    /// The destinations in the order in which to try them.
    pub async fn locate(&self, hop: &NextHop) -> Vec<Destination> {
        let HopHost::Name(name) = hop.host.clone() else { return hop.literal().into_iter().collect() };
        if hop.is_unresolvable() {
            return Vec::new();
        }
        let (locator, key, last_good) = (self.clone(), hop.clone(), self.last_good.get(hop));
        // A task, so that a slow answer still serves the next call.
        let lookup = tokio::spawn(async move {
            let search = Search { resolver: &locator.resolver, failed: AtomicBool::new(false) };
            let found = search.destinations(&name, &key).await;
            let failed = search.failed.into_inner();
            if !found.is_empty() && (!failed || locator.last_good.peek(&key).is_none()) {
                locator.last_good.insert(key, found.clone());
            }
            (found, failed)
        });
        let Some(last_good) = last_good else { return lookup.await.map(|(found, _)| found).unwrap_or_default() };
        match timeout(STALE_AFTER, lookup).await {
            Ok(Ok((found, false))) => found,
            _ => last_good,
        }
    }
}

struct Search<'a> {
    resolver: &'a TokioResolver,
    /// Some query got no answer, as opposed to the answer that there is no record.
    failed: AtomicBool,
}

impl Search<'_> {
    async fn destinations(&self, name: &str, hop: &NextHop) -> Vec<Destination> {
        let mut servers = Vec::new();
        if hop.port.is_none() {
            let services = self.services(name, hop).await;
            let records = join_all(services.iter().map(|(_, service)| self.srv(service))).await;
            for ((transport, _), records) in services.iter().zip(records) {
                servers.extend(records.into_iter().map(|srv| (*transport, srv.target.to_ascii(), srv.port)));
            }
        }
        if servers.is_empty() {
            servers.push((hop.default_transport(), name.to_owned(), hop.default_port()));
        }
        // RFC 2782: the target "." says that the service is decidedly not there.
        servers.retain(|(_, host, _)| host != ".");
        servers.truncate(MAX_RECORDS);
        let addresses = servers.into_iter().map(|(transport, host, port)| async move {
            let found = self.ask(self.resolver.lookup_ip(host)).await;
            let destination = |ip| Destination { transport, address: SocketAddr::new(ip, port) };
            found.map(|found| found.iter().map(destination).collect::<Vec<_>>()).unwrap_or_default()
        });
        join_all(addresses).await.into_iter().flatten().take(MAX_RECORDS).collect()
    }

    /// The SRV names to look up, best first (§4.1).
    async fn services(&self, name: &str, hop: &NextHop) -> Vec<(Transport, String)> {
        let usual = |transport| (transport, format!("{}.{name}", service_labels(transport)));
        let is_allowed = |transport: &Transport| transport.is_secure() || !hop.secure;
        if let Some(transport) = hop.transport {
            return vec![usual(transport)];
        }
        let mut pointers = Vec::new();
        for record in self.records(name, RecordType::NAPTR).await {
            let RData::NAPTR(naptr) = record else { continue };
            let transport = match naptr.services.to_ascii_uppercase().as_slice() {
                _ if !naptr.flags.eq_ignore_ascii_case(b"s") => continue,
                b"SIP+D2U" => Transport::Udp,
                b"SIP+D2T" => Transport::Tcp,
                b"SIPS+D2T" => Transport::Tls,
                // WebSocket is for clients that have nothing else, so we take it only where a URI asks for it.
                _ => continue,
            };
            if is_allowed(&transport) {
                pointers.push(((naptr.order, naptr.preference), (transport, naptr.replacement.to_ascii())));
            }
        }
        if pointers.is_empty() {
            // TCP first: a call with a location is too large for UDP anyway.
            return [Transport::Tcp, Transport::Udp, Transport::Tls]
                .into_iter()
                .filter(is_allowed)
                .map(usual)
                .collect();
        }
        pointers.sort_by_key(|(rank, _)| *rank);
        pointers.into_iter().map(|(_, service)| service).take(MAX_RECORDS).collect()
    }

    async fn srv(&self, service: &str) -> Vec<SRV> {
        let records = self.records(service, RecordType::SRV).await;
        order(records.into_iter().filter_map(|record| if let RData::SRV(srv) = record { Some(srv) } else { None }))
    }

    async fn records(&self, name: &str, kind: RecordType) -> Vec<RData> {
        let lookup = self.ask(self.resolver.lookup(name, kind)).await;
        lookup.iter().flat_map(|lookup| lookup.answers()).map(|record| record.data.clone()).collect()
    }

    async fn ask<T>(&self, query: impl Future<Output = Result<T, NetError>>) -> Option<T> {
        match timeout(STEP_TIMEOUT, query).await {
            Ok(Ok(answer)) => return Some(answer),
            Ok(Err(error)) if error.is_no_records_found() => {}
            _ => self.failed.store(true, Ordering::Relaxed),
        }
        None
    }
}

fn service_labels(transport: Transport) -> &'static str {
    match transport {
        Transport::Udp => "_sip._udp",
        Transport::Tcp => "_sip._tcp",
        Transport::Tls => "_sips._tcp",
        Transport::Ws => "_sip._ws",
        Transport::Wss => "_sips._ws",
    }
}

/// By priority, and within it at random by weight (RFC 2782). Each record draws an exponential waiting time with its
/// weight as the rate, which gives the same order as the RFC's repeated draws. Weight 0 keeps a very small chance.
fn order(records: impl Iterator<Item = SRV>) -> Vec<SRV> {
    let draw = |srv: &SRV| -rand::random::<f64>().ln() / f64::from(srv.weight).max(0.01);
    let mut drawn: Vec<_> = records.map(|srv| (draw(&srv), srv)).collect();
    drawn.sort_by(|(a, first), (b, second)| first.priority.cmp(&second.priority).then(a.total_cmp(b)));
    drawn.into_iter().map(|(_, srv)| srv).collect()
}

#[cfg(test)]
mod tests;
