//! The way of one query through the Forest Guides to the ECRF abroad. It has no sockets and is told the time.

use std::time::{Duration, Instant};

use ng112_lost::{ExceptionKind, FindService, FindServiceResponse, Response, ServerName};

use crate::config::Rules;

/// Why recursion brought no mapping. The ECRF then answers from its own boundaries, if it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setback {
    /// The guide names this ECRF.
    Home,
    /// The guide names no one: `notFound` or `serviceNotImplemented`.
    NoCountry(ExceptionKind),
    /// No guide gave an answer: `serverTimeout` or `serverError`.
    GuidesFailed(ExceptionKind),
    /// The ECRF abroad has no mapping: `notFound` or `serviceNotImplemented`.
    NothingAbroad(ExceptionKind),
    /// The ECRF abroad has only a default mapping, and this one has an overlap.
    GuessAbroad,
    /// The ECRF abroad gave no answer: `serverTimeout` or `serverError`.
    AbroadFailed(ExceptionKind),
    /// The next server has been visited already.
    Loop,
    /// The path is as long as it may get.
    HopLimit,
}

impl Setback {
    /// The label in metrics and logs.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Home => "home",
            Self::NoCountry(_) => "no_country",
            Self::GuidesFailed(_) => "guides_failed",
            Self::NothingAbroad(_) => "nothing_abroad",
            Self::GuessAbroad => "guess_abroad",
            Self::AbroadFailed(_) => "abroad_failed",
            Self::Loop => "loop",
            Self::HopLimit => "hop_limit",
        }
    }

    /// The fault, unless everyone who was asked has answered as it should.
    pub(crate) fn fault(self) -> Option<(ExceptionKind, &'static str)> {
        match self {
            Self::Home | Self::NoCountry(_) | Self::NothingAbroad(_) | Self::GuessAbroad => None,
            Self::GuidesFailed(kind) => Some((kind, "no Forest Guide answered")),
            Self::AbroadFailed(kind) => Some((kind, "the server that the Forest Guide named did not answer")),
            Self::Loop => Some((ExceptionKind::Loop, "the query was sent on to a server that it had visited")),
            Self::HopLimit => Some((ExceptionKind::Loop, "the query has visited too many servers")),
        }
    }
}

/// What the ECRF has to do next.
#[derive(Debug, PartialEq)]
pub(crate) enum Step {
    /// Send [`Recursion::request`] to `server`, and wait for this long at most.
    Ask {
        server: ServerName,
        patience: Duration,
    },
    Done(Result<FindServiceResponse, Setback>),
}

pub(crate) struct Recursion<'a> {
    rules: &'a Rules,
    /// Its path holds every server that has answered, so the ECRF abroad sees that a guide has decided (RFC 5222 §6).
    request: FindService,
    deadline: Instant,
    /// The guides not yet tried.
    guides: &'a [ServerName],
    /// A guide has redirected.
    referred: bool,
}

impl<'a> Recursion<'a> {
    /// The deadline runs from `now`, so that a slow search of the own boundaries takes no time from the others.
    pub(crate) fn new(rules: &'a Rules, mut request: FindService, now: Instant) -> Self {
        // A server that has sent the query on waits as long as we do, and our own answer must reach it in time.
        let timeout = if request.path.is_empty() { rules.recursion_timeout } else { rules.recursion_timeout / 2 };
        request.path.push(rules.name.clone());
        Self { rules, request, deadline: now + timeout, guides: &rules.guides, referred: false }
    }

    pub(crate) fn request(&self) -> &FindService {
        &self.request
    }

    pub(crate) fn start(&mut self, now: Instant) -> Step {
        self.after_failure(ExceptionKind::ServerError, now)
    }

    /// Takes the answer of `server`, or the kind of error that stands for the lack of one.
    pub(crate) fn answered(
        &mut self,
        server: ServerName,
        answer: Result<Response, ExceptionKind>,
        now: Instant,
    ) -> Step {
        use ExceptionKind::{Loop, NotFound, ServerError, ServerTimeout, ServiceNotImplemented};
        match answer {
            Ok(Response::Found(mut found)) => {
                found.mappings.retain(|mapping| !mapping.uris.is_empty());
                if found.mappings.is_empty() {
                    return self.after_failure(ServerError, now);
                }
                Step::Done(Ok(self.passed_on(server, found)))
            }
            Ok(Response::Redirect(redirect)) => {
                self.request.path.push(server);
                let first = !std::mem::replace(&mut self.referred, true);
                match redirect.target {
                    target if first && target == self.rules.name => Step::Done(Err(Setback::Home)),
                    target if self.request.path.contains(&target) => Step::Done(Err(Setback::Loop)),
                    target => self.ask(target, 1, now),
                }
            }
            Ok(Response::Errors(errors)) => match errors.kind() {
                kind @ (NotFound | ServiceNotImplemented) if self.referred => {
                    Step::Done(Err(Setback::NothingAbroad(kind)))
                }
                kind @ (NotFound | ServiceNotImplemented) => Step::Done(Err(Setback::NoCountry(kind))),
                Loop => Step::Done(Err(Setback::Loop)),
                ServerTimeout => self.after_failure(ServerTimeout, now),
                _ => self.after_failure(ServerError, now),
            },
            Err(kind) => self.after_failure(kind, now),
        }
    }

    fn after_failure(&mut self, kind: ExceptionKind, now: Instant) -> Step {
        match self.guides.split_first() {
            Some((guide, rest)) if !self.referred => {
                self.guides = rest;
                // A guide that stalls must leave time for those after it.
                self.ask(guide.clone(), rest.len() + 1, now)
            }
            _ => self.failed(kind),
        }
    }

    fn ask(&self, server: ServerName, shares: usize, now: Instant) -> Step {
        if self.request.path.len() >= self.rules.max_hops {
            return Step::Done(Err(Setback::HopLimit));
        }
        match self.deadline.saturating_duration_since(now) {
            Duration::ZERO => self.failed(ExceptionKind::ServerTimeout),
            left => Step::Ask { server, patience: left / u32::try_from(shares).unwrap_or(u32::MAX) },
        }
    }

    fn failed(&self, kind: ExceptionKind) -> Step {
        Step::Done(Err(if self.referred { Setback::AbroadFailed(kind) } else { Setback::GuidesFailed(kind) }))
    }

    /// Some servers name only themselves in the path, or no one; the client still gets all of it.
    fn passed_on(&self, server: ServerName, found: FindServiceResponse) -> FindServiceResponse {
        let mut path = self.request.path.clone();
        let further: Vec<_> = found.path.into_iter().filter(|visited| !path.contains(visited)).collect();
        path.extend(if further.is_empty() { vec![server] } else { further });
        FindServiceResponse { path, location_used: Some(self.request.location_id.clone()), ..found }
    }
}
