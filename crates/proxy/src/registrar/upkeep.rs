//! What the registrar does between requests: it follows closing connections and the users' file, and keeps count.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::mpsc;

use super::Registrar;
use crate::Flow;

const POLL_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Metrics {
    requests: Family<[(&'static str, &'static str); 1], Counter>,
    bindings: Gauge,
    accounts: Gauge,
    refused_files: Counter,
}

impl Metrics {
    pub(super) fn count(&self, result: &'static str) {
        self.requests.get_or_create(&[("result", result)]).inc();
    }
}

impl Registrar {
    pub(crate) fn register_metrics(&self, context: &Context) {
        let Metrics { requests, bindings, accounts, refused_files } = &self.metrics;
        context.register("registrar_requests", "REGISTER requests by result", requests.clone());
        context.register("registrar_bindings", "Registered contacts, at all replicas", bindings.clone());
        context.register("registrar_accounts", "Users who may register", accounts.clone());
        context.register("registrar_files_refused", "Changes of the users' file not taken", refused_files.clone());
    }

    /// `closures` are the connections that close at this replica.
    pub(crate) async fn keep_up(&self, mut closures: mpsc::UnboundedReceiver<Flow>) -> Infallible {
        let flows = async {
            while let Some(flow) = closures.recv().await {
                self.flow_closed(flow);
            }
            std::future::pending().await
        };
        let gauges = async {
            loop {
                self.metrics.bindings.set(self.location.len() as i64);
                self.metrics.accounts.set(self.accounts.load().len() as i64);
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        };
        tokio::select! {
            never = flows => never,
            never = gauges => never,
            never = self.follow_users_file() => never,
        }
    }

    /// A restart for each new user would cut every app's connection.
    async fn follow_users_file(&self) -> Infallible {
        let mut users = self.config.users_file.clone();
        while let Some(mut file) = users.take() {
            tokio::time::sleep(POLL_INTERVAL).await;
            let Ok((change, file)) = tokio::task::spawn_blocking(move || (file.poll(), file)).await else { break };
            users = Some(file);
            match change {
                Some(Ok((accounts, warnings))) => {
                    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
                    tracing::info!(accounts = accounts.len(), "read the users' file again");
                    self.accounts.store(Arc::new(accounts));
                }
                Some(Err(error)) => {
                    self.metrics.refused_files.inc();
                    tracing::error!(%error, "the users' file is refused, and the accounts stay as they were");
                }
                None => {}
            }
        }
        std::future::pending().await
    }
}
