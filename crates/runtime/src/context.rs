//! A running service's view of its process: name, metrics, readiness and drain.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use prometheus_client::registry::{Metric, Registry};
use tokio::sync::watch;

use crate::Common;

/// Where a service is in its life. It only moves forward.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// Loading data and binding listeners.
    Starting,
    /// `/readyz` answers 200.
    Ready,
    /// Told to stop: not ready, yet serving as before while balancers notice.
    Draining,
    /// Finishing the work in progress; the service returns when there is none.
    Stopping,
    /// Out of time: the service has a moment to turn away what is left.
    Overdue,
}

/// The handle through which a service reports to its process and learns when to stop.
#[derive(Clone)]
pub struct Context(Arc<Shared>);

struct Shared {
    role: &'static str,
    common: Common,
    registry: Mutex<Registry>,
    phase: watch::Sender<Phase>,
}

impl Context {
    /// A context in [`Phase::Starting`]. [`crate::run`] makes one for each service.
    pub fn new(role: &'static str, common: Common) -> Self {
        let registry = Mutex::new(Registry::with_prefix("ng112"));
        Self(Arc::new(Shared { role, common, registry, phase: watch::Sender::new(Phase::Starting) }))
    }

    /// The service's command, such as `ecrf`.
    pub fn role(&self) -> &'static str {
        self.0.role
    }

    /// The service's DNS name.
    pub fn name(&self) -> &str {
        &self.0.common.name
    }

    /// The keys that every service has.
    pub fn common(&self) -> &Common {
        &self.0.common
    }

    /// Where to serve gRPC, if anywhere.
    pub fn grpc_address(&self) -> Option<SocketAddr> {
        self.0.common.grpc
    }

    /// Publishes a metric as `ng112_<name>`. The help text gets its full stop added.
    pub fn register(&self, name: &str, help: &str, metric: impl Metric) {
        self.0.registry.lock().unwrap_or_else(PoisonError::into_inner).register(name, help, metric);
    }

    /// The text that `/metrics` serves.
    pub fn metrics(&self) -> String {
        let mut text = String::new();
        let registry = self.0.registry.lock().unwrap_or_else(PoisonError::into_inner);
        // Writing to a `String` cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
        text
    }

    /// Says that every listener is up and the service's own data is loaded.
    pub fn ready(&self) {
        self.advance(Phase::Ready);
    }

    /// The current phase.
    pub fn phase(&self) -> Phase {
        *self.0.phase.borrow()
    }

    /// Moves on to `phase`, unless the service is past it.
    pub fn advance(&self, phase: Phase) {
        if self.0.phase.send_if_modified(|current| phase > std::mem::replace(current, phase.max(*current))) {
            tracing::info!(service = self.name(), role = self.role(), ?phase, "phase changed");
        }
    }

    /// Completes once the service is in `phase` or past it.
    pub fn reached(&self, phase: Phase) -> impl Future<Output = ()> + Send + 'static + use<> {
        let mut receiver = self.0.phase.subscribe();
        async move {
            // An error means that every context is gone, and with it anything to wait for.
            let _ = receiver.wait_for(|current| *current >= phase).await;
        }
    }
}
