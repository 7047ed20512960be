//! One request's way through the sources of a location, until LoST maps one.

use std::fmt::Display;
use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

use futures_util::FutureExt;
use ng112_held::{FetchError, Located};
use ng112_location::pidf::Presence;
use ng112_location::{Found, Place, Timestamp};
use ng112_proxy::Source;
use ng112_sip::Request;
use tokio::time::Instant;

use super::amendment::{Addition, amended};
use super::finder::{Finder, Lead, Provenance};
use super::mapping::{Mapped, Query, Unmapped};
use super::preference::Preference;
use crate::Conveyed;

/// The longest that a good answer waits for a source that is preferred to it.
const MAX_PATIENCE: Duration = Duration::from_secs(1);
/// The patience is divided into at least so many head starts.
const HEAD_STARTS: usize = 5;

pub(super) struct Outcome {
    pub(super) mapped: Result<Mapped, Unmapped>,
    /// What to forward, if it is not what came.
    pub(super) request: Option<Request>,
    /// The same with the body that came, if `request` has another.
    pub(super) original: Option<Request>,
    pub(super) explanation: Vec<(&'static str, String)>,
}

/// It breaks with a mapping, or with the failure after which no location can give one.
type Step = ControlFlow<Result<(Provenance, Mapped), Unmapped>>;

pub(super) struct Search<'a> {
    finder: &'a Finder,
    request: &'a Request,
    source: &'a Source,
    query: Query<'a>,
    /// It starts with the first fetch.
    deadline: Option<Instant>,
    /// Each source that gave no mapping, and why.
    faults: Vec<(Provenance, Unmapped)>,
    /// The place in `faults` of the first location that was the caller's own, and that LoST could not map.
    unmappable: Option<usize>,
    /// What servers have given with the method `Default`. It waits until no source is left that may know better.
    fetched_defaults: Vec<Found>,
    from_lis: Option<Addition>,
    default: Option<Addition>,
}

impl<'a> Search<'a> {
    pub(super) fn new(finder: &'a Finder, request: &'a Request, source: &'a Source, query: Query<'a>) -> Self {
        let (deadline, unmappable, from_lis, default) = (None, None, None, None);
        let (faults, fetched_defaults) = (Vec::new(), Vec::new());
        Self { finder, request, source, query, deadline, faults, unmappable, fetched_defaults, from_lis, default }
    }

    pub(super) async fn run(mut self, call: &str) -> Outcome {
        let result = self.try_all().await.break_value().unwrap_or_else(|| Err(self.lack()));
        let provenance = result.as_ref().ok().map(|(provenance, _)| *provenance);
        let explanation = self.record(call, provenance);
        let mut additions: Vec<_> = self.from_lis.into_iter().chain(self.default).collect();
        let with = |additions: &[_]| amended(self.request, self.source.peer.is_some(), additions, &self.finder.element);
        let request = with(&additions);
        let original = additions.iter().any(|addition| addition.value.is_some()).then(|| {
            additions.iter_mut().for_each(|addition| addition.value = None);
            with(&additions).unwrap_or_else(|| self.request.clone())
        });
        Outcome { mapped: result.map(|(_, mapped)| mapped), request, original, explanation }
    }

    async fn try_all(&mut self) -> Step {
        let conveyed = Conveyed::read(self.request, self.finder.selection);
        if let Some(fault) = conveyed.fault.filter(|_| conveyed.values.is_empty()) {
            self.fault(Provenance::Value, "bad_location", fault);
        }
        let mut leads: Vec<_> = conveyed.references.into_iter().map(Lead::Reference).collect();
        if self.finder.selection.kind.scheme().is_some() {
            self.follow(&std::mem::take(&mut leads)).await?;
        }
        self.map(Provenance::Value, &conveyed.values).await?;
        if conveyed.has_other_references && leads.is_empty() {
            self.fault(Provenance::Reference, FetchError::Scheme.reason(), FetchError::Scheme);
        }
        leads.extend(self.finder.lises(self.request, self.source));
        self.follow(&leads).await?;
        let fetched_defaults = std::mem::take(&mut self.fetched_defaults);
        self.map(Provenance::UpstreamDefault, &fetched_defaults).await?;
        if !conveyed.defaults.is_empty() {
            return self.map(Provenance::UpstreamDefault, &conveyed.defaults).await;
        }
        for (provenance, place) in self.finder.defaults(self.source) {
            self.try_default(provenance, place).await?;
        }
        Continue(())
    }

    async fn map(&mut self, provenance: Provenance, locations: &[Found]) -> Step {
        if locations.is_empty() {
            return Continue(());
        }
        match self.query.map(locations).await {
            Err(failure) if !failure.is_final => {
                self.unmappable = self.unmappable.or((!provenance.is_default()).then_some(self.faults.len()));
                self.faults.push((provenance, failure));
                Continue(())
            }
            result => Break(result.map(|mapped| (provenance, mapped))),
        }
    }

    async fn follow(&mut self, leads: &[Lead<'_>]) -> Step {
        if leads.is_empty() {
            return Continue(());
        }
        let (finder, source, now) = (self.finder, self.source, Instant::now());
        let deadline = *self.deadline.get_or_insert(now + finder.allowance);
        let patience = (deadline.saturating_duration_since(now) / 2).min(MAX_PATIENCE);
        let attempts: Vec<_> = (head_starts(leads, patience).into_iter().zip(leads))
            .map(|(head_start, lead)| (head_start, finder.follow(lead, source, deadline).boxed()))
            .collect();
        let mut attempts = Preference::new(attempts, patience);
        while let Some((place, result)) = attempts.next().await {
            let provenance = leads[place].provenance();
            match result {
                Ok(located) => {
                    let step = self.try_answer(provenance, located).await;
                    for overtaken in attempts.unfinished_before(place).filter(|_| step.is_break()) {
                        self.fault(leads[overtaken].provenance(), "too_slow", "a later source has answered");
                    }
                    step?;
                }
                Err(error) => {
                    self.fault(provenance, error.reason(), &error);
                    if let FetchError::Unresolved { uris, .. } = error {
                        self.from_lis.get_or_insert(Addition { value: None, references: uris });
                    }
                }
            }
        }
        Continue(())
    }

    /// A value that was fetched is not added: the control room gets the reference, and from it a newer one.
    async fn try_answer(&mut self, provenance: Provenance, Located { value, is_by_value, uris }: Located) -> Step {
        let (defaults, own): (Vec<_>, _) = self.finder.rank(value.locations).into_iter().partition(Found::is_default);
        if own.is_empty() {
            self.fault(provenance, "only_default", "the server has given only a default location");
        }
        self.fetched_defaults.extend(defaults);
        let step = self.map(provenance, &own).await;
        if provenance == Provenance::Identity && (step.is_break() || self.from_lis.is_none()) {
            self.from_lis = Some(Addition { value: is_by_value.then_some(value.document), references: uris });
        }
        step
    }

    /// It is added if it routes the call, or if the control room would otherwise get no location (RFC 6881 SP-22).
    async fn try_default(&mut self, provenance: Provenance, place: &Place) -> Step {
        let locations = place.locations().iter().cloned().enumerate();
        let locations = locations.map(|(index, location)| Found { location, vertical: None, index, method: None });
        let step = self.map(provenance, &self.finder.rank(locations.collect())).await;
        if matches!(step, Break(Ok(_))) || (self.unmappable.is_none() && self.default.is_none()) {
            let presence = Presence {
                entity: "pres:anonymous@anonymous.invalid",
                locations: place.locations(),
                method: Some("Default"),
                provided_by: Some(&format!("sip:{}", self.finder.element)),
                timestamp: Some(Timestamp::now()),
                ..Presence::default()
            };
            self.default = Some(Addition { value: Some(presence.write()), references: Vec::new() });
        }
        step
    }

    fn fault(&mut self, provenance: Provenance, reason: &'static str, detail: impl Display) {
        self.faults.push((provenance, Unmapped::new(reason, detail)));
    }

    /// Why every source has failed: what LoST said about the caller's location, or else why there was none.
    fn lack(&self) -> Unmapped {
        match (self.unmappable.and_then(|place| self.faults.get(place)), self.faults.first()) {
            (Some((_, fault)), _) | (None, Some((Provenance::Value, fault))) => {
                Unmapped::new(fault.reason, &fault.detail)
            }
            (None, Some((Provenance::Reference, fault))) => Unmapped::new("dereference_failed", &fault.detail),
            _ => Unmapped::new("no_location", "the request has no location, and none was found"),
        }
    }

    /// Counts and logs the search, and gives its part of the explanation.
    fn record(&self, call: &str, mapped: Option<Provenance>) -> Vec<(&'static str, String)> {
        let (mut explanation, mut faults) = (Vec::new(), Vec::new());
        for (provenance, Unmapped { reason, detail, .. }) in &self.faults {
            let source = provenance.name();
            self.finder.faults.get_or_create(&[("source", source), ("reason", reason)]).inc();
            tracing::info!(call, source, reason, detail, "a source gave no location that can be mapped");
            faults.push(format!("{source}:{reason}"));
        }
        if let Some(provenance) = mapped {
            let source = provenance.name();
            self.finder.routed.get_or_create(&[("source", source)]).inc();
            match provenance {
                Provenance::Value => {}
                Provenance::Reference | Provenance::Identity => tracing::info!(call, source, "location found"),
                _ => tracing::warn!(call, source, "default location"),
            }
            explanation.push(("location", source.to_owned()));
        }
        explanation.extend((!faults.is_empty()).then(|| ("tried", faults.join(" "))));
        explanation
    }
}

/// A LIS learns of a call only if its references have failed, or have used up the patience.
fn head_starts(leads: &[Lead<'_>], patience: Duration) -> Vec<Duration> {
    let count = |number: usize| u32::try_from(number).unwrap_or(u32::MAX);
    let usual = patience / count(leads.len().max(HEAD_STARTS));
    let first_lis = leads.iter().position(|lead| lead.provenance() == Provenance::Identity);
    let head_start = |place: usize| match first_lis == Some(place) {
        true => patience.saturating_sub(usual * count(place.saturating_sub(1))),
        false => usual,
    };
    (0..leads.len()).map(head_start).collect()
}
