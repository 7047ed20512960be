//! UDP, TCP and the DNS, with real sockets.

use std::net::TcpListener;

use anyhow::Result;
use ng112_sip::{Name, Packet};
use ng112_testkit::{dns, eventually};

use crate::peer::{Peer, values};
use crate::{lab, terminating};

const SOS: &str = "MESSAGE urn:service:sos";

#[test]
fn a_large_request_takes_tcp_where_there_is_tcp_and_udp_where_not() -> Result<()> {
    let lab = lab()?;
    let address = format!("127.0.0.1:{}", lab.ports::<1>()?[0]);
    let mut desk = Peer::udp(&address, None)?;
    let (esrp, entry) = terminating(&lab, &[format!("sip:{address}")], "")?;
    let mut caller = Peer::udp("127.0.0.1:0", Some(&entry))?;
    let mut relay = |size: usize, receive: &mut dyn FnMut() -> Result<(usize, Option<Peer>)>| {
        caller.start(SOS, &size.to_string(), &"x".repeat(size))?;
        let (length, _connection) = receive()?;
        assert_eq!((length, caller.final_response()?.status()), (size, 200));
        anyhow::Ok(())
    };
    for size in [10, 1400, 5000, 60_000] {
        relay(size, &mut || Ok((desk.take()?.body().len(), None)))?;
    }
    assert_eq!(esrp.metric("sip_udp_fallbacks_total")?, 3.0);
    let listener = TcpListener::bind(&address)?;
    relay(1401, &mut || {
        let mut connection = Peer::accept(&listener)?;
        Ok((connection.take()?.body().len(), Some(connection)))
    })?;
    relay(11, &mut || Ok((desk.take()?.body().len(), None)))
}

#[test]
fn one_connection_is_reused_and_made_again_when_it_is_lost() -> Result<()> {
    let (lab, listener) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let (_esrp, entry) = terminating(&lab, &[format!("sip:{};transport=tcp", listener.local_addr()?)], "")?;
    let mut caller = Peer::connect(&entry)?;
    // Three at once, cut in the middle of a header field, with keep-alives between them.
    let stream = ["a", "b", "c"].map(|call| caller.write(SOS, call, "text")).into_iter().collect::<Result<Vec<_>>>()?;
    stream.join("\r\n\r\n").as_bytes().chunks(77).try_for_each(|chunk| caller.send(chunk))?;
    let mut desk = Peer::accept(&listener)?;
    desk.take()?;
    desk.take()?;
    assert_eq!([caller.final_response()?.status(), caller.final_response()?.status()], [200, 200]);
    let unanswered = desk.request()?;
    drop(desk);
    let mut desk = Peer::accept(&listener)?;
    assert_eq!((desk.take()?.bytes(), caller.final_response()?.status()), (unanswered.bytes(), 200));
    Ok(())
}

#[test]
fn a_response_finds_a_caller_whose_connection_has_closed() -> Result<()> {
    let (lab, door) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let mut desk = Peer::udp("127.0.0.1:0", None)?;
    let (esrp, entry) = terminating(&lab, &[format!("sip:{}", desk.address()?)], "")?;
    let mut caller = Peer::connect(&entry)?;
    caller.send(
        caller.write(SOS, "gone", "")?.replace(&caller.address()?.to_string(), &door.local_addr()?.to_string()),
    )?;
    let request = desk.request()?;
    drop(caller);
    eventually("the close", || Ok((esrp.metric("sip_connections")? == 0.0).then_some(())))?;
    desk.answer(&request, 200)?;
    assert_eq!(Peer::accept(&door)?.final_response()?.status(), 200);
    Ok(())
}

#[test]
fn a_single_listener_still_reaches_the_other_transport() -> Result<()> {
    let (lab, listener) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let mut datagram_desk = Peer::udp("127.0.0.1:0", None)?;
    let [udp, tcp] = lab.ports()?.map(|port| format!("127.0.0.1:{port}"));
    let start = |listener: String, target: String| {
        let keys =
            format!("name = 't.example'\ndefault_queue = 'q'\nqueue = [{{ name = 'q', targets = ['{target}'] }}]");
        lab.start("t-esrp", &format!("sip = ['{listener}']"), &keys)
    };
    let _first = start(format!("udp://{udp}"), format!("sip:{};transport=tcp", listener.local_addr()?))?;
    let _second = start(format!("tcp://{tcp}"), format!("sip:{}", datagram_desk.address()?))?;

    let mut caller = Peer::udp("127.0.0.1:0", Some(&udp))?;
    caller.start("INVITE urn:service:sos", "a", "")?;
    let mut desk = Peer::accept(&listener)?;
    assert!(values(&*desk.take()?, Name::RecordRoute)[0].starts_with(&format!("<sip:{udp};lr")));
    assert_eq!(caller.final_response()?.status(), 200);

    let mut caller = Peer::connect(&tcp)?;
    caller.start("INVITE urn:service:sos", "b", "")?;
    assert!(values(&*datagram_desk.take()?, Name::RecordRoute)[0].starts_with(&format!("<sip:{tcp};transport=tcp;lr")));
    assert_eq!(caller.final_response()?.status(), 200);
    Ok(())
}

#[test]
fn a_name_is_followed_through_naptr_and_srv_past_failing_servers() -> Result<()> {
    let lab = lab()?;
    let ([refusing], mut busy, mut good) =
        (lab.ports()?, Peer::udp("127.0.0.1:0", None)?, Peer::udp("127.0.0.1:0", None)?);
    let zone = format!(
        "psap NAPTR 1 SIP+D2T stream\npsap NAPTR 2 SIP+D2U datagram\nstream SRV 1 {refusing} host\n\
         datagram SRV 1 {} host\ndatagram SRV 2 {} host\nhost IP 127.0.0.1",
        busy.address()?.port(),
        good.address()?.port()
    );
    let dns = dns::Server::start(&zone)?;
    let (esrp, entry) =
        terminating(&lab, &["sip:desk@psap.test".into()], &format!("dns.servers = ['{}']", dns.address))?;
    let mut caller = Peer::connect(&entry)?;
    caller.start(SOS, "named", "")?;
    let request = busy.request()?;
    busy.answer(&request, 503)?;
    assert_eq!(values(&*good.take()?, Name::Route), ["<sip:desk@psap.test;lr>"]);
    assert_eq!((caller.final_response()?.status(), esrp.metric("sip_attempts_failed_total")?), (200, 2.0));
    Ok(())
}

#[test]
fn a_call_ends_through_another_replica_behind_one_advertised_address() -> Result<()> {
    let lab = lab()?;
    let mut desk = Peer::udp("127.0.0.1:0", None)?;
    let [first, second, public] = lab.ports()?.map(|port| format!("127.0.0.1:{port}"));
    let queue = format!("queue = [{{ name = 'q', targets = ['sip:{}'] }}]", desk.address()?);
    let start = |address: &str, state: &str| {
        let listen = format!("sip = [{{ bind = 'udp://{address}', advertise = '{public}' }}]");
        lab.start(
            "t-esrp",
            &listen,
            &format!("name = 't.example'\nstate_dir = '{state}'\ndefault_queue = 'q'\n{queue}"),
        )
    };
    let replica = start(&first, "shared")?;
    let mut caller = Peer::udp("127.0.0.1:0", Some(&first))?;
    caller.start("INVITE urn:service:sos", "moved", "")?;
    assert!(values(&*desk.take()?, Name::Via)[0].starts_with(&format!("SIP/2.0/UDP {public};")));
    let ok = Packet::Response(caller.final_response()?);
    assert!(values(&ok, Name::RecordRoute)[0].starts_with(&format!("<sip:{public};lr;")));
    drop(replica);

    let stranger = start(&second, "other")?;
    let mut caller = Peer::udp("127.0.0.1:0", Some(&second))?;
    caller.in_dialog("BYE", &ok)?;
    assert_eq!(caller.final_response()?.status(), 403);
    drop(stranger);

    let _replica = start(&second, "shared")?;
    caller.in_dialog("BYE", &ok)?;
    assert_eq!((desk.take()?.method_name(), caller.final_response()?.status()), ("BYE", 200));
    Ok(())
}

#[test]
fn bad_input_gets_an_error_or_a_counted_drop_and_calls_go_on() -> Result<()> {
    let lab = lab()?;
    let mut desk = Peer::udp("127.0.0.1:0", None)?;
    let (esrp, entry) = terminating(&lab, &[format!("sip:{}", desk.address()?)], "sip.max_message_bytes = 100000")?;
    for (from, to, status, is_closed) in [
        ("CSeq: 1 MESSAGE", "CSeq: 1 INVITE", 400, false),
        ("Content-Length: 0", &format!("{}Content-Length: 0", "X: y\r\n".repeat(300)), 513, true),
        ("Content-Length: 0", "Content-Length: -1", 400, true),
        ("Content-Length: 0", "Content-Length: 100000", 513, true),
    ] {
        let mut caller = Peer::connect(&entry)?;
        caller.send(caller.write(SOS, "bad", "")?.replace(from, to))?;
        assert_eq!(caller.response()?.status(), status, "{to}");
        if is_closed {
            assert!(caller.receive()?.is_none());
        } else {
            caller.start("OPTIONS sip:t-esrp.example", &status.to_string(), "")?;
            assert_eq!(caller.response()?.status(), 200);
        }
    }
    let mut caller = Peer::udp("127.0.0.1:0", Some(&entry))?;
    for noise in [&b"\x00\x01\x21\x12\xa4\x42"[..], b"\r\n\r\n", b"SIP/2.0 200 OK\r\n\r\n", b"INVITE"] {
        caller.send(noise)?;
    }
    caller.start(SOS, "good", "")?;
    assert_eq!((desk.take()?.call_id(), caller.final_response()?.status()), (&b"good"[..], 200));
    eventually("three drops", || Ok((esrp.metric("sip_dropped_total{reason=\"malformed\"}")? == 3.0).then_some(())))
}

#[test]
fn only_admitted_peers_are_served() -> Result<()> {
    let lab = lab()?;
    let peers = "peer = [{ name = 'carrier', networks = ['192.0.2.0/24'] }]";
    let (esrp, entry) = terminating(&lab, &[format!("sip:127.0.0.1:{}", lab.ports::<1>()?[0])], peers)?;
    let mut stranger = Peer::udp("127.0.0.1:0", Some(&entry))?;
    stranger.start("INVITE urn:service:sos", "stranger", "")?;
    assert_eq!(stranger.response()?.status(), 403);
    assert!(Peer::connect(&entry)?.receive()?.is_none());
    assert_eq!(esrp.metric("sip_dropped_total{reason=\"connection_not_admitted\"}")?, 1.0);
    Ok(())
}

#[test]
fn a_hung_connection_is_not_used_again() -> Result<()> {
    let (lab, listener) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let address = format!("127.0.0.1:{}", lab.ports::<1>()?[0]);
    let queue = format!("queue = [{{ name = 'q', targets = ['sip:{};transport=tcp'] }}]", listener.local_addr()?);
    let _esrp = lab.start_esrp(
        "t-esrp",
        &address,
        &format!("default_queue = 'q'\n{queue}\nfailover.message_deadline_ms = 3000"),
    )?;
    let mut caller = Peer::connect(&address)?;
    caller.start(SOS, "unanswered", "")?;
    let _hung = Peer::accept(&listener)?;
    assert_eq!(caller.final_response()?.status(), 504);
    caller.start("INVITE urn:service:sos", "next", "")?;
    assert_eq!(Peer::accept(&listener)?.request()?.call_id(), b"next");
    Ok(())
}

#[test]
fn a_desk_that_answers_and_closes_gets_each_message_once() -> Result<()> {
    let (lab, listener) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let (_esrp, entry) = terminating(&lab, &[format!("sip:{};transport=tcp", listener.local_addr()?)], "")?;
    let mut caller = Peer::connect(&entry)?;
    for call in (0..40).map(|n| n.to_string()) {
        caller.start(SOS, &call, "")?;
        assert_eq!(Peer::accept(&listener)?.take()?.call_id(), call.as_bytes());
        assert_eq!(caller.final_response()?.status(), 200);
    }
    Ok(())
}
