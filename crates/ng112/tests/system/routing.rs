//! From a caller through both ESRPs and the ECRF to a desk.

use std::io::{Read, Write};
use std::net::TcpListener;

use anyhow::{Context, Result};
use ng112_location::{Location, Position, Shape, pidf};
use ng112_sip::{Name, Packet, Request};
use ng112_testkit::{Lab, Service};

use crate::peer::{Peer, values};
use crate::{PATIENT, lab, testdata};

/// One desk takes every queue's calls; the user part of its Route says which queue it was.
struct Network {
    caller: Peer,
    desk: Peer,
    originating: Service,
    terminating: Service,
    ecrf: Option<Service>,
}

impl Network {
    /// In `ecrfs`, GRPC and HTTP stand for the real ECRF.
    fn start(lab: &Lab, ecrfs: &str, more: &str) -> Result<Self> {
        let [entry, queues] = lab.ports()?.map(|port| format!("127.0.0.1:{port}"));
        let desk = Peer::udp("127.0.0.1:0", None)?;
        let queue = |name| {
            Ok(format!("[[queue]]\nname = '{name}'\ntargets = ['sip:{name}@{};transport=udp']\n", desk.address()?))
        };
        let all: Result<String> =
            ["tirol", "bolzano", "trento", "copenhagen", "default"].map(queue).into_iter().collect();
        let terminating =
            lab.start_esrp("t-esrp", &queues, &format!("default_queue = 'default'\n{PATIENT}\n{}", all?))?;
        let file = testdata("demo/regions.geojson");
        let layer = format!(
            "[[layer]]\nfile = {file:?}\nservice = 'urn:service:sos'\nuri = 'sip:{{code}}@{queues};transport=tcp'"
        );
        let (ecrf, lost, grpc) = lab.start_ecrf(&layer)?;
        let ecrfs = ecrfs.replace("GRPC", &format!("'grpc://127.0.0.1:{grpc}'"));
        let ecrfs = ecrfs.replace("HTTP", &format!("'http://127.0.0.1:{lost}/lost'"));
        let keys = format!("ecrf = [{ecrfs}]\ndefault_route = 'sip:default@{queues}'\n{PATIENT}\n{more}");
        let originating = lab.start_esrp("o-esrp", &entry, &keys)?;
        Ok(Self { caller: Peer::connect(&entry)?, desk, originating, terminating, ecrf: Some(ecrf) })
    }

    /// Sends a MESSAGE, and returns the queue that got it and what arrived.
    fn deliver(&mut self, message: impl AsRef<[u8]>) -> Result<(String, Request)> {
        self.caller.send(message)?;
        let request = self.desk.take()?;
        assert_eq!(self.caller.final_response()?.status(), 200);
        let route = request.addresses(Name::Route).next().and_then(|route| route.uri()).context("no Route")?;
        Ok((route.subscriber().context("no user")?.into_owned(), request))
    }

    fn queue_for(&mut self, uri: &str, body: &str) -> Result<String> {
        let call = rand::random::<u64>().to_string();
        Ok(self.deliver(self.caller.write(&format!("MESSAGE {uri}"), &call, body)?)?.0)
    }

    fn default_routes(&self, reason: &str) -> Result<f64> {
        self.originating.metric(&format!("default_routes_total{{reason=\"{reason}\"}}"))
    }
}

const UNHURRIED: &str = "mapping_deadline_ms = 20000";

fn at(latitude: f64, longitude: f64) -> Result<String> {
    Ok(pidf::write("pres:a@b", &Location::Geodetic(Shape::Point(Position::new(latitude, longitude)?))))
}

#[test]
fn all_eight_shapes_reach_their_queue_intact_and_stay_out_of_logs() -> Result<()> {
    for ecrf in ["GRPC", "HTTP"] {
        let lab = lab()?;
        let mut network = Network::start(&lab, ecrf, UNHURRIED)?;
        let mut count = 0;
        for entry in testdata("calls").read_dir()? {
            let path = entry?.path();
            let Some((_, region)) = path.to_str().and_then(|path| path.strip_suffix(".sip")?.rsplit_once('-')) else {
                continue;
            };
            let sent = Packet::parse(std::fs::read(&path)?.into())?;
            let (queue, arrived) = network.deliver(sent.bytes())?;
            assert_eq!((queue.as_str(), arrived.body(), arrived.uri_text()), (region, sent.body(), "urn:service:sos"));
            let identifiers = values(&arrived, Name::CallInfo);
            assert!(
                identifiers.len() == 2 && identifiers.iter().all(|id| id.contains(":o-esrp.example>")),
                "{identifiers:?}"
            );
            count += 1;
        }
        assert_eq!(count, 8);
        for mut service in [network.originating, network.terminating].into_iter().chain(network.ecrf) {
            let metrics = ng112_testkit::http(service.ops, "/metrics", None)?.1;
            service.process.terminate()?;
            assert!(service.process.wait()?.success());
            let log = service.process.output();
            assert!(log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()), "{log}");
            for secret in ["5125550100", "Schnee", "55.6761 ", "55.6761,", "55.6761\""] {
                assert!(!log.contains(secret) && !metrics.contains(secret), "{secret}");
            }
        }
    }
    Ok(())
}

#[test]
fn a_dial_string_becomes_a_urn_and_the_history_tells_the_way() -> Result<()> {
    let lab = lab()?;
    let mut network =
        Network::start(&lab, "GRPC", &format!("{UNHURRIED}\ndial_strings = {{ 144 = 'urn:service:sos.ambulance' }}"))?;
    for (n, uri) in ["tel:144;phone-context=+43", "sip:1-44@carrier.example;user=phone"].into_iter().enumerate() {
        let (queue, arrived) =
            network.deliver(network.caller.write(&format!("MESSAGE {uri}"), &n.to_string(), &at(46.07, 11.12)?)?)?;
        assert_eq!((queue.as_str(), arrived.uri_text()), ("trento", "urn:service:sos.ambulance"));
        assert_eq!(values(&arrived, Name::To), [format!("<{uri}>")]);
        let [dialled, mapped, queued] = &values(&arrived, Name::HistoryInfo)[..] else { anyhow::bail!("{arrived:?}") };
        assert!(dialled.starts_with("<sip:1") && dialled.ends_with(">;index=1"), "{dialled}");
        assert!(
            mapped.starts_with("<urn:service:sos.ambulance>;index=1.1;rc=1;esrp=o-esrp.example;route=\"sip:trento@")
        );
        assert!(
            mapped.ends_with(";lost=\"ecrf.example\"") && queued.contains(";index=1.1.1;np=1.1;esrp=t-esrp.example;")
        );
    }
    network.caller.start("MESSAGE sip:1440@carrier.example", "other", "")?;
    assert_eq!(network.caller.final_response()?.status(), 404);
    Ok(())
}

#[test]
fn whatever_is_missing_ends_in_the_default_route_with_its_reason() -> Result<()> {
    let lab = lab()?;
    let mut network = Network::start(&lab, "GRPC, HTTP", UNHURRIED)?;
    let trento = at(46.07, 11.12)?;
    for (uri, body, reason) in [
        ("urn:service:sos", "", "no_location"),
        ("sip:112@carrier.example", &trento[..100], "bad_location"),
        ("URN:Service:SOS", &at(40.0, -30.0)?, "notFound"),
        ("urn:service:counseling", &trento, "serviceNotImplemented"),
        ("urn:services:sos", &trento, "unknown_service"),
    ] {
        assert_eq!(
            (network.queue_for(uri, body)?.as_str(), network.default_routes(reason)?),
            ("default", 1.0),
            "{reason}"
        );
    }
    assert_eq!(network.queue_for("urn:service:test.sos.unheard-of", &trento)?, "trento");
    network.ecrf = None;
    assert_eq!(
        (network.queue_for("urn:service:sos", &trento)?.as_str(), network.default_routes("unreachable")?),
        ("default", 1.0)
    );
    Ok(())
}

#[test]
fn a_dead_and_a_stalled_ecrf_are_passed_over() -> Result<()> {
    let (lab, stalled) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let ecrfs = format!("'grpc://127.0.0.1:{}', 'http://{}/lost', GRPC", lab.ports::<1>()?[0], stalled.local_addr()?);
    assert_eq!(Network::start(&lab, &ecrfs, UNHURRIED)?.queue_for("urn:service:sos", &at(46.07, 11.12)?)?, "trento");
    Ok(())
}

#[test]
fn a_stalled_ecrf_costs_only_the_deadline() -> Result<()> {
    let (lab, stalled) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let mut network =
        Network::start(&lab, &format!("'grpc://{}'", stalled.local_addr()?), "mapping_deadline_ms = 100")?;
    assert_eq!(network.queue_for("urn:service:sos", &at(46.07, 11.12)?)?, "default");
    assert_eq!(network.default_routes("timeout")?, 1.0);
    Ok(())
}

#[test]
fn a_call_can_be_cancelled_while_its_mapping_is_pending() -> Result<()> {
    let (lab, stalled) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let mut network = Network::start(&lab, &format!("'http://{}/lost'", stalled.local_addr()?), UNHURRIED)?;
    network.caller.start("INVITE urn:service:sos", "regret", &at(46.07, 11.12)?)?;
    assert_eq!(network.caller.response()?.status(), 100);
    let query = stalled.accept()?;
    network.caller.start("CANCEL urn:service:sos", "regret", "")?;
    assert_eq!([network.caller.response()?.status(), network.caller.response()?.status()], [200, 487]);
    drop((query, stalled));
    ng112_testkit::eventually(
        "the mapping's end",
        || Ok((network.default_routes("unreachable")? > 0.0).then_some(())),
    )?;
    // The desk's first request is the later one, so the cancelled call never went out.
    assert_eq!(network.deliver(network.caller.write("MESSAGE urn:service:sos", "later", "")?)?.1.call_id(), b"later");
    Ok(())
}

/// Another vendor's server: it maps only `service`, and its first URI is not SIP. To the rest it answers `errors`.
fn serve_lost(listener: &TcpListener, service: &str, uri: &str, errors: &str) -> Result<()> {
    let (mut stream, mut query) = (listener.accept()?.0, Vec::new());
    while !query.ends_with(b"</findService>") {
        let mut byte = [0];
        stream.read_exact(&mut byte)?;
        query.extend(byte);
    }
    let namespace = "xmlns='urn:ietf:params:xml:ns:lost1'";
    let answer = match String::from_utf8(query)?.contains(&format!(">{service}<")) {
        true => format!(
            "<findServiceResponse {namespace}><mapping source='v.example'><uri>xmpp:a@b</uri><uri>\n {uri}\n</uri></mapping></findServiceResponse>"
        ),
        false => format!("<errors {namespace} source='v.example'>{errors}</errors>"),
    };
    Ok(write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{answer}", answer.len())?)
}

#[test]
fn a_mapping_that_leads_nowhere_falls_back_to_the_default_route() -> Result<()> {
    let (lab, vendor) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    let mut network = Network::start(&lab, &format!("'http://{}/lost'", vendor.local_addr()?), UNHURRIED)?;
    let dead = format!("sip:gone@127.0.0.1:{};transport=tcp", lab.ports::<1>()?[0]);
    std::thread::spawn(move || {
        (0..3).try_for_each(|_| serve_lost(&vendor, "urn:service:sos", &dead, "<serviceNotImplemented/>"))
    });
    assert_eq!(network.queue_for("urn:service:test.sos.fire", &at(46.07, 11.12)?)?, "default");
    assert_eq!(
        (network.default_routes("next_hop_failed")?, network.originating.metric("default_routes_total")?),
        (1.0, 1.0)
    );
    Ok(())
}

#[test]
fn a_failure_abroad_does_not_change_the_service() -> Result<()> {
    let (lab, vendor) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
    // The real ECRF comes first, and has nothing for Vienna.
    let mut network = Network::start(&lab, &format!("GRPC, 'http://{}/lost'", vendor.local_addr()?), UNHURRIED)?;
    let fire = format!("sip:fire@{};transport=udp", network.desk.address()?);
    std::thread::spawn(move || {
        serve_lost(&vendor, "none", "", "<notFound/><serverTimeout/>")?;
        serve_lost(&vendor, "urn:service:sos.fire", &fire, "<notFound/>")
    });
    assert_eq!(network.queue_for("urn:service:sos.fire", &at(48.2, 16.37)?)?, "fire");
    Ok(())
}

#[test]
fn a_later_shape_and_another_family_of_urn_are_still_mapped() -> Result<()> {
    let lab = lab()?;
    let mut network = Network::start(&lab, "HTTP", UNHURRIED)?;
    let trento = at(46.07, 11.12)?;
    let swapped_first = trento.replacen(
        "<gp:location-info>",
        "<gp:location-info><Point><pos>11.12 46.07</pos></Point></gp:location-info><gp:location-info>",
        1,
    );
    assert_eq!(
        network.queue_for(
            "urn:service:sos",
            &swapped_first.replace("<Point>", "<Point xmlns='http://www.opengis.net/gml'>")
        )?,
        "trento"
    );
    assert_eq!(network.queue_for("urn:nena:service:sos.psap", &trento)?, "trento");
    Ok(())
}

#[test]
fn either_side_can_end_a_call() -> Result<()> {
    let lab = lab()?;
    let Network { mut caller, mut desk, originating: _o, terminating: _t, ecrf: _e } =
        Network::start(&lab, "GRPC", UNHURRIED)?;
    for call in ["caller", "desk"] {
        caller.start("INVITE urn:service:sos", call, &at(46.07, 11.12)?)?;
        let (invite, ok) = (Packet::Request(desk.take()?), Packet::Response(caller.final_response()?));
        caller.in_dialog("ACK", &ok)?;
        assert_eq!(desk.request()?.method_name(), "ACK");
        let (first, seen, second) =
            if call == "caller" { (&mut caller, &ok, &mut desk) } else { (&mut desk, &invite, &mut caller) };
        first.in_dialog("BYE", seen)?;
        assert_eq!((second.take()?.method_name(), first.final_response()?.status()), ("BYE", 200));
    }
    Ok(())
}
