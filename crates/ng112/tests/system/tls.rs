//! Whom an ESRP trusts over TLS, and what it does when it cannot.

use std::io::{Read, Write};
use std::net::TcpListener;

use anyhow::Result;
use ng112_proxy::Transport;
use ng112_sip::{Name, Packet};
use ng112_testkit::pki::{Authority, Issued};
use ng112_testkit::{Service, dns, eventually};

use crate::peer::{Peer, values};
use crate::{lab, terminating};

const SOS: &str = "INVITE urn:service:sos";

fn until_counted(esrp: &Service, direction: &str, transport: &str, reason: &str) -> Result<()> {
    let labels = format!("direction=\"{direction}\",transport=\"{transport}\",reason=\"{reason}\"");
    eventually(reason, || Ok((esrp.metric(&format!("sip_handshakes_failed_total{{{labels}}}"))? > 0.0).then_some(())))
}

#[test]
fn a_desk_with_a_bad_certificate_gets_nothing_and_the_next_one_gets_the_call() -> Result<()> {
    let lab = lab()?;
    let (ours, foreign) = (Authority::new(lab.folder(), "ours")?, Authority::new(lab.folder(), "foreign")?);
    let own = ours.issue(&["t-esrp.example"])?;
    let bad = [
        (foreign.issue(&["127.0.0.1"])?, "unknown_ca"),
        (ours.issue(&["127.0.0.9", "psap.example"])?, "wrong_name"),
        (ours.issue_expired(&["127.0.0.1"])?, "expired"),
    ];
    let doors = (0..=bad.len()).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<Vec<_>, _>>()?;
    let targets = doors.iter().map(|door| Ok(format!("sips:{}", door.local_addr()?))).collect::<Result<Vec<_>>>()?;
    let (mut esrp, entry) = terminating(&lab, &targets, &own.keys())?;
    let mut caller = Peer::connect(&entry)?;
    caller.start(SOS, "a", "")?;
    for (door, (pki, reason)) in doors.iter().zip(&bad) {
        assert!(Peer::accept_over(Transport::Tls, door, Some(pki)).is_err());
        until_counted(&esrp, "out", "tls", reason)?;
        esrp.process.until_printed(reason)?;
    }
    let mut desk = Peer::accept_over(Transport::Tls, &doors[bad.len()], Some(&ours.issue(&["127.0.0.1"])?))?;
    let invite = desk.take()?;
    assert_eq!(caller.final_response()?.status(), 200);

    // The ESRP has no TLS listener, so the way back is the one that it has.
    assert!(values(&invite, Name::Via)[0].starts_with(&format!("SIP/2.0/TLS {entry};")));
    assert!(values(&invite, Name::RecordRoute)[0].contains(&format!("{entry};transport=tcp;")));
    let mut way_back = Peer::connect(&entry)?;
    way_back.in_dialog("BYE", &Packet::Request(invite))?;
    assert_eq!((caller.take()?.method_name(), way_back.final_response()?.status()), ("BYE", 200));
    Ok(())
}

#[test]
fn a_desk_that_refuses_our_certificate_or_has_no_tls_is_passed_over() -> Result<()> {
    let lab = lab()?;
    let (ours, foreign) = (Authority::new(lab.folder(), "ours")?, Authority::new(lab.folder(), "foreign")?);
    let (strict, plain) = (TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?);
    let mut last = Peer::udp("127.0.0.1:0", None)?;
    let targets = [
        format!("sips:{};transport=tcp", plain.local_addr()?),
        format!("sip:{};transport=tls", strict.local_addr()?),
        format!("sip:{}", last.address()?),
    ];
    let (esrp, entry) = terminating(&lab, &targets, &ours.issue(&["t-esrp.example"])?.keys())?;
    let mut caller = Peer::connect(&entry)?;
    caller.start(SOS, "a", "")?;

    let (mut stream, mut record_type) = (plain.accept()?.0, [0]);
    stream.read_exact(&mut record_type)?;
    assert_eq!(record_type, [22], "a handshake, and no SIP in the clear");
    stream.write_all(b"SIP/2.0 400 Bad Request\r\n\r\n")?;
    until_counted(&esrp, "out", "tls", "not_tls")?;

    let pki = Issued { ca: foreign.certificate, ..ours.issue(&["127.0.0.1"])? };
    assert!(Peer::accept_over(Transport::Tls, &strict, Some(&pki)).is_err());
    until_counted(&esrp, "out", "tls", "certificate_rejected")?;
    drop(strict);
    assert_eq!((last.take()?.call_id(), caller.final_response()?.status()), (&b"a"[..], 200));
    Ok(())
}

#[test]
fn a_server_found_by_srv_proves_the_domain_of_the_uri_and_keeps_the_dialog() -> Result<()> {
    let lab = lab()?;
    let authority = Authority::new(lab.folder(), "ca")?;
    let (first, second) = (TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?);
    let dns = dns::Server::start(&format!(
        "psap NAPTR 1 SIPS+D2T secure\nsecure SRV 1 {} host\nsecure SRV 2 {} host\nhost IP 127.0.0.1",
        first.local_addr()?.port(),
        second.local_addr()?.port()
    ))?;
    let keys = format!("{}dns.servers = ['{}']", authority.issue(&["t-esrp.example"])?.keys(), dns.address);
    let (_esrp, entry) = terminating(&lab, &["sips:desk@psap.test".into()], &keys)?;
    let mut caller = Peer::connect(&entry)?;
    caller.start(SOS, "a", "")?;
    assert!(Peer::accept_over(Transport::Tls, &first, Some(&authority.issue(&["host.test", "127.0.0.1"])?)).is_err());
    let mut desk = Peer::accept_over(Transport::Tls, &second, Some(&authority.issue(&["psap.test"])?))?;
    desk.take()?;
    // Its Contact is an address, which its certificate does not name, and where nothing listens any more.
    drop(second);
    let ok = Packet::Response(caller.final_response()?);
    caller.in_dialog("ACK", &ok)?;
    assert_eq!(desk.request()?.method_name(), "ACK");
    caller.in_dialog("BYE", &ok)?;
    assert_eq!((desk.take()?.method_name(), caller.final_response()?.status()), ("BYE", 200));
    Ok(())
}

#[test]
fn a_failed_handshake_is_counted_by_its_cause_and_holds_up_nobody() -> Result<()> {
    let lab = lab()?;
    let (ours, foreign) = (Authority::new(lab.folder(), "ours")?, Authority::new(lab.folder(), "foreign")?);
    let pki = ours.issue(&["t.example", "127.0.0.1"])?;
    let [tls, wss] = lab.ports()?.map(|port| format!("127.0.0.1:{port}"));
    let queue = format!(
        "default_queue = 'q'\nqueue = [{{ name = 'q', targets = ['sips:127.0.0.1:{}'] }}]",
        lab.ports::<1>()?[0]
    );
    let keys = format!("name = 't.example'\n{}{queue}", pki.keys());
    let mut esrp = lab.start("t-esrp", &format!("sip = ['tls://{tls}', 'wss://{wss}']"), &keys)?;
    let _silent = Peer::connect(&tls)?;

    let mut plain = Peer::connect(&tls)?;
    plain.start(SOS, "plain", "")?;
    until_counted(&esrp, "in", "tls", "not_tls")?;
    esrp.process.until_printed("does not speak TLS")?;
    assert!(Peer::connect_over(Transport::Tls, &tls, Some(&foreign.issue(&["a.example"])?)).is_err());
    until_counted(&esrp, "in", "tls", "certificate_rejected")?;
    let mut not_websocket = Peer::connect_over(Transport::Tls, &wss, Some(&pki))?;
    not_websocket.start(SOS, "bare", "")?;
    until_counted(&esrp, "in", "wss", "not_websocket")?;

    let mut peer = Peer::connect_over(Transport::Tls, &tls, Some(&pki))?;
    peer.start("OPTIONS sip:t.example", "good", "")?;
    assert_eq!(peer.response()?.status(), 200);
    Ok(())
}

#[test]
fn required_client_certificates_bind_peers_and_not_the_public() -> Result<()> {
    let lab = lab()?;
    let pki = Authority::new(lab.folder(), "ca")?.issue(&["t.example", "127.0.0.1"])?;
    for is_public in [false, true] {
        let [address, desk] = lab.ports()?.map(|port| format!("127.0.0.1:{port}"));
        let keys = format!(
            "name = 't.example'\n{}tls.client_certificates = 'required'\ndefault_queue = 'q'\n\
             queue = [{{ name = 'q', targets = ['sip:{desk}'] }}]",
            pki.keys()
        );
        let listen = format!("sip = [{{ bind = 'wss://{address}', public = {is_public} }}]");
        let esrp = lab.start("t-esrp", &listen, &keys)?;
        assert_eq!(Peer::connect_over(Transport::Wss, &address, Some(&pki)).is_ok(), is_public);
        if !is_public {
            until_counted(&esrp, "in", "wss", "no_certificate")?;
        }
    }
    Ok(())
}

#[test]
fn a_listener_without_a_certificate_presents_one_that_nobody_vouches_for() -> Result<()> {
    let lab = lab()?;
    let pki = Authority::new(lab.folder(), "ca")?.issue(&["127.0.0.1"])?;
    let [address, desk] = lab.ports()?.map(|port| format!("127.0.0.1:{port}"));
    let keys = format!("name = 't.example'\ndefault_queue = 'q'\nqueue = [{{ name = 'q', targets = ['sip:{desk}'] }}]");
    let mut esrp = lab.start("t-esrp", &format!("sip = ['wss://{address}']"), &keys)?;
    esrp.process.until_printed("self-signed")?;
    let refusal = Peer::connect_over(Transport::Wss, &address, Some(&pki)).err().map(|error| format!("{error:#}"));
    assert!(refusal.as_ref().is_some_and(|error| error.contains("UnknownIssuer")), "{refusal:?}");
    Ok(())
}

#[test]
fn the_check_names_what_keeps_a_listener_or_a_target_from_working() -> Result<()> {
    let lab = lab()?;
    let tls = Authority::new(lab.folder(), "ca")?.issue(&["t.example"])?.keys();
    let (udp, plain, secure) = ("'udp://127.0.0.1:5060'", "sip:127.0.0.1:5080", "sips:127.0.0.1:5081");
    let advertised = "{ bind = 'wss://127.0.0.1:443', advertise = 't.example', public = true }";
    let open_udp = "'tcp://127.0.0.1:5060', { bind = 'udp://127.0.0.1:5060', public = true }";
    for (listeners, target, keys, is_good, expected) in [
        ("'tls://127.0.0.1:5061'", plain, "", true, "warning: [tls] has no `certificate` and `key`"),
        ("'wss://127.0.0.1:443'", plain, "", true, "warning: [tls] has no `certificate` and `key`"),
        ("'sctp://127.0.0.1:1'", plain, "", false, "`udp`, `tcp`, `tls`, `ws` or `wss`"),
        ("'tcp://0.0.0.0:80', 'ws://127.0.0.1:80'", plain, "", false, "needs the port of tcp://0.0.0.0:80"),
        (udp, "sip:a@b.invalid", "", false, "`.invalid` has no address"),
        (udp, plain, "sip.public.idle_ms = 0", false, "t.toml:6: a timer must be above 0"),
        (udp, plain, "sip.public.idle = 1", false, "unknown key `idle`"),
        (udp, plain, "sip.public.idle_ms = 1", true, "warning: [sip.public] has no effect"),
        (udp, secure, &tls, true, "add a `tls://` listener"),
        ("'tls://127.0.0.1:5061'", secure, &tls, true, "advertises 127.0.0.1, which its certificate does not name"),
        (advertised, plain, &tls, true, "add a `udp://` or `tcp://` listener"),
        (advertised, plain, &tls, true, "warning: every listener is public"),
        (open_udp, plain, "", true, "5080;lr is told to come back to a public listener"),
        (advertised, plain, &tls, true, "open to the public: wss://127.0.0.1:443"),
    ] {
        let text = format!(
            "name = 't.example'\nlisten.sip = [{listeners}]\nlisten.ops = '127.0.0.1:1'\ndefault_queue = 'q'\n\
             queue = [{{ name = 'q', targets = ['{target}'] }}]\n{keys}"
        );
        lab.write("t.toml", text)?;
        let (success, output) = lab.run("config check t.toml")?;
        assert!(success == is_good && output.contains(expected), "{expected}: {output}");
    }
    Ok(())
}
