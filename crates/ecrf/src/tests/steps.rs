//! The deadline of a recursion, on a clock of the test's own.

use std::time::{Duration, Instant};

use ng112_lost::{ExceptionKind, Redirect};

use super::world::World;
use super::*;
use crate::config::{Config, Rules};
use crate::recursion::{Recursion, Setback, Step};

const TIMEOUT: Result<Response, ExceptionKind> = Err(ExceptionKind::ServerTimeout);

fn two_guides() -> Rules {
    Config::read(&World::new().config("a", "forest_guides = ['fg.example', 'fg2.example']")).unwrap().rules
}

fn ask(server: &str, milliseconds: u64) -> Step {
    Step::Ask { server: name(server), patience: Duration::from_millis(milliseconds) }
}

#[test]
fn guides_share_the_time_and_the_ecrf_abroad_gets_the_rest() {
    let (rules, start) = (two_guides(), Instant::now());
    let at = |milliseconds| start + Duration::from_millis(milliseconds);
    let mut recursion = Recursion::new(&rules, sos(point(1.2)), start);
    assert_eq!(recursion.start(at(0)), ask("fg", 400));
    assert_eq!(recursion.answered(name("fg"), TIMEOUT, at(400)), ask("fg2", 400));
    let redirect = Response::Redirect(Redirect { target: name("b"), source: name("fg2"), message: None });
    assert_eq!(recursion.answered(name("fg2"), Ok(redirect), at(450)), ask("b", 350));
    assert_eq!(recursion.request().path, names("a fg2"));
    let failed = Setback::AbroadFailed(ExceptionKind::ServerTimeout);
    assert_eq!(recursion.answered(name("b"), TIMEOUT, at(800)), Step::Done(Err(failed)));
}

#[test]
fn no_one_is_asked_after_the_deadline() {
    let (rules, start) = (two_guides(), Instant::now());
    let step = Recursion::new(&rules, sos(point(1.2)), start).start(start + Duration::from_secs(1));
    assert_eq!(step, Step::Done(Err(Setback::GuidesFailed(ExceptionKind::ServerTimeout))));
}

#[test]
fn a_query_from_another_server_gets_half_the_time() {
    let (rules, start) = (two_guides(), Instant::now());
    let forwarded = FindService { path: names("c"), ..sos(point(1.2)) };
    assert_eq!(Recursion::new(&rules, forwarded, start).start(start), ask("fg", 200));
}
