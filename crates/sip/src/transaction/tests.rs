//! A client and a server transaction on a simulated clock, joined by a network that each test shapes.

use std::collections::BTreeMap;

use bytes::Bytes;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::message::tests::{INVITE, request};
use crate::{Builder, Method, Name, Packet, Response};

fn sample(method: Method) -> Bytes {
    INVITE.replace("INVITE", method.as_str()).into()
}

fn response(to: Bytes, status: u16) -> Response {
    match Packet::parse(Builder::response(&request(to), status, "Test", "t").finish()).unwrap() {
        Packet::Response(response) => response,
        Packet::Request(request) => panic!("{request:?}"),
    }
}

/// What happened in one run; times are milliseconds from its start.
#[derive(Debug, Default)]
struct Run {
    requests_sent: Vec<u128>,
    responses_sent: Vec<u128>,
    acks_sent: usize,
    server_starts: usize,
    client_saw: Vec<u16>,
    timed_out: Option<u128>,
    ended: u128,
}

/// The server answers with each of `script` at its delay. `network` gives the delays of the copies of a packet.
fn run(method: Method, reliable: bool, script: &[(u64, u16)], mut network: impl FnMut(&[u8]) -> Vec<u64>) -> Run {
    enum Event {
        Arrive(Bytes),
        Answer(u16),
    }
    let (start, timers, mut log) = (Instant::now(), Timers::default(), Run::default());
    let mut client = ClientTransaction::new(start, sample(method), reliable, timers);
    let mut server: Option<ServerTransaction> = None;
    let (mut now, mut events, mut serial) = (start, BTreeMap::new(), 0..);
    let mut plan = |events: &mut BTreeMap<_, _>, now, delay, event| {
        events.insert((now + Duration::from_millis(delay), serial.next()), event);
    };
    loop {
        log.ended = (now - start).as_millis();
        for bytes in client.poll_transmit().into_iter().chain(server.as_mut().and_then(|s| s.poll_transmit())) {
            match &bytes[..4] {
                b"ACK " => log.acks_sent += 1,
                b"SIP/" => log.responses_sent.push(log.ended),
                _ => log.requests_sent.push(log.ended),
            }
            network(&bytes).into_iter().for_each(|delay| plan(&mut events, now, delay, Event::Arrive(bytes.clone())));
        }
        let timer = client.poll_timeout().into_iter().chain(server.as_ref().and_then(|s| s.poll_timeout())).min();
        let Some(entry) = events.first_entry().filter(|entry| timer.is_none_or(|timer| entry.key().0 < timer)) else {
            let Some(timer) = timer else { break };
            now = timer;
            log.timed_out = log.timed_out.or(client.handle_timeout(now).then(|| (now - start).as_millis()));
            server.iter_mut().for_each(|server| server.handle_timeout(now));
            continue;
        };
        now = entry.key().0;
        match (entry.remove(), &mut server) {
            (Event::Answer(status), server) => {
                server.as_mut().unwrap().respond(now, status, response(sample(method), status).bytes().clone());
            }
            (Event::Arrive(bytes), server) => match (Packet::parse(bytes).unwrap(), server) {
                (Packet::Response(response), _) => {
                    log.client_saw.extend(client.handle_response(now, &response).then_some(response.status()));
                }
                (Packet::Request(ack), Some(server)) if ack.method() == Method::Ack => {
                    assert_eq!(ServerKey::of(&ack), ServerKey::of(&request(sample(method))));
                    assert!(!server.handle_ack(now));
                }
                (_, Some(server)) if server.state() != ServerState::Terminated => server.handle_retransmission(),
                (_, server) => {
                    *server = Some(ServerTransaction::new(method, reliable, timers));
                    log.server_starts += 1;
                    script.iter().for_each(|&(delay, status)| plan(&mut events, now, delay, Event::Answer(status)));
                }
            },
        }
    }
    assert_eq!(client.state(), ClientState::Terminated);
    assert!(server.is_none_or(|server| server.state() == ServerState::Terminated));
    log
}

fn losing(prefix: &'static str) -> impl FnMut(&[u8]) -> Vec<u64> {
    move |bytes| if bytes.starts_with(prefix.as_bytes()) { vec![] } else { vec![0] }
}

#[test]
fn timers_a_and_b() {
    let log = run(Method::Invite, false, &[], losing(""));
    assert_eq!(log.requests_sent, [0, 500, 1500, 3500, 7500, 15500, 31500]);
    assert_eq!(log.timed_out, Some(32_000));
}

#[test]
fn timers_e_and_f() {
    let log = run(Method::Message, false, &[], losing(""));
    assert_eq!(log.requests_sent, [0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500]);
    assert_eq!(log.timed_out, Some(32_000));
}

#[test]
fn a_reliable_transport_has_no_retransmissions() {
    for method in [Method::Invite, Method::Message] {
        let log = run(method, true, &[], losing(""));
        assert_eq!((log.requests_sent, log.timed_out), (vec![0], Some(32_000)));
        let log = run(method, true, &[(10, 486)], |_| vec![0]);
        assert_eq!((log.responses_sent, log.client_saw, log.ended), (vec![10], vec![486], 10));
    }
}

#[test]
fn a_provisional_response_silences_an_invite_and_slows_other_requests() {
    let log = run(Method::Invite, false, &[(0, 100), (100_000, 200)], |_| vec![0]);
    assert_eq!((log.requests_sent, log.client_saw, log.timed_out), (vec![0], vec![100, 200], None));
    let log = run(Method::Message, false, &[(0, 100), (9000, 200)], |_| vec![0]);
    assert_eq!(log.requests_sent, [0, 500, 4500, 8500]);
}

#[test]
fn timers_g_and_h_repeat_a_failure_until_it_is_acknowledged() {
    let log = run(Method::Invite, false, &[(0, 486)], losing("ACK"));
    assert_eq!(log.responses_sent, [0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500]);
    assert_eq!((log.acks_sent, log.client_saw), (11, vec![486]));
}

#[test]
fn accepted_absorbs_the_invite_and_passes_every_2xx() {
    let copies = |bytes: &[u8]| if bytes.starts_with(b"INVITE") { vec![0, 20_000] } else { vec![0] };
    let log = run(Method::Invite, false, &[(0, 200), (500, 200), (600, 486), (700, 180)], copies);
    assert_eq!((log.server_starts, log.acks_sent, log.ended), (1, 0, 32_000));
    assert_eq!((log.responses_sent, log.client_saw), (vec![0, 500], vec![200, 200]));
}

#[test]
fn cancel_waits_for_a_provisional_response_and_mirrors_the_invite() {
    let now = Instant::now();
    let mut invite = ClientTransaction::new(now, sample(Method::Invite), false, Timers::default());
    assert!(invite.cancel(now, &[]).is_none());
    invite.handle_response(now, &response(sample(Method::Invite), 180));
    let cancel = request(invite.cancel(now, &[b"Q.850;cause=16".to_vec()]).unwrap().poll_transmit().unwrap());
    assert_eq!(ServerKey::cancelled_by(&cancel), ServerKey::of(&request(INVITE)));
    assert_ne!(ServerKey::of(&cancel), ServerKey::of(&request(INVITE)));
    assert_eq!((cancel.uri_text(), cancel.tag(Name::To)), ("urn:service:sos", &b""[..]));
    assert_eq!(cancel.header(Name::Route).unwrap(), b"<sip:esrp.example;lr>");
    assert_eq!(cancel.header(Name::Reason).unwrap(), b"Q.850;cause=16");
    // More ringing does not keep a cancelled INVITE alive.
    invite.handle_response(now, &response(sample(Method::Invite), 180));
    assert!(invite.handle_timeout(now + Duration::from_secs(32)));
}

#[test]
fn requests_without_a_unique_branch_are_told_apart() {
    let key = |text: String| ServerKey::of(&request(text));
    for branch in ["", ";branch=z9hG4bK", ";branch=1", ";branch=z9hG4bK1"] {
        let invite = INVITE.replace(";branch=z9hG4bK1", branch);
        assert_eq!(key(invite.clone()), key(invite.replace("INVITE", "ACK").replace("sos>", "sos>;tag=t")));
        assert_ne!(key(invite.clone()), key(invite.replace("CSeq: 1", "CSeq: 2")));
        assert_ne!(key(invite.clone()), key(invite.replace("Call-ID: call", "Call-ID: next")));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2048,
        rng_seed: RngSeed::Fixed(3261),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The first packets are lost, duplicated and reordered at will; after them the network heals.
    #[test]
    fn each_side_sees_its_message_once(
        (method, status) in prop::sample::select(&[(Method::Invite, 486), (Method::Message, 200), (Method::Bye, 481)]),
        fates in prop::collection::vec(prop::collection::vec(0..2000u64, 0..3), 0..5),
        delay in 0..3000u64,
    ) {
        let mut fates = fates.into_iter();
        let log = run(method, false, &[(0, 100), (delay, status)], |_| fates.next().unwrap_or(vec![10]));
        prop_assert_eq!((log.server_starts, log.timed_out), (1, None));
        prop_assert_eq!(log.client_saw.iter().filter(|&&seen| seen >= 200).count(), 1);
        prop_assert_eq!(log.client_saw.last(), Some(&status));
        prop_assert_eq!(log.acks_sent > 0, method == Method::Invite);
    }
}
