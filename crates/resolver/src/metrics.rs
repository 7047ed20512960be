//! Counts and times LoST and HELD exchanges.

use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::Histogram;
use tokio::time::Instant;

/// From a look-up in memory to a deadline that has passed.
const SECONDS: [f64; 14] = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 5.0];

type Label = (&'static str, String);

/// A counter by one label and outcome, and a histogram by that label.
#[derive(Clone, Debug)]
pub struct Metrics {
    label: &'static str,
    count: Family<[Label; 2], Counter>,
    seconds: Family<[Label; 1], Histogram, fn() -> Histogram>,
}

impl Metrics {
    /// `label` is the name of the first label.
    pub fn new(label: &'static str) -> Self {
        Self { label, count: Family::default(), seconds: Family::new_with_constructor(|| Histogram::new(SECONDS)) }
    }

    /// Publishes `<counter>_total` and `<histogram>`. `what` completes the help texts.
    pub fn register(&self, context: &Context, counter: &str, histogram: &str, what: &str) {
        context.register(counter, &format!("{what}, by {} and outcome", self.label), self.count.clone());
        context.register(histogram, &format!("The time taken by {what}"), self.seconds.clone());
    }

    /// Starts the clock. `value` is that of the first label.
    pub fn start<'a>(&'a self, value: &'a str) -> Exchange<'a> {
        Exchange { metrics: self, value, started: Instant::now(), outcome: "abandoned" }
    }
}

/// A counter by outcome.
pub(crate) struct Outcomes(Family<[(&'static str, &'static str); 1], Counter>);

impl Outcomes {
    /// These start at zero, since an alert on a rate misses the first increase of a new series.
    pub(crate) fn new(outcomes: &[&'static str]) -> Self {
        let family = Family::<_, Counter>::default();
        for outcome in outcomes {
            family.get_or_create(&[("outcome", *outcome)]).inc_by(0);
        }
        Self(family)
    }

    pub(crate) fn register(&self, context: &Context, name: &str, what: &str) {
        context.register(name, &format!("{what}, by outcome"), self.0.clone());
    }

    pub(crate) fn count(&self, outcome: &'static str) {
        self.0.get_or_create(&[("outcome", outcome)]).inc();
    }
}

/// An exchange in progress. It is recorded when dropped, so one that is cancelled counts too, as `abandoned`.
pub struct Exchange<'a> {
    metrics: &'a Metrics,
    value: &'a str,
    started: Instant,
    outcome: &'static str,
}

impl Exchange<'_> {
    /// Records it with this outcome.
    pub fn finish(mut self, outcome: &'static str) {
        self.outcome = outcome;
    }
}

impl Drop for Exchange<'_> {
    fn drop(&mut self) {
        let label = (self.metrics.label, self.value.to_owned());
        self.metrics.count.get_or_create(&[label.clone(), ("outcome", self.outcome.to_owned())]).inc();
        self.metrics.seconds.get_or_create(&[label]).observe(self.started.elapsed().as_secs_f64());
    }
}
