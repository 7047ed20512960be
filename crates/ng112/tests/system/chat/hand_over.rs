//! Reply-To: its tokens, and the PSAP that names another.

use anyhow::Result;
use ng112_sip::chat::Dialect;
use ng112_sip::{Builder, Name};
use ng112_testkit::dns;

use super::{BOLZANO, CALLER, Draft, INNSBRUCK, Network, SOS, address, pass, receive, reply_uri};
use crate::lab;
use crate::peer::{Peer, values};

#[test]
fn a_reply_to_leads_back_through_esrps_that_have_forgotten_everything() -> Result<()> {
    let lab = lab()?;
    let (mut network, esrps, entry) = Network::start(&lab)?;
    let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(Dialect::Dec112, INNSBRUCK));
    network.attempt(&mut app, &chat, &[(0, 503), (1, 200)])?;
    // As DEC112's border writes it: bare, and under a name that leads nowhere.
    let own = "sip:Border@psap.invalid;x=1";
    let greeting = chat.next(CALLER).from(own).with(Name::ReplyTo, own);
    let greeting = pass(&mut network.desks[1], &greeting, &mut app)?;
    let bare = values(&greeting, Name::ReplyTo).concat();
    assert!(bare.starts_with("sip:sos-chat-") && bare.ends_with(&format!("@{entry};transport=tcp")), "{bare}");

    let second = Draft::start(Dialect::Etsi, BOLZANO);
    let request = receive(&mut network.desks[2], &second.send(&mut app)?)?;
    let named = "\"Desk, <2>\" <sip:two@psap.invalid>;p=1";
    network.desks[2].send(Builder::response(&request, 200, "OK", "1").header(Name::ReplyTo, named).finish())?;
    let accepted = app.final_response()?;
    let token = reply_uri(&accepted)?;
    assert_eq!(values(&accepted, Name::ReplyTo), [named.replace("sip:two@psap.invalid", &token)]);

    drop(esrps);
    let originating = lab.start_esrp("o-esrp", &entry, &network.originating(&network.queues))?;
    let _terminating = lab.start_esrp("t-esrp", &network.queues, &network.terminating()?)?;
    let mut app = Peer::connect(&entry)?;
    let mangled = chat.next(&format!("{};ob", bare.to_uppercase())).with(Name::Route, "<sip:edge.invalid;lr>");
    assert_eq!(network.deliver(&mut app, &mangled, 1)?.uri_text(), own);
    let to_service = second.next(&token).with(Name::To, "<urn:service:sos>");
    assert_eq!(network.deliver(&mut app, &to_service, 2)?.uri_text(), "sip:two@psap.invalid");

    // A token that is forged, or that of another chat, counts for nothing, and costs no message.
    let forged = bare.replacen("sos-chat-0", "sos-chat-1", 1);
    network.deliver(&mut app, &chat.next(&forged), 1)?;
    let other = Draft::start(Dialect::Etsi, None).next(&bare).at(INNSBRUCK);
    assert_eq!(network.deliver(&mut app, &other, 0)?.uri_text(), SOS);
    assert_eq!(originating.metric("chat_bad_tokens_total")?, 2.0);
    assert_eq!(network.deliver(&mut app, &Draft::plain("INVITE", &bare, BOLZANO), 2)?.uri_text(), SOS);
    Ok(())
}

#[test]
fn a_psap_hands_its_chat_to_a_desk_a_queue_or_a_peer_but_not_to_a_stranger() -> Result<()> {
    let (lab, dns) = (lab()?, dns::Server::start("near IP 127.0.0.1\nfar IP 127.0.0.2")?);
    let (mut network, entry) = (Network::new(&lab)?, address(&lab)?);
    let peers = format!("{}peer = [{{ name = 'inside', networks = ['127.0.0.1'] }}]", dns.keys());
    let _originating = lab.start_esrp("o-esrp", &entry, &network.originating(&network.queues))?;
    let _terminating = lab.start_esrp("t-esrp", &network.queues, &(network.terminating()? + &peers))?;
    let (mut app, chat) = (Peer::connect(&entry)?, Draft::start(Dialect::Etsi, INNSBRUCK));
    network.deliver(&mut app, &chat, 0)?;
    let first = network.reply(0, &chat, &format!("<{}>", network.uri(0)?), &mut app)?;

    let queue = format!("sip:bolzano@{}", network.queues);
    for (from, to, uri) in [(0, 1, network.uri(1)?), (1, 2, queue), (2, 2, "sip:x@far.test:9".to_owned())] {
        let token = network.reply(from, &chat, &format!("<{uri}>"), &mut app)?;
        assert_eq!(network.deliver(&mut app, &chat.next(&token), to)?.uri_text(), uri);
        network.deliver(&mut app, &chat.next(&first), to)?;
        network.deliver(&mut app, &chat.next(SOS), to)?;
    }

    let mut outside = Peer::udp("127.0.0.1:0", None)?;
    let uri = format!("sip:poison@near.test:{};transport=udp", outside.address()?.port());
    let token = network.reply(2, &chat, &format!("<{uri}>"), &mut app)?;
    assert_eq!(pass(&mut app, &chat.next(&token), &mut outside)?.uri_text(), uri);
    assert_eq!(pass(&mut app, &chat.next(SOS), &mut outside)?.uri_text(), SOS);
    Ok(())
}

#[test]
fn a_greeting_may_overtake_its_200_and_a_plain_message_may_be_replied_to() -> Result<()> {
    let lab = lab()?;
    let (mut network, _esrps, entry) = Network::start(&lab)?;
    for first in [Draft::start(Dialect::Etsi, BOLZANO), Draft::plain("MESSAGE", SOS, BOLZANO)] {
        let mut app = Peer::connect(&entry)?;
        let held = receive(&mut network.desks[2], &first.send(&mut app)?)?;
        let token = network.reply(2, &first, "<sip:two@psap.invalid>", &mut app)?;
        network.desks[2].answer(&held, 200)?;
        assert_eq!(app.final_response()?.status(), 200);
        assert_eq!(network.deliver(&mut app, &first.next(&token), 2)?.uri_text(), "sip:two@psap.invalid");
    }
    Ok(())
}
