//! All messages with one identifier reach the desk that accepted the first.

use std::time::Duration;

use anyhow::Result;
use ng112_sip::chat::{Dialect, Kind};
use ng112_sip::{Address, Name, Request};
use ng112_testkit::eventually;

use super::{BOLZANO, CALLER, Draft, INNSBRUCK, Network, SOS, address, pass, receive, reply_uri};
use crate::peer::{Peer, values};
use crate::{PATIENT, lab};

#[test]
fn a_chat_stays_where_it_was_accepted_whatever_its_later_messages_say() -> Result<()> {
    let lab = lab()?;
    let (mut network, [originating, _terminating], entry) = Network::start(&lab)?;
    for dialect in [Dialect::Dec112, Dialect::Etsi] {
        let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(dialect, INNSBRUCK));
        network.attempt(&mut app, &chat, &[(0, 503), (1, 200)])?;
        let mut moved = Peer::connect(&entry)?;
        for later in [
            chat.next(SOS),
            chat.next("sip:112@app.example").of_kind(Kind::Heartbeat).at(BOLZANO),
            chat.next("sip:psap@psap.example"),
            chat.clone().from("sip:anna@roaming.example").at(BOLZANO),
            chat.next(SOS).from("sip:other@wifi.example").of_kind(Kind::Stop),
            chat.next(SOS),
        ] {
            let arrived = network.deliver(&mut moved, &later, 1)?;
            assert_eq!(arrived.uri_text(), SOS);
            assert!(values(&arrived, Name::HistoryInfo).pop().unwrap().ends_with(";chat=\"identifier\""));
        }
    }
    assert_eq!(originating.metric("default_routes_total")?, 0.0);
    assert_eq!(originating.metric("chat_messages_total{routed=\"identifier\"}")?, 12.0);

    let (mut app, unlocated) = (Peer::connect(&entry)?, Draft::start(Dialect::Etsi, None));
    network.deliver(&mut app, &unlocated, 3)?;
    network.deliver(&mut app, &unlocated.next(SOS).at(BOLZANO), 3)?;
    for (place, desk) in [(INNSBRUCK, 0), (BOLZANO, 2), (None, 3)] {
        network.deliver(&mut app, &Draft::plain("MESSAGE", SOS, place), desk)?;
    }
    let session = Draft { method: "INVITE", ..unlocated.next(SOS).at(BOLZANO) };
    network.deliver(&mut app, &session, 2).map(drop)
}

#[test]
fn a_message_waits_for_the_first_and_a_refusal_pins_nothing() -> Result<()> {
    let lab = lab()?;
    let (mut network, [originating, _terminating], entry) = Network::start(&lab)?;
    let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(Dialect::Dec112, INNSBRUCK));
    let first = chat.send(&mut app)?;
    let held = receive(&mut network.desks[0], &first)?;
    let second = chat.next(SOS).at(BOLZANO).send(&mut app)?;
    eventually("the second message", || Ok((originating.metric("sip_requests_total")? >= 2.0).then_some(())))?;
    network.desks[0].answer(&held, 480)?;
    for call in [first, second] {
        let request = receive(&mut network.desks[1], &call)?;
        network.desks[1].answer(&request, 200)?;
        assert_eq!(app.final_response()?.status(), 200);
    }

    let refused = Draft::start(Dialect::Etsi, INNSBRUCK);
    assert_eq!(network.attempt(&mut app, &refused, &[(0, 415)])?.1.status(), 415);
    network.deliver(&mut app, &refused.next(SOS).at(BOLZANO), 2)?;
    network.deliver(&mut app, &refused.next(SOS).at(INNSBRUCK), 2).map(drop)
}

#[test]
fn a_chat_whose_psap_fails_goes_to_the_best_known_place_and_stays_there() -> Result<()> {
    moves(false)
}

#[test]
fn a_chat_that_moves_can_take_its_location_along() -> Result<()> {
    moves(true)
}

fn moves(add_location: bool) -> Result<()> {
    let (lab, keys) = (lab()?, format!("chat.add_location = {add_location}"));
    let (mut network, [originating, terminating], entry) = Network::start_with(&lab, &keys)?;
    let assert_body = |moved: &Request, latest: &Request| {
        let parts = moved.parts();
        let expected = ["Hülfe".as_bytes(), latest.body()];
        assert_eq!(parts.iter().map(|part| part.content).collect::<Vec<_>>(), expected[..=usize::from(add_location)]);
        let names_it = |url: Address<'_>| parts[1].is_named_by(url.uri_text());
        assert_eq!(moved.addresses(Name::Geolocation).any(names_it), add_location);
    };
    let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(Dialect::Etsi, INNSBRUCK));
    let start = network.deliver(&mut app, &chat, 0)?;
    let token = network.reply(0, &chat, &format!("<{}>", network.uri(0)?), &mut app)?;

    assert_eq!(network.attempt(&mut app, &chat.next(&token), &[(0, 486)])?.1.status(), 486);
    let (arrived, _) = network.attempt(&mut app, &chat.next(&token), &[(0, 503), (1, 200)])?;
    assert_eq!(arrived.uri_text(), SOS);
    assert_body(&arrived, &start);
    let located = network.deliver(&mut app, &chat.next(&token).at(BOLZANO), 1)?;
    assert_eq!(terminating.metric("chat_moves_total{reason=\"psap_failed\"}")?, 1.0);

    // The desk that lost the chat closes its end, and does not get it back for that.
    let stop = chat.next(CALLER).of_kind(Kind::Stop).with(Name::ReplyTo, &network.uri(0)?);
    pass(&mut network.desks[0], &stop.from("sip:psap@psap.example"), &mut app)?;

    // All of Tirol fails, and the caller was last seen in Bolzano.
    let (moved, response) =
        network.attempt(&mut app, &chat.next(&token), &[(1, 503), (0, 503), (3, 503), (1, 503), (2, 200)])?;
    assert_eq!((moved.uri_text(), response.status()), (SOS, 200));
    assert_body(&moved, &located);
    let arrived = network.deliver(&mut app, &chat.next(&token), 2)?;
    assert_eq!((arrived.body(), arrived.header(Name::Geolocation)), ("Hülfe".as_bytes(), None));
    assert_eq!(originating.metric("chat_moves_total{reason=\"psap_failed\"}")?, 1.0);
    Ok(())
}

#[test]
fn a_desk_that_refuses_the_location_of_a_moved_chat_gets_the_message_as_it_came() -> Result<()> {
    let lab = lab()?;
    let (mut network, [_originating, terminating], entry) = Network::start_with(&lab, "chat.add_location = true")?;
    let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(Dialect::Etsi, INNSBRUCK));
    network.deliver(&mut app, &chat, 0)?;
    let (arrived, response) = network.attempt(&mut app, &chat.next(SOS), &[(0, 503), (1, 415), (1, 200)])?;
    assert_eq!((arrived.body(), arrived.header(Name::Geolocation)), ("Hülfe".as_bytes(), None));
    assert_eq!((response.status(), terminating.metric("location_parts_refused_total")?), (200, 1.0));
    Ok(())
}

#[test]
fn two_callers_that_start_with_one_short_identifier_have_a_chat_each() -> Result<()> {
    let lab = lab()?;
    let (mut network, _esrps, entry) = Network::start(&lab)?;
    let chat =
        Draft { chat: Some((Dialect::Dec112, "1".to_owned(), Kind::Start)), ..Draft::plain("MESSAGE", SOS, None) };
    let mut callers =
        [(CALLER, INNSBRUCK, 0, Peer::connect(&entry)?), ("sip:bo@app.example", BOLZANO, 2, Peer::connect(&entry)?)];
    for (from, place, desk, app) in &mut callers {
        network.deliver(app, &chat.clone().from(from).at(*place), *desk)?;
    }
    for (from, _, desk, app) in &mut callers {
        let reply = chat.next(from).from("sip:psap@psap.example").with(Name::ReplyTo, &network.uri(*desk)?);
        let token = reply_uri(&pass(&mut network.desks[*desk], &reply, app)?)?;
        for later in [chat.next(SOS), chat.next(&token), chat.clone()] {
            network.deliver(app, &later.from(from), *desk)?;
        }
    }
    Ok(())
}

#[test]
fn one_slow_answer_does_not_move_a_chat() -> Result<()> {
    let lab = lab()?;
    let mut network = Network::new(&lab)?;
    let hasty = "failover = { message_silence_ms = 20, message_deadline_ms = 600000 }";
    let _esrp = lab.start_esrp("t-esrp", &network.queues, &network.terminating()?.replace(PATIENT, hasty))?;
    let (mut app, chat) = (Peer::connect(&network.queues)?, Draft::start(Dialect::Etsi, None));
    let route = format!("<sip:tirol@{};lr>", network.queues);
    let call = chat.clone().with(Name::Route, &route).send(&mut app)?;
    let [_, late, _] = [0, 1, 3].map(|desk| receive(&mut network.desks[desk], &call));
    network.desks[1].answer(&late?, 200)?;
    assert_eq!(app.final_response()?.status(), 200);

    let slow = receive(&mut network.desks[1], &chat.next(SOS).with(Name::Route, &route).send(&mut app)?)?;
    std::thread::sleep(Duration::from_millis(200));
    network.desks[1].answer(&slow, 200)?;
    assert_eq!(app.final_response()?.status(), 200);
    // Had it gone on, it would be the first that the next desk got.
    receive(&mut network.desks[0], &Draft::plain("MESSAGE", SOS, None).with(Name::Route, &route).send(&mut app)?)?;
    Ok(())
}

#[test]
fn a_silent_desk_loses_its_chat_if_there_is_another_and_gets_it_back_by_writing() -> Result<()> {
    let lab = lab()?;
    let mut network = Network::new(&lab)?;
    let timers = "failover = { message_silence_ms = 3000, message_deadline_ms = 12000 }";
    let _esrp = lab.start_esrp("t-esrp", &network.queues, &network.terminating()?.replace(PATIENT, timers))?;
    let route = format!("<sip:tirol@{};lr>", network.queues);
    let mut app = Peer::connect(&network.queues)?;
    let [alone, chat] = [(); 2].map(|()| Draft::start(Dialect::Dec112, None));
    network.deliver(&mut app, &alone, 3)?;
    network.deliver(&mut app, &chat.clone().with(Name::Route, &route), 0)?;

    let slow = receive(&mut network.desks[3], &alone.next(SOS).send(&mut app)?)?;
    let call = chat.next(SOS).with(Name::Route, &route).send(&mut app)?;
    receive(&mut network.desks[0], &call)?;
    network.desks[1].take()?;
    network.desks[3].answer(&slow, 200)?;
    assert_eq!([app.final_response()?.status(), app.final_response()?.status()], [200; 2]);
    network.deliver(&mut app, &chat.next(SOS), 1)?;

    let token = network.reply(0, &chat, "<sip:zero@psap.invalid>", &mut app)?;
    network.deliver(&mut app, &chat.next(&token), 0).map(drop)
}

#[test]
fn a_pin_ends_after_a_stop_and_outlasts_a_flood_of_strangers() -> Result<()> {
    let lab = lab()?;
    let (mut network, entry, public) = (Network::new(&lab)?, address(&lab)?, address(&lab)?);
    let _terminating = lab.start_esrp("t-esrp", &network.queues, &(network.terminating()? + "chat.linger_ms = 0"))?;
    let keys = "name = 'o.example'\nchat = { max_chats = 2, linger_ms = 0 }\n\
                peer = [{ name = 'carrier', networks = ['127.0.0.1'] }]";
    let listen = format!("sip = ['udp://{entry}', {{ bind = 'udp://{public}', public = true }}]");
    let originating = lab.start("o-esrp", &listen, &(network.originating(&network.queues) + keys))?;

    let (mut carrier, chat) = (Peer::udp("127.0.0.1:0", Some(&entry))?, Draft::start(Dialect::Etsi, BOLZANO));
    network.deliver(&mut carrier, &chat, 2)?;
    let mut stranger = Peer::udp("127.0.0.2:0", Some(&public))?;
    for _ in 0..4 {
        network.deliver(&mut stranger, &Draft::start(Dialect::Dec112, INNSBRUCK), 0)?;
    }
    network.deliver(&mut carrier, &chat.next(SOS).of_kind(Kind::Stop), 2)?;
    assert_eq!(originating.metric("chat_messages_total{routed=\"identifier\"}")?, 1.0);
    eventually("drops", || Ok((originating.metric("table_drops_total{table=\"chats\"}")? == 3.0).then_some(())))?;
    network.deliver(&mut carrier, &chat.next(SOS), 3).map(drop)
}
