//! This replica among the others.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use ng112_rpc::Routes;
use ng112_rpc::replica::TableRecord;
use ng112_runtime::{Context, ServeError};
use tokio::sync::{Notify, watch};

use crate::link::Link;
use crate::metrics::Metrics;
use crate::store::Store;
use crate::{Config, DialogKeys, Table, discovery};

const SWEEP_INTERVAL: Duration = Duration::from_millis(250);

/// This replica's tables, and its links to the others.
#[derive(Clone)]
pub struct Replicas(Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) id: u64,
    pub(crate) role: &'static str,
    pub(crate) config: Config,
    pub(crate) keys: DialogKeys,
    pub(crate) metrics: Metrics,
    /// Wakes the links.
    pub(crate) changed: watch::Sender<()>,
    /// Wakes the discovery.
    pub(crate) newcomer: Notify,
    store: Mutex<Store>,
    links: Mutex<Arc<[Arc<Link>]>>,
    /// The address and transport of a SIP listener.
    listener: Option<(SocketAddr, &'static str)>,
    own_uri: OnceLock<String>,
}

impl Replicas {
    /// Only replicas with the same `role` and `keys` share anything. `listener` is the address and transport at which
    /// they can send SIP to this one, unless the configuration names a URI.
    pub fn new(
        config: Config,
        role: &'static str,
        keys: DialogKeys,
        listener: Option<(SocketAddr, &'static str)>,
    ) -> Self {
        let id = rand::random::<u64>().max(1);
        let shared = Shared {
            id,
            role,
            keys,
            metrics: Metrics::default(),
            changed: watch::Sender::new(()),
            newcomer: Notify::new(),
            store: Mutex::new(Store::new(id)),
            links: Mutex::new(config.literal_addresses().filter_map(Link::new).collect()),
            listener,
            own_uri: config.sip().map_or_else(OnceLock::new, |uri| uri.get_ref().trim().to_owned().into()),
            config,
        };
        shared.complete_own_uri(shared.config.literal_addresses());
        Self(Arc::new(shared))
    }

    /// A replica that has no others.
    pub fn alone() -> Self {
        Self::new(Config::default(), "", DialogKeys::random(), None)
    }

    /// Tells this process from every other, and from its successor. Connections belong to one process.
    pub fn id(&self) -> u64 {
        self.0.id
    }

    /// The SIP URI of this very replica. For a listener on all addresses it is empty until another replica is found.
    pub fn own_uri(&self) -> &str {
        self.0.own_uri.get().map_or("", String::as_str)
    }

    /// The table of this name, with room for `capacity` members of all keys together. Open it before [`Self::run`].
    pub fn table(&self, name: &'static str, capacity: usize) -> Table {
        Table { shared: Arc::clone(&self.0), id: self.0.store().open(name, capacity), name }
    }

    /// Adds what the other replicas call to the routes of the gRPC listener.
    pub fn add_routes(&self, routes: Routes) -> Routes {
        let shared = Arc::clone(&self.0);
        ng112_rpc::replica::add_routes(routes, move |sealed| {
            shared.answer(sealed).inspect_err(|rejection| shared.metrics.count_rejection(*rejection))
        })
    }

    /// Passes changes on and frees what has expired, for as long as it is polled. It ends only if it has to fail.
    pub async fn run(&self, context: &Context) -> ServeError {
        self.0.metrics.register(context);
        tokio::select! {
            error = discovery::run(&self.0, &context.common().dns_servers) => error,
            never = self.0.tidy() => match never {},
        }
    }
}

impl Shared {
    /// Nobody holds this for longer than a page takes.
    pub(crate) fn store(&self) -> MutexGuard<'_, Store> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn merge(&self, sender: u64, records: Vec<TableRecord>) {
        if !records.is_empty() {
            self.store().merge(Instant::now(), sender, records);
            self.changed.send_replace(());
        }
    }

    pub(crate) fn links(&self) -> Arc<[Arc<Link>]> {
        Arc::clone(&self.links.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn set_links(&self, links: Arc<[Arc<Link>]>) {
        *self.links.lock().unwrap_or_else(PoisonError::into_inner) = links;
    }

    /// A listener on all addresses is reached at the one that faces the other replicas.
    pub(crate) fn complete_own_uri(&self, others: impl IntoIterator<Item = SocketAddr>) {
        let (Some((bound, transport)), None) = (self.listener, self.own_uri.get()) else { return };
        let facing = || others.into_iter().find_map(|other| discovery::address_toward(bound, other));
        if let Some(address) = Some(bound).filter(|bound| !bound.ip().is_unspecified()).or_else(facing) {
            self.own_uri.get_or_init(|| format!("sip:{address};transport={transport}"));
        }
    }

    async fn tidy(&self) -> Infallible {
        loop {
            while self.store().sweep(Instant::now()) {
                tokio::task::yield_now().await;
            }
            self.store().shelves().iter().for_each(|shelf| self.metrics.show_table(shelf));
            let links = self.links();
            let (up, down): (Vec<_>, Vec<_>) =
                links.iter().filter(|link| !link.is_self(self)).partition(|link| link.is_up());
            self.metrics.show_links(up.len(), down.len());
            tokio::time::sleep(SWEEP_INTERVAL).await;
        }
    }
}
