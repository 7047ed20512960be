//! The deadline of a recursion, on a clock of the test's own.

use std::time::{Duration, Instant};

use ng112_lost::{ExceptionKind, Redirect};

use super::world::World;
use super::*;
use crate::config::{Config, Rules};
use crate::recursion::{Recursion, Step};
use crate::setback::Setback;

const TIMEOUT: Result<Response, ExceptionKind> = Err(ExceptionKind::ServerTimeout);

fn two_guides(more: &str) -> Rules {
    let keys = format!("forest_guides = ['fg.example', 'fg2.example']\nrecursion.timeout_ms = 1200\n{more}");
    Config::read(&World::new().config("a", &keys)).unwrap().rules
}

fn ask(server: &str, milliseconds: u64) -> Step {
    Step::Ask { server: name(server), patience: Duration::from_millis(milliseconds) }
}

fn ascent<'a>(rules: &'a Rules, request: FindService, start: Instant, now: Instant) -> (Recursion<'a>, Step) {
    let mut recursion = Recursion::new(rules, request.into(), start);
    let step = recursion.ascend(rules.above().cloned().collect(), now);
    (recursion, step)
}

#[test]
fn guides_share_the_time_with_the_ecrf_abroad() {
    let (rules, start) = (two_guides(""), Instant::now());
    let at = |milliseconds| start + Duration::from_millis(milliseconds);
    let (mut recursion, first) = ascent(&rules, sos(point(1.2)), start, start);
    assert_eq!(first, ask("fg", 400));
    assert_eq!(recursion.answered(name("fg"), TIMEOUT, at(400)), ask("fg2", 400));
    let redirect = Response::Redirect(Redirect { target: name("b"), source: name("fg2"), message: None });
    assert_eq!(recursion.answered(name("fg2"), Ok(redirect), at(450)), ask("b", 750));
    assert_eq!(recursion.request().path(), names("a fg2"));
    let failed = Setback::AbroadFailed(ExceptionKind::ServerTimeout);
    assert_eq!(recursion.answered(name("b"), TIMEOUT, at(1200)), Step::Done(Err(failed)));
    assert_eq!(recursion.descend(name("c"), at(1200)), ask("c", 300));
}

#[test]
fn when_every_guide_stalls_the_copy_still_has_time() {
    let (rules, start) = (two_guides("parent = 'top.example'"), Instant::now());
    let at = |milliseconds| start + Duration::from_millis(milliseconds);
    let (mut recursion, first) = ascent(&rules, sos(point(1.2)), start, start);
    assert_eq!(first, ask("top", 800));
    assert_eq!(recursion.answered(name("top"), TIMEOUT, at(900)), ask("fg", 100));
    assert_eq!(recursion.answered(name("fg"), TIMEOUT, at(1000)), ask("fg2", 100));
    assert_eq!(recursion.answered(name("fg2"), TIMEOUT, at(1100)), Step::UseCopy);
    assert_eq!(recursion.looked_up(Some(name("b")), at(1100)), ask("b", 100));
}

#[test]
fn no_one_is_asked_after_the_deadline() {
    let (rules, start) = (two_guides(""), Instant::now());
    let (_, step) = ascent(&rules, sos(point(1.2)), start, start + Duration::from_secs(2));
    assert_eq!(step, Step::Done(Err(Setback::GuidesFailed(ExceptionKind::ServerTimeout))));
}

#[test]
fn each_server_in_the_path_shortens_the_time() {
    let (rules, start) = (two_guides(""), Instant::now());
    for (path, patience) in [("c", 200), ("c d", 160)] {
        let forwarded = FindService { path: names(path), ..sos(point(1.2)) };
        assert_eq!(ascent(&rules, forwarded, start, start).1, ask("fg", patience));
    }
}

#[test]
fn a_guide_is_asked_for_a_more_general_service_only_within_its_share() {
    let (rules, start) = (two_guides(""), Instant::now());
    let at = |milliseconds| start + Duration::from_millis(milliseconds);
    let not_found = || Ok(Response::error(name("fg"), ExceptionKind::NotFound, "no one"));
    let (mut recursion, _) = ascent(&rules, query("sos.fire", point(1.2)), start, start);
    assert_eq!(recursion.answered(name("fg"), not_found(), at(100)), ask("fg", 300));
    assert!(recursion.request().write().contains(">urn:service:sos<"));
    assert_eq!(recursion.answered(name("fg"), TIMEOUT, at(400)), ask("fg2", 400));
    assert!(recursion.request().write().contains(">urn:service:sos.fire<"));

    let forwarded = FindService { path: names("c"), ..query("sos.fire", point(1.2)) };
    assert_eq!(ascent(&rules, forwarded, start, start).0.answered(name("fg"), not_found(), at(10)), Step::UseCopy);
}
