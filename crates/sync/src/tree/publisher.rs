//! Keeps the guides' view of a server's coverage up to date.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::future::join_all;
use ng112_lost::sync::Fingerprint;
use ng112_lost::{Mapping, ServerName, Timestamp};
use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::plan::{Own, Plan};
use crate::{ExchangeError, Key, Pace, Remote, Territory, Trouble};

#[derive(Clone, Default)]
pub(super) struct Metrics {
    checks: Family<[(&'static str, String); 2], Counter>,
    published: Family<[(&'static str, String); 1], Gauge>,
}

impl Metrics {
    pub(super) fn new(context: &Context) -> Self {
        let metrics = Self::default();
        context.register("coverage_checks", "Comparisons of own coverage with a guide's view", metrics.checks.clone());
        context.register("coverage_published", "Whether a guide has this server's coverage", metrics.published.clone());
        metrics
    }
}

/// Publishes to each guide on its own, so that none waits for another. `loaded` is when the data was.
pub(super) async fn run(
    name: ServerName,
    (territory, loaded): (Territory, Timestamp),
    guides: Vec<Remote>,
    pace: Pace,
    metrics: Metrics,
) {
    let service = name.to_string();
    let own = spawn_blocking(move || Own { mappings: territory.mappings(&name, &name, loaded), name, loaded });
    let own = match own.await {
        Ok(own) => Arc::new(own),
        Err(error) => return tracing::error!(service, %error, "the coverage cannot be published"),
    };
    let publisher = |guide| Publisher { own: Arc::clone(&own), guide, others: BTreeMap::new() };
    join_all(guides.into_iter().map(|guide| publisher(guide).run(pace.clone(), &metrics))).await;
}

struct Publisher {
    own: Arc<Own>,
    guide: Remote,
    /// What the guide need not send again. Our own mappings are always asked for: a guide that has lost them would
    /// otherwise say nothing.
    others: BTreeMap<Key, Fingerprint>,
}

impl Publisher {
    async fn run(mut self, mut pace: Pace, metrics: &Metrics) {
        let (service, guide) = (self.own.name.to_string(), self.guide.name.to_string());
        let mut trouble = Trouble::default();
        loop {
            let result = self.check().await;
            let outcome = match &result {
                Ok(Plan { outranked_by, .. }) if !outranked_by.is_empty() => {
                    let theirs = outranked_by.iter().max().map(ToString::to_string).unwrap_or_default();
                    if trouble.is_news(&theirs) {
                        let cause = "either a replica has later data, or a clock is wrong";
                        let ours = self.own.loaded;
                        tracing::warn!(service, guide, theirs, %ours, "the guide has other, newer coverage: {cause}");
                    }
                    "outranked"
                }
                Ok(Plan { push, .. }) => {
                    if trouble.is_over() || !push.is_empty() {
                        tracing::info!(service, guide, pushed = push.len(), "the guide has this server's coverage");
                    }
                    if push.is_empty() { "current" } else { "pushed" }
                }
                Err(error) => {
                    if trouble.is_news(error) {
                        tracing::warn!(service, guide, %error, "the guide has not taken this server's coverage");
                    }
                    error.outcome()
                }
            };
            let labels = [("guide", guide.clone())];
            metrics.published.get_or_create(&labels).set(matches!(outcome, "current" | "pushed").into());
            metrics.checks.get_or_create(&[("guide", guide.clone()), ("outcome", outcome.to_owned())]).inc();
            sleep(if outcome == "failed" { pace.after_failure() } else { pace.after_answer() }).await;
        }
    }

    async fn check(&mut self) -> Result<Plan, ExchangeError> {
        let plan = match self.held().await {
            Ok(held) => self.own.plan(&held),
            // A guide may take mappings and show none. It discards those that are older than its own (RFC 6739 §5.2).
            Err(error) if error.is_refusal() => {
                self.others.clear();
                self.own.plan(&[])
            }
            Err(error) => return Err(error),
        };
        if !plan.push.is_empty() {
            self.guide.push(plan.push.clone()).await?;
        }
        Ok(plan)
    }

    async fn held(&mut self) -> Result<Vec<Mapping>, ExchangeError> {
        /// So many fingerprints fit a request of 1 MiB.
        const MAX_OTHERS: usize = 4000;
        let pulled = self.guide.pull(self.others.values().cloned().collect()).await?;
        let (held, others): (Vec<_>, _) = pulled.mappings.into_iter().partition(|one| self.own.has_written(one));
        for mapping in others {
            let key = Key::of(&mapping);
            self.others.remove(&key);
            if self.others.len() < MAX_OTHERS && !mapping.is_deletion() {
                self.others.insert(key, Fingerprint::of(&mapping));
            }
        }
        Ok(held)
    }
}
