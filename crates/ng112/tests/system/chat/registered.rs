//! The way back to an app that has registered.

use anyhow::{Context, Result, ensure};
use ng112_sip::Name;
use ng112_sip::chat::Dialect;
use ng112_sip::digest::Challenge;

use super::replicas::{replica, until_linked};
use super::{BOLZANO, CALLER, Draft, Network, address, pass};
use crate::lab;
use crate::peer::Peer;

const REGISTRAR: &str = "registrar = { domains = ['app.example', 't-esrp.example'], account = [\
                         { user = 'anna', password = 'secret' }, { user = 'bo@t-esrp.example', password = 'x' }] }\n";

fn register(esrp: &str, device: &str) -> Result<Peer> {
    let mut app = Peer::connect(esrp)?;
    let draft = Draft::plain("REGISTER", "sip:app.example", None)
        .with(Name::To, &format!("<{CALLER}>"))
        .with(Name::Contact, &format!("<sip:{device}@{device}.invalid;transport=tcp>"));
    draft.send(&mut app)?;
    let challenge = Challenge::of(&app.final_response()?).context("no challenge")?;
    let credentials = challenge.answer("REGISTER", &draft.uri, "anna", "secret", device);
    ensure!(draft.with(Name::Authorization, &credentials.to_string()).status(&mut app)? == 200);
    Ok(app)
}

#[test]
fn a_reply_prefers_the_flow_of_its_chat_and_a_call_back_finds_one_at_any_replica() -> Result<()> {
    let lab = lab()?;
    let (mut network, [a, b], entry, other_entry) = (Network::new(&lab)?, lab.ports()?, address(&lab)?, address(&lab)?);
    let keys = network.originating(&network.queues) + REGISTRAR;
    let (first, second) =
        (replica(&lab, "o-esrp", &entry, [a, b], &keys)?, replica(&lab, "o-esrp", &other_entry, [b, a], &keys)?);
    let home =
        format!("peer = [{{ name = 'o', networks = ['127.0.0.1'], domains = ['*'], route = 'sip:{other_entry}' }}]");
    let _terminating = lab.start_esrp("t-esrp", &network.queues, &(network.terminating()? + &home))?;
    until_linked(&[&first, &second])?;

    let call_back = Draft::plain("INVITE", CALLER, None).from("sip:psap@psap.example");
    let mut psap = Peer::connect(&network.queues)?;
    assert_eq!(call_back.status(&mut psap)?, 480);
    assert_eq!(Draft::plain("INVITE", "sip:nobody@app.example", None).status(&mut psap)?, 404);

    let mut phone = register(&entry, "phone")?;
    assert_eq!(pass(&mut psap, &call_back, &mut phone)?.uri_text(), "sip:phone@phone.invalid;transport=tcp");
    let mut tablet = register(&other_entry, "tablet")?;
    for app in [&mut phone, &mut tablet] {
        let chat = Draft::start(Dialect::Dec112, BOLZANO);
        network.deliver(app, &chat, 2)?;
        let token = network.reply(2, &chat, "<sip:two@psap.invalid>", app)?;
        network.deliver(app, &chat.next(&token), 2)?;
    }
    assert_eq!(second.metric("way_back_total{way=\"registration\"}")?, 3.0);
    Ok(())
}

#[test]
fn a_terminating_esrp_tells_a_request_for_an_account_from_an_emergency_one() -> Result<()> {
    let lab = lab()?;
    let mut network = Network::new(&lab)?;
    let _esrp = lab.start_esrp("t-esrp", &network.queues, &(network.terminating()? + REGISTRAR))?;
    let (mut app, mut peer) = (register(&network.queues, "phone")?, Peer::connect(&network.queues)?);
    pass(&mut peer, &Draft::plain("MESSAGE", CALLER, None), &mut app)?;

    let to_account = Draft::plain("MESSAGE", "sip:bo@t-esrp.example", None);
    assert_eq!(to_account.status(&mut peer)?, 480);
    network.deliver(&mut peer, &to_account.clone().with(Name::Route, "<sip:bolzano@t-esrp.example;lr>"), 2)?;
    network.deliver(&mut peer, &to_account.with(Name::Geolocation, "<cid:a@b>"), 3)?;
    network.deliver(&mut peer, &Draft::plain("MESSAGE", "sip:+43512@t-esrp.example", None), 3).map(drop)
}
