//! Service URNs of every kind, and test calls.

use anyhow::Result;
use ng112_sip::Name;
use ng112_sip::chat::{Dialect, is_marked_as_test};

use super::{BOLZANO, Draft, Network, SOS, address, pass};
use crate::lab;
use crate::peer::{Peer, values};

#[test]
fn any_urn_is_taken_and_passes_as_it_is_written() -> Result<()> {
    let lab = lab()?;
    let (mut network, [originating, _terminating], entry) = Network::start(&lab)?;
    let mut caller = Peer::connect(&entry)?;
    for (urn, desk) in [
        ("urn:service:sos.fire", 2),
        ("URN:Service:SOS", 2),
        ("urn:nena:service:sos.psap", 2),
        ("urn:emergency:service:sos.ecall.manual", 2),
        ("urn:service:sos.unheard-of", 2),
        ("urn:service:sos.testing", 2),
        ("urn:services:sos", 3),
        ("urn:service:sos:5060", 3),
        ("urn:example:a;b=c@d", 3),
    ] {
        for method in ["INVITE", "MESSAGE"] {
            let arrived = network.deliver(&mut caller, &Draft::plain(method, urn, BOLZANO), desk)?;
            assert_eq!((arrived.uri_text(), values(&arrived, Name::To).concat()), (urn, format!("<{urn}>")));
            assert!(!is_marked_as_test(&arrived));
        }
    }
    assert_eq!(originating.metric("default_routes_total{reason=\"unknown_service\"}")?, 6.0);
    assert_eq!(originating.metric("test_requests_total")?, 0.0);
    Ok(())
}

#[test]
fn a_test_takes_the_real_path_and_is_marked_and_a_real_call_never_is() -> Result<()> {
    let lab = lab()?;
    let (mut network, mut esrps, entry) = Network::start(&lab)?;
    let mut caller = Peer::connect(&entry)?;
    for (uri, header, expected) in [
        ("urn:service:test.sos", None, "urn:service:test.sos"),
        ("URN:service:Test.sos.fire", None, "URN:service:Test.sos.fire"),
        ("urn:service:sos.fire.test", None, "urn:service:test.sos.fire"),
        ("sip:urn:service:sos.test@app.example", None, "urn:service:test.sos"),
        ("tel:555", None, "urn:service:test.sos"),
        ("sip:112@app.example", Some((Name::Dec112Test, "true")), "urn:service:test.sos"),
        ("urn:service:sos.fire", Some((Name::Dec112Test, "True")), "urn:service:test.sos.fire"),
        ("sip:112@app.example", Some((Name::Dec112Test, "False")), SOS),
        ("sip:112@app.example", Some((Name::To, "<urn:service:sos.test>")), SOS),
        ("sip:112@app.example", Some((Name::To, "<tel:555>")), SOS),
        ("sip:trunk@o-esrp.example", Some((Name::To, "<tel:112>")), SOS),
    ] {
        let draft =
            header.into_iter().fold(Draft::plain("INVITE", uri, BOLZANO), |d, (name, value)| d.with(name, value));
        let arrived = network.deliver(&mut caller, &draft, 2)?;
        assert_eq!((arrived.uri_text(), is_marked_as_test(&arrived)), (expected, expected != SOS), "{uri}");
    }
    for esrp in &mut esrps {
        assert_eq!(esrp.metric("test_requests_total")?, 7.0);
        esrp.process.until_printed("test-")?;
    }

    let chat = Draft { uri: "sip:555@app.example".to_owned(), ..Draft::start(Dialect::Etsi, BOLZANO) };
    network.deliver(&mut caller, &chat, 2)?;
    let token = network.reply(2, &chat, "<sip:two@psap.invalid>", &mut caller)?;
    assert_eq!(network.deliver(&mut caller, &chat.next(&token), 2)?.header(Name::Dec112Test), Some(&b"True"[..]));
    // Once the caller has asked for a real service, the chat is real.
    for uri in [SOS, &token] {
        assert_eq!(network.deliver(&mut caller, &chat.next(uri), 2)?.header(Name::Dec112Test), None);
    }
    Ok(())
}

#[test]
fn a_file_can_make_555_real_and_give_a_phone_its_own_request_uri() -> Result<()> {
    let lab = lab()?;
    let (mut phone, esrp) = (Peer::udp("127.0.0.1:0", None)?, address(&lab)?);
    let uri = format!("sip:phone@{};transport=udp", phone.address()?);
    let queue = format!("queue = [{{ name = 'q', targets = ['{uri}'], request_uri = 'target' }}]");
    let _esrp =
        lab.start_esrp("t-esrp", &esrp, &format!("default_queue = 'q'\n{queue}\ndial_strings.555 = '{SOS}'"))?;
    let (mut caller, chat) = (Peer::connect(&esrp)?, Draft::start(Dialect::Etsi, None));
    for draft in [Draft::plain("INVITE", "tel:555", None), chat.clone(), chat.next(SOS)] {
        let arrived = pass(&mut caller, &draft, &mut phone)?;
        assert_eq!((arrived.uri_text(), arrived.header(Name::Route)), (uri.as_str(), None));
        assert!(!is_marked_as_test(&arrived) && values(&arrived, Name::HistoryInfo)[0].contains(&draft.uri[4..]));
    }
    Ok(())
}
