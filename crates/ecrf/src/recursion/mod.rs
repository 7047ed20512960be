//! The way of one query through other servers: up to the parent or a Forest Guide and on to the ECRF abroad, or down
//! to a delegate. It has no sockets and is told the time.

mod replies;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use ng112_lost::{
    Boundary, BoundaryForm, ExceptionKind, Exceptions, FindServiceResponse, Request, Response, ServerName, ServiceUrn,
};

pub(crate) use self::replies::cause;
use self::replies::{whole_path, with_value};
use crate::config::Rules;
use crate::setback::Setback;

/// What the ECRF has to do next.
#[derive(Debug, PartialEq)]
pub(crate) enum Step {
    /// Send [`Recursion::request`] to `server`, and wait for this long at most.
    Ask { server: ServerName, patience: Duration },
    /// No guide has named a server: look the place up in the copy of their coverage, for [`Recursion::looked_up`].
    UseCopy,
    /// A mapping or a list of services, as the request asked for.
    Done(Result<Response, Setback>),
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Asking the parent and the guides; the last of them failed like this.
    Asking(ExceptionKind),
    /// One of them knows no server for the place, but may have lost its coverage.
    Unknown(ExceptionKind),
    /// One of them has named a server.
    Referred,
    /// Asking the server that a layer delegates to.
    Delegated,
}

pub(crate) struct Recursion<'a> {
    rules: &'a Rules,
    /// Its path holds every server that has answered, so the ECRF abroad sees that a guide has decided (RFC 5222 §6).
    request: Request,
    timeout: Duration,
    deadline: Instant,
    /// The end of the present server's share of the time.
    turn_ends: Instant,
    /// Whether no server has had the query before this one.
    is_entry: bool,
    /// The parent and the guides not yet tried.
    above: VecDeque<ServerName>,
    stage: Stage,
    /// The service that the client has asked for, if this is a `findService`, and the form of its boundary.
    wanted: Option<(ServiceUrn, BoundaryForm)>,
    /// The more general services that the present server has been asked for.
    retried: usize,
    /// The answer, while its boundary is asked for by value.
    held: Option<FindServiceResponse>,
}

impl<'a> Recursion<'a> {
    /// The deadline runs from `now`, so that a slow search of the own boundaries takes no time from the others.
    pub(crate) fn new(rules: &'a Rules, mut request: Request, now: Instant) -> Self {
        // Each server before this one may be waiting, and our own answer must reach it in time.
        let timeout = match u32::try_from(request.path().len()) {
            Ok(0) => rules.recursion_timeout,
            before => rules.recursion_timeout * 2 / before.unwrap_or(u32::MAX).saturating_add(3),
        };
        let is_entry = request.path().is_empty();
        request.visit(rules.name.clone());
        // A boundary can be megabytes long, and must not cost the call its mapping. So it is asked for afterwards.
        let wanted = match &mut request {
            Request::FindService(find) => {
                Some((find.service.clone(), std::mem::replace(&mut find.service_boundary, BoundaryForm::Reference)))
            }
            _ => None,
        };
        let (deadline, stage) = (now + timeout, Stage::Asking(ExceptionKind::ServerError));
        Self {
            rules,
            request,
            timeout,
            deadline,
            turn_ends: now,
            is_entry,
            above: VecDeque::new(),
            stage,
            wanted,
            retried: 0,
            held: None,
        }
    }

    pub(crate) fn request(&self) -> &Request {
        &self.request
    }

    /// Starts on the way up, with the servers to try in this order.
    pub(crate) fn ascend(&mut self, above: Vec<ServerName>, now: Instant) -> Step {
        self.above = above.into();
        self.after_failure(ExceptionKind::ServerError, now)
    }

    /// Starts on the way down. If the way up has used the time, the delegate still gets some: it has the only answer.
    pub(crate) fn descend(&mut self, delegate: ServerName, now: Instant) -> Step {
        self.deadline = self.deadline.max(now + self.timeout / 4);
        self.stage = Stage::Delegated;
        if let Request::FindService(find) = &mut self.request {
            find.service_boundary = BoundaryForm::Reference;
        }
        self.follow(delegate, now)
    }

    /// Takes the server that the copy of the guides' coverage names, if it names one.
    pub(crate) fn looked_up(&mut self, target: Option<ServerName>, now: Instant) -> Step {
        match target {
            Some(target) => self.redirected(target, now),
            None => self.failed(if let Stage::Asking(kind) = self.stage { kind } else { ExceptionKind::ServerError }),
        }
    }

    /// Takes the answer of `server`, or the kind of error that stands for the lack of one.
    pub(crate) fn answered(
        &mut self,
        server: ServerName,
        answer: Result<Response, ExceptionKind>,
        now: Instant,
    ) -> Step {
        if let Some(held) = self.held.take() {
            return Step::Done(Ok(Response::Found(with_value(held, answer))));
        }
        // If every ECRF on the way asked again after a `notFound`, the queries would multiply.
        let is_retried =
            |kind| kind == ExceptionKind::ServiceNotImplemented || (kind == ExceptionKind::NotFound && self.is_entry);
        if matches!(&answer, Ok(Response::Errors(errors)) if is_retried(cause(errors)))
            && now < self.turn_ends
            && self.ask_for(self.retried + 1)
        {
            return Step::Ask { server, patience: self.turn_ends - now };
        }
        match (answer, &self.request) {
            (Ok(Response::Found(mut found)), Request::FindService(request)) => {
                found.mappings.retain(|mapping| !mapping.uris.is_empty());
                if found.mappings.is_empty() {
                    return self.after_failure(ExceptionKind::ServerError, now);
                }
                found.path = whole_path(self.request.path(), server.clone(), found.path);
                found.location_used = Some(request.location_id.clone());
                if let Some((wanted, _)) = &self.wanted
                    && request.service != *wanted
                    && request.service != wanted.without_test().canonical()
                    && !found.warns_of(ExceptionKind::ServiceSubstitution)
                {
                    let message = format!("{} stands in for {wanted} here", request.service);
                    found.warnings.push(Exceptions::one(
                        self.rules.name.clone(),
                        ExceptionKind::ServiceSubstitution,
                        message,
                    ));
                }
                self.complete(server, found, now)
            }
            (Ok(Response::Services(mut list)), Request::ListServicesByLocation(request)) => {
                (list.path, list.by_location) = (whole_path(self.request.path(), server, list.path), true);
                list.location_used = Some(request.location_id.clone());
                Step::Done(Ok(Response::Services(list)))
            }
            (Ok(Response::Redirect(redirect)), _) => {
                self.request.visit(server);
                self.redirected(redirect.target, now)
            }
            (Ok(Response::Errors(errors)), _) => self.refused(&errors, now),
            (Ok(_), _) => self.after_failure(ExceptionKind::ServerError, now),
            (Err(kind), _) => self.after_failure(kind, now),
        }
    }

    /// Not every server falls back to a more general service by itself. Sets the request's service to the client's own
    /// for 0, and else to that retry, if there is one.
    fn ask_for(&mut self, retry: usize) -> bool {
        let (Some((wanted, _)), Request::FindService(find)) = (&self.wanted, &mut self.request) else { return false };
        let Some(service) = std::iter::once(wanted.clone()).chain(wanted.retries()).nth(retry) else { return false };
        (find.service, self.retried) = (service, retry);
        true
    }

    /// Uses the time that is left to ask for the boundary by value, if the client wants that.
    fn complete(&mut self, server: ServerName, found: FindServiceResponse, now: Instant) -> Step {
        // A server may give a boundary only when it is asked for the value, but hardly for a default or a stand-in.
        let may_have_one = found.mappings.iter().all(|mapping| match mapping.boundary {
            Some(Boundary::Value(_)) => false,
            Some(Boundary::Reference(_)) => true,
            None => found.warnings.is_empty(),
        });
        match (&self.wanted, &mut self.request) {
            (Some((_, BoundaryForm::Value)), Request::FindService(find)) if may_have_one => {
                (find.service_boundary, self.held) = (BoundaryForm::Value, Some(found));
                Step::Ask { server, patience: self.deadline.saturating_duration_since(now) }
            }
            _ => Step::Done(Ok(Response::Found(found))),
        }
    }

    fn redirected(&mut self, target: ServerName, now: Instant) -> Step {
        if let Stage::Asking(_) | Stage::Unknown(_) = self.stage {
            if target == self.rules.name {
                return Step::Done(Err(Setback::Home));
            }
            self.stage = Stage::Referred;
        }
        self.follow(target, now)
    }

    fn refused(&mut self, errors: &Exceptions, now: Instant) -> Step {
        use ExceptionKind::{Loop, NotFound, ServerError, ServerTimeout, ServiceNotImplemented};
        Step::Done(Err(match (cause(errors), self.stage) {
            (kind @ (NotFound | ServiceNotImplemented), Stage::Asking(_)) => {
                self.stage = Stage::Unknown(kind);
                return Step::UseCopy;
            }
            (kind @ (NotFound | ServiceNotImplemented), Stage::Referred) => Setback::NothingAbroad(kind),
            (kind @ (NotFound | ServiceNotImplemented), Stage::Delegated) => Setback::NothingBelow(kind),
            (Loop, _) => Setback::Loop,
            (ServerTimeout, _) => return self.after_failure(ServerTimeout, now),
            _ => return self.after_failure(ServerError, now),
        }))
    }

    fn after_failure(&mut self, kind: ExceptionKind, now: Instant) -> Step {
        let Stage::Asking(_) = self.stage else { return self.failed(kind) };
        self.stage = Stage::Asking(kind);
        self.ask_for(0);
        let Some(server) = self.above.pop_front() else { return Step::UseCopy };
        let later = u32::try_from(self.above.len()).unwrap_or(u32::MAX);
        // The parent asks others in its turn, so it needs most of the time. A guide that stalls must leave a share for
        // each after it, and one for the ECRF abroad.
        let share = match (self.rules.parent.as_ref() == Some(&server), later) {
            (true, 0) => (1, 1),
            (true, _) => (2, 3),
            (false, _) => (1, later.saturating_add(2)),
        };
        self.ask(server, share, now)
    }

    fn follow(&mut self, target: ServerName, now: Instant) -> Step {
        self.ask_for(0);
        if self.request.path().contains(&target) {
            Step::Done(Err(Setback::Loop))
        } else {
            self.ask(target, (1, 1), now)
        }
    }

    fn ask(&mut self, server: ServerName, (parts, of): (u32, u32), now: Instant) -> Step {
        if self.request.path().len() >= self.rules.max_hops {
            return Step::Done(Err(Setback::HopLimit));
        }
        match self.deadline.saturating_duration_since(now) {
            Duration::ZERO => self.failed(ExceptionKind::ServerTimeout),
            left => {
                self.turn_ends = now + left * parts / of;
                Step::Ask { server, patience: self.turn_ends - now }
            }
        }
    }

    fn failed(&self, kind: ExceptionKind) -> Step {
        Step::Done(Err(match self.stage {
            Stage::Asking(_) => Setback::GuidesFailed(kind),
            Stage::Unknown(miss) => Setback::NoCountry(miss),
            Stage::Referred => Setback::AbroadFailed(kind),
            Stage::Delegated => Setback::DelegateFailed(kind),
        }))
    }
}
