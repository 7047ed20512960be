//! A PSAP's replies and call-backs.

use anyhow::Result;
use ng112_sip::Name;
use ng112_sip::chat::Dialect;
use ng112_testkit::eventually;

use super::{BOLZANO, CALLER, Draft, Network, SOS, address, pass, reply_uri};
use crate::lab;
use crate::peer::{Peer, values};

const PSAP: &str = "sip:psap@psap.example";

fn peer(name: &str, domains: &[&str], route: &str) -> String {
    format!("[[peer]]\nname = '{name}'\nnetworks = ['127.0.0.1']\ndomains = {domains:?}\nroute = 'sip:{route}'\n")
}

#[test]
fn a_request_goes_to_the_peer_with_the_most_precise_domain_as_it_is() -> Result<()> {
    let lab = lab()?;
    let mut network = Network::new(&lab)?;
    let mut carriers = [Peer::udp("127.0.0.1:0", None)?, Peer::udp("127.0.0.1:0", None)?];
    let peers = peer("wide", &["*.dk.example", "+4"], &carriers[0].address()?.to_string())
        + &peer("narrow", &["App.DK.example", "+45"], &carriers[1].address()?.to_string());
    let esrp = lab.start_esrp("t-esrp", &network.queues, &(network.terminating()? + &peers))?;
    let mut psap = Peer::connect(&network.queues)?;
    for (uri, carrier) in [
        ("sip:a@x.y.dk.example", 0),
        ("sips:a@app.dk.example.:5061", 1),
        ("tel:+43-1234", 0),
        ("sip:+451234@other.example;user=phone", 1),
        ("sip:+451234@x.dk.example", 0),
    ] {
        let arrived = pass(&mut psap, &Draft::plain("MESSAGE", uri, None).from(PSAP), &mut carriers[carrier])?;
        assert_eq!(arrived.uri_text(), uri);
        assert!(
            [Name::CallInfo, Name::HistoryInfo, Name::Geolocation].iter().all(|name| arrived.header(*name).is_none())
        );
    }
    for uri in ["sip:a@dk.example", "sip:a@notdk.example", "tel:+391234", "tel:1234"] {
        assert_eq!(Draft::plain("MESSAGE", uri, None).status(&mut psap)?, 404, "{uri}");
    }
    assert_eq!((esrp.metric("way_back_total{way=\"peer\"}")?, esrp.metric("calls_total")?), (5.0, 0.0));

    // A desk's outbound proxy may be its queue's URI. Without the sign of a call-back, that is an emergency request.
    let queue = format!("<sip:bolzano@{};lr>", network.queues);
    let ambiguous = Draft::plain("INVITE", "tel:+451234", None).with(Name::Route, &queue);
    let call_back = ambiguous.clone().with(Name::Priority, "psap-callback");
    let arrived = pass(&mut psap, &call_back, &mut carriers[1])?;
    assert_eq!(values(&arrived, Name::Priority), ["psap-callback"]);
    assert!(arrived.header(Name::RecordRoute).is_some());
    assert_eq!(network.deliver(&mut psap, &ambiguous, 2)?.uri_text(), SOS);
    network.deliver(&mut psap, &call_back.with(Name::To, "<urn:service:sos>"), 2)?;
    let dialled = Draft::plain("INVITE", "sip:112@app.dk.example", None).with(Name::Priority, "psap-callback");
    network.deliver(&mut psap, &dialled, 3).map(drop)
}

#[test]
fn a_reply_crosses_the_border_to_the_latest_connection_of_a_stranger() -> Result<()> {
    let lab = lab()?;
    let (mut network, home, transit) = (Network::new(&lab)?, address(&lab)?, address(&lab)?);
    let _terminating =
        lab.start_esrp("t-esrp", &network.queues, &(network.terminating()? + &peer("transit", &["*"], &transit)))?;
    let originating = network.originating(&network.queues);
    let abroad = format!("{originating}state_dir = 'abroad'\n{}", peer("home", &["*.example"], &home));
    let _transit = lab.start_esrp("o-esrp", &transit, &abroad)?;
    let keys = format!("name = 'home.example'\n{originating}{}", peer("back", &["*"], &transit));
    let public = address(&lab)?;
    let listen = format!("sip = ['udp://{home}', {{ bind = 'udp://{public}', public = true }}]");
    let _home = lab.start("o-esrp", &listen, &keys)?;

    let (mut app, chat) = (Peer::udp("127.0.0.2:0", Some(&public))?, Draft::start(Dialect::Etsi, BOLZANO));
    network.deliver(&mut app, &chat, 2)?;
    let token = network.reply(2, &chat, "<sip:two@psap.invalid>", &mut app)?;
    let mut moved = Peer::udp("127.0.0.3:0", Some(&public))?;
    let renamed = chat.next(&token).from("sip:anna@wifi.example");
    assert_eq!(network.deliver(&mut moved, &renamed, 2)?.uri_text(), "sip:two@psap.invalid");
    let reply = chat.next(CALLER).from(PSAP).with(Name::ReplyTo, "<sip:two@psap.invalid>");
    assert!(reply_uri(&pass(&mut network.desks[2], &reply, &mut moved)?)?.ends_with(&public));

    // Neither ESRP knows this caller, and each has the other for it.
    assert_eq!(Draft::plain("MESSAGE", "sip:nobody@app.example", None).status(&mut network.desks[2])?, 404);
    // A stranger reaches no caller, and gets nothing by its name that a peer could take.
    assert_eq!(Draft::plain("MESSAGE", CALLER, None).status(&mut app)?, 404);
    assert_eq!(Draft::plain("MESSAGE", CALLER, None).from(PSAP).status(&mut network.desks[2])?, 404);
    Ok(())
}

#[test]
fn a_reply_is_not_bounced_to_a_queue_and_a_caller_that_has_left_is_unavailable() -> Result<()> {
    let lab = lab()?;
    let (mut network, esrps, entry) = Network::start(&lab)?;
    let caller = "sip:anna@t-esrp.example";
    let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(Dialect::Dec112, BOLZANO).from(caller));
    network.deliver(&mut app, &chat, 2)?;
    let reply = chat.next(caller).from(PSAP).with(Name::Route, &format!("<sip:bolzano@{};lr>", network.queues));
    pass(&mut network.desks[2], &reply, &mut app)?;
    drop(app);
    eventually("the end of the connection", || Ok((esrps[0].metric("sip_connections")? <= 1.0).then_some(())))?;
    assert_eq!(reply.status(&mut network.desks[2])?, 480);
    Ok(())
}

#[test]
fn a_reply_reaches_a_caller_whose_own_number_is_a_dial_string() -> Result<()> {
    let lab = lab()?;
    let (mut network, _esrps, entry) = Network::start(&lab)?;
    for caller in ["sip:555@pbx.example", "sip:112@app.example"] {
        let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(Dialect::Etsi, BOLZANO).from(caller));
        network.deliver(&mut app, &chat, 2)?;
        assert_eq!(pass(&mut network.desks[2], &chat.next(caller).from(PSAP), &mut app)?.uri_text(), caller);
        network.deliver(&mut app, &chat.next("sip:112@app.example").from(caller), 2)?;
    }
    Ok(())
}

#[test]
fn keys_that_cannot_be_meant_are_refused() -> Result<()> {
    let lab = lab()?;
    let base = "name = 't.example'\ndefault_queue = 'q'\nqueue = [{ name = 'q', targets = ['sip:127.0.0.1:9'] }]\n\
                listen = { sip = ['udp://127.0.0.1:5'], ops = '127.0.0.1:1' }\n";
    let of_peer = |keys| format!("peer = [{{ name = 'p', networks = ['127.0.0.1'], {keys} }}]");
    for (keys, cause) in [
        (of_peer("domains = ['a.example']"), "has no `route`"),
        (of_peer("route = 'sip:127.0.0.1:9'"), "has no `domains`"),
        (of_peer("domains = ['.example'], route = 'sip:127.0.0.1:9'"), "`.example` is not a domain"),
        (of_peer("domains = ['*'], route = 'sip:127.0.0.1:5'"), "this very ESRP"),
        (of_peer("default_location = '47,11'"), "belongs to the originating ESRP"),
        ("chat.max_chats = 0".to_owned(), "at least 1"),
        ("replicas = { addresses = [], sip = 'pod' }".to_owned(), "not a SIP URI"),
    ] {
        lab.write("t.toml", format!("{base}{keys}"))?;
        let (is_good, output) = lab.run("config check t.toml")?;
        assert!(!is_good && output.contains("t.toml:5: ") && output.contains(cause), "{output}");
    }
    Ok(())
}
