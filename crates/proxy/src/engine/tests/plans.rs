//! What a router can ask for beyond a list of control rooms.

use std::sync::Mutex;

use ng112_sip::Editor;

use super::*;
use crate::{Answer, Fallback, Observer, Purpose, Watch};

type Ends = Arc<Mutex<Vec<(u16, Option<String>)>>>;

struct Recorder(Ends);

impl Observer for Recorder {
    fn edit(&self, _: &Response, from: &Target, editor: &mut Editor<'_>) {
        editor.set(Name::ReplyTo, from.uri());
    }

    fn ended(&self, status: u16, accepted_by: Option<&Target>) {
        self.0.lock().unwrap().push((status, accepted_by.map(|target| target.uri().to_owned())));
    }
}

fn watch(ends: &Ends) -> Option<Watch> {
    Some(Watch::new(Recorder(Arc::clone(ends))))
}

fn direct(addresses: &[&str]) -> Vec<Target> {
    addresses.iter().map(|address| Target::direct(&format!("sip:user@{address}")).unwrap()).collect()
}

fn start(request: &str, plan: Plan) -> Rig {
    let mut rig = Rig { decision: Some(Decision::Forward(plan)), ..Rig::new() };
    rig.receive(CALLER, request);
    rig
}

#[test]
fn an_answer_has_its_header_fields_and_is_no_call() {
    let mut rig = Rig { decision: Some(Decision::Answer(Answer::new(423).with(Name::MinExpires, "30"))), ..Rig::new() };
    rig.receive(CALLER, like_invite("REGISTER"));
    let response = rig.last_response(CALLER);
    assert_eq!((response.status(), text(&response, Name::MinExpires)), (423, vec!["30".to_owned()]));
    assert!(matches!(rig.events[..], [Event::Request { .. }]));
    rig.finish();
}

#[test]
fn an_observer_hears_of_one_end_however_it_comes() {
    let ends = Ends::default();
    let plan = || Plan { targets: direct(&[DESK]), watch: watch(&ends), ..Plan::default() };
    start(INVITE, plan()).receive(CALLER, like_invite("CANCEL"));
    start(INVITE, plan()).finish();
    drop(plan());
    assert_eq!(*ends.lock().unwrap(), [(487, None), (408, None), (487, None)]);
}

#[test]
fn a_fallback_takes_over_after_a_failure_and_skips_what_was_tried() {
    let (first, second) = (Ends::default(), Ends::default());
    let next = Plan { targets: direct(&[DESK, SECOND_DESK]), watch: watch(&second), ..Plan::default() };
    let fallback = Some(Fallback::new(async { Decision::Forward(next) }));
    let patience = Some(Duration::from_secs(3));
    let plan = Plan { targets: direct(&[DESK]), watch: watch(&first), fallback, patience, ..Plan::default() };
    let mut rig = start(&like_invite("MESSAGE"), plan);
    rig.wait(2999);
    assert!(!rig.take(DESK).is_empty() && rig.sent.is_empty());
    rig.wait(1);
    let (message, uri) = (rig.request(SECOND_DESK), format!("sip:user@{SECOND_DESK}"));
    assert_eq!((message.uri_text(), message.header(Name::Route), rig.sent.len()), (uri.as_str(), None, 0));
    assert!(text(&message, Name::HistoryInfo)[1].contains("cause%3D408"));
    rig.reply(SECOND_DESK, &message, 200);
    assert_eq!(text(&rig.last_response(CALLER), Name::ReplyTo), [uri.as_str()]);
    rig.finish();
    assert_eq!([first, second].map(|ends| ends.lock().unwrap().clone()), [[(408, None)], [(200, Some(uri))]]);
}

#[test]
fn a_fallback_is_not_run_after_an_answer_and_cannot_outlast_the_deadline() {
    let plan = |fallback| Plan { targets: direct(&[DESK]), fallback: Some(fallback), ..Plan::default() };
    for status in [200, 486] {
        let mut rig = start(&like_invite("MESSAGE"), plan(Fallback::new(async { panic!("it was run") })));
        let message = rig.request(DESK);
        rig.reply(DESK, &message, status);
        assert_eq!(rig.last_response(CALLER).status(), status);
    }
    let mut rig = start(&like_invite("MESSAGE"), plan(Fallback::new(std::future::pending())));
    rig.wait(8000);
    assert_eq!(rig.summary(CALLER), ["504"]);
    rig.finish();
}

#[test]
fn on_the_way_back_any_answer_is_final() {
    let plan = |targets| Plan { purpose: Purpose::WayBack, targets, ..Plan::default() };
    for (status, moves_on) in [(302, false), (404, false), (407, false), (486, false), (408, true), (430, true)] {
        let mut rig = start(&like_invite("MESSAGE"), plan(direct(&[DESK, SECOND_DESK])));
        let message = rig.request(DESK);
        assert!(message.header(Name::HistoryInfo).is_none());
        rig.reply(DESK, &message, status);
        assert_eq!(rig.summary(if moves_on { SECOND_DESK } else { CALLER }).concat() == status.to_string(), !moves_on);
        assert!(rig.sent.is_empty() && !rig.events.iter().any(|event| matches!(event, Event::Concluded(_))));
    }
    assert_eq!(start(INVITE, plan(Vec::new())).last_response(CALLER).status(), 480);
    let in_dialog = INVITE.replace("To: <urn:service:sos>", "To: <urn:service:sos>;tag=1");
    assert_eq!(start(&in_dialog, plan(direct(&[DESK]))).last_response(CALLER).status(), 403);
}
