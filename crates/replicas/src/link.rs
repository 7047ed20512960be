//! The link to one other replica.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use ng112_rpc::CallError;
use ng112_rpc::replica::{Client, ExchangeRequest, ExchangeResponse, Rejection, TableKey, TableRecord, Wanted};
use tokio::time::{sleep, timeout};

use crate::exchange::since_1970;
use crate::metrics::Failure;
use crate::replicas::Shared;

const EXCHANGE_DEADLINE: Duration = Duration::from_secs(3);
/// An idle link calls this often, to learn that the other replica has restarted.
const PING_INTERVAL: Duration = Duration::from_secs(1);
const RETRY_PAUSE: Duration = Duration::from_millis(250);

pub(crate) struct Link {
    pub(crate) address: SocketAddr,
    client: Client,
    /// The process that answered last.
    remote: AtomicU64,
    is_up: AtomicBool,
    /// It let a deadline pass. One that refuses connections is still asked, since that costs no time.
    is_slow: AtomicBool,
}

/// How far a link has got with the process at its other end.
#[derive(Default)]
struct Progress {
    remote: Option<u64>,
    /// The last of our changes that it has.
    pushed: u64,
    /// The page of its records that we have yet to get. It pushes them too, but may not know of us yet.
    next_page: Option<u64>,
}

/// Merges what the other replicas have under a key.
pub(crate) async fn ask_all(shared: &Shared, key: TableKey) {
    let links = shared.links();
    let asked = links.iter().filter(|link| !link.is_self(shared) && !link.is_slow.load(Ordering::Relaxed));
    let deadline = shared.config.lookup_deadline;
    join_all(asked.map(|link| link.exchange(shared, Vec::new(), Some(Wanted::Key(key.clone())), deadline))).await;
}

impl Link {
    pub(crate) fn new(address: SocketAddr) -> Option<Arc<Self>> {
        let client = Client::new(address).inspect_err(|error| tracing::error!(%address, %error, "no link")).ok()?;
        Some(Arc::new(Self { address, client, remote: 0.into(), is_up: false.into(), is_slow: false.into() }))
    }

    pub(crate) fn is_self(&self, shared: &Shared) -> bool {
        self.remote.load(Ordering::Relaxed) == shared.id
    }

    pub(crate) fn is_up(&self) -> bool {
        self.is_up.load(Ordering::Relaxed)
    }

    /// Keeps the other replica up to date.
    pub(crate) async fn run(self: Arc<Self>, shared: Arc<Shared>) -> Infallible {
        let (mut progress, mut changed, mut last) = (Progress::default(), shared.changed.subscribe(), None);
        let mut next_ping = Instant::now();
        loop {
            changed.mark_unchanged();
            let result = self.step(&shared, &mut progress, &mut next_ping).await;
            let state = result.map(|_| ());
            self.is_up.store(state.is_ok(), Ordering::Relaxed);
            if last.replace(state) != Some(state) && !self.is_self(&shared) {
                match state {
                    Ok(()) => tracing::info!(replica = %self.address, "linked to a replica"),
                    Err(failure) => failure.log(self.address),
                }
            }
            match result {
                _ if self.is_self(&shared) => sleep(PING_INTERVAL).await,
                Ok(Backlog::Some) => tokio::task::yield_now().await,
                Ok(Backlog::None) => drop(tokio::time::timeout_at(next_ping.into(), changed.changed()).await),
                Err(_) => sleep(RETRY_PAUSE).await,
            }
        }
    }

    async fn step(
        &self,
        shared: &Shared,
        progress: &mut Progress,
        next_ping: &mut Instant,
    ) -> Result<Backlog, Failure> {
        // Nothing is sent until it is known to have the key.
        let known = progress.remote.filter(|remote| *remote != shared.id);
        let page = known.map(|remote| shared.store().page(Instant::now(), progress.pushed, remote));
        let (records, end, is_last) = page.map_or((Vec::new(), 0, true), |page| (page.records, page.end, page.is_last));
        if !records.is_empty() || progress.next_page.is_some() || *next_ping <= Instant::now() || !self.is_up() {
            let response =
                self.exchange(shared, records, progress.next_page.map(Wanted::Page), EXCHANGE_DEADLINE).await?;
            *next_ping = Instant::now() + PING_INTERVAL;
            if progress.remote != Some(response.sender) {
                *progress = Progress { remote: Some(response.sender), pushed: 0, next_page: Some(0) };
                return Ok(Backlog::Some);
            }
            progress.next_page = response.next_page;
        }
        progress.pushed = end;
        Ok(if is_last && progress.next_page.is_none() { Backlog::None } else { Backlog::Some })
    }

    /// Makes one call, and merges the records of its response.
    async fn exchange(
        &self,
        shared: &Shared,
        records: Vec<TableRecord>,
        wanted: Option<Wanted>,
        deadline: Duration,
    ) -> Result<ExchangeResponse, Failure> {
        let request = ExchangeRequest { sender: shared.id, sent_at: since_1970().as_secs(), records, wanted };
        let sealed = shared.seal_request(&request);
        let mac = sealed.mac.clone();
        let result = match timeout(deadline, self.client.exchange(sealed)).await {
            Ok(Ok(sealed)) => shared.open_response(&mac, &sealed).map_err(Failure::Rejected),
            Ok(Err(CallError::Connection(_))) => Err(Failure::Unreachable),
            Ok(Err(error)) => Err(Rejection::of(&error).map_or(Failure::NoReplica, Failure::Rejected)),
            Err(_) => Err(Failure::Timeout),
        };
        let mut response = result.inspect_err(|failure| {
            shared.metrics.count_failure(*failure);
            self.is_slow.fetch_or(*failure == Failure::Timeout, Ordering::Relaxed);
        })?;
        self.is_slow.store(false, Ordering::Relaxed);
        self.remote.store(response.sender, Ordering::Relaxed);
        shared.merge(response.sender, std::mem::take(&mut response.records));
        Ok(response)
    }
}

/// Whether a link has more to do at once.
#[derive(Clone, Copy)]
enum Backlog {
    Some,
    None,
}
