//! What the publisher sends, and when.

use std::time::Duration;

use super::*;
use crate::Pace;
use crate::tree::plan::Own;

fn own() -> Own {
    Own { name: name("a"), loaded: time(10), mappings: vec![mapping("a", "sos", 1.0, 10)] }
}

#[test]
fn only_what_differs_is_pushed() {
    let (own, former) = (own(), mapping("a", "sos.fire", 1.0, 5));
    assert_eq!(own.plan(&[]).push, own.mappings);
    assert_eq!(own.plan(&[mapping("a", "sos", 2.0, 5)]).push, own.mappings);
    assert_eq!(own.plan(&[deletion(&own.mappings[0], 5)]).push, own.mappings);
    assert_eq!(own.plan(&[mapping("a", "sos", 1.0, 5), former.clone()]).push, [deletion(&former, 10)]);
    let plan = own.plan(&[mapping("a", "sos", 1.0, 15), deletion(&former, 15)]);
    assert!(plan.push.is_empty() && plan.outranked_by.is_empty());
}

#[test]
fn what_is_newer_is_left_alone_and_reported() {
    let own = own();
    for held in [mapping("a", "sos", 2.0, 11), deletion(&own.mappings[0], 10)] {
        let plan = own.plan(&[held.clone(), mapping("a", "sos.fire", 1.0, 12)]);
        assert_eq!((plan.push, plan.outranked_by), (vec![], vec![held.last_updated, time(12)]));
    }
}

#[test]
fn a_guide_s_layer_for_this_server_is_not_ours() {
    let layer = Mapping { source: name("a"), ..mapping("fg", "sos", 1.0, 1) };
    assert!(own().has_written(&mapping("A", "sos", 1.0, 1)) && !own().has_written(&layer));
}

#[test]
fn waits_start_short_and_grow_to_their_limits() {
    let mut pace = Pace::new(Duration::from_secs(60));
    let retries: Vec<_> = (0..40).map(|_| pace.after_failure()).collect();
    assert!(retries[..5].iter().sum::<Duration>() < Duration::from_millis(500));
    assert_eq!(retries[39], Duration::from_secs(10));
    assert_eq!([(); 9].map(|()| pace.after_answer().as_secs()), [0, 1, 2, 4, 8, 16, 32, 60, 60]);
    assert_eq!(pace.after_failure(), retries[0]);
}
