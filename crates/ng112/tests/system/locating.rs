//! Calls without a location by value, and the commands that ask a location server.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use anyhow::{Context, Result};
use ng112_location::{Location, Position, Shape, pidf};
use ng112_sip::{Name, Request};
use ng112_testkit::{Lab, Service, eventually};

use crate::peer::{Peer, values};
use crate::{PATIENT, lab, testdata};

const SECRET_PATH: &str = "/l/s3cr3t";

/// One desk takes every region's calls; the user part of its Route says which region it was.
struct Network {
    entry: String,
    caller: Peer,
    desk: Peer,
    esrp: Service,
    _ecrf: Service,
}

impl Network {
    fn start(lab: &Lab, location: &str) -> Result<Self> {
        let (entry, desk) = (format!("127.0.0.1:{}", lab.ports::<1>()?[0]), Peer::udp("127.0.0.1:0", None)?);
        let at_desk = format!("@{};transport=udp", desk.address()?);
        let (ecrf, lost) = start_ecrf(lab, &at_desk)?;
        let keys = format!(
            "ecrf = ['{lost}']\ndefault_route = 'sip:default{at_desk}'\nmapping_deadline_ms = 20000\n{PATIENT}\n\
             [location]\ndeadline_ms = 30000\n{location}"
        );
        let esrp = lab.start_esrp("o-esrp", &entry, &keys)?;
        Ok(Self { caller: Peer::connect(&entry)?, entry, desk, esrp, _ecrf: ecrf })
    }

    fn deliver(&mut self, call: &str, headers: &str, body: &str) -> Result<(String, Request)> {
        let media_type = if body.starts_with("--b") { "multipart/mixed;boundary=b" } else { pidf::MEDIA_TYPE };
        let request = self.caller.write("MESSAGE urn:service:sos", call, body)?;
        self.caller.send(with(headers, request.replacen(pidf::MEDIA_TYPE, media_type, 1)))?;
        let request = self.desk.take()?;
        assert_eq!(self.caller.final_response()?.status(), 200);
        let route = request.addresses(Name::Route).next().and_then(|route| route.uri()).context("no Route")?;
        Ok((route.subscriber().context("no user")?.into_owned(), request))
    }
}

fn start_ecrf(lab: &Lab, at_desk: &str) -> Result<(Service, String)> {
    let file = testdata("demo/regions.geojson");
    let layer = format!("[[layer]]\nfile = {file:?}\nservice = 'urn:service:sos'\nuri = 'sip:{{code}}{at_desk}'");
    let (ecrf, lost, _) = lab.start_ecrf(&layer)?;
    Ok((ecrf, format!("http://127.0.0.1:{lost}/lost")))
}

fn with(headers: &str, request: String) -> String {
    request.replacen("Call-ID:", &format!("{headers}Call-ID:"), 1)
}

fn trento() -> Result<String> {
    Ok(pidf::write("pres:a@b", &Location::Geodetic(Shape::Point(Position::new(46.0716, 11.1265)?))))
}

/// Another vendor's LIS: it refuses GET, answers in chunks on many lines, and knows one number. Gives its origin.
fn start_lis() -> Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let origin = format!("http://{}", listener.local_addr()?);
    let reference = format!("{origin}{SECRET_PATH}");
    std::thread::spawn(move || listener.incoming().flatten().for_each(|stream| drop(answer(stream, &reference))));
    Ok(origin)
}

fn answer(mut stream: TcpStream, reference: &str) -> Result<()> {
    let (mut reader, mut head) = (BufReader::new(&stream), String::new());
    while !head.ends_with("\r\n\r\n") && reader.read_line(&mut head)? > 0 {}
    let Some(length) = head.lines().find_map(|line| line.strip_prefix("content-length: ")) else {
        return Ok(stream.write_all(b"HTTP/1.1 405 No\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")?);
    };
    let mut body = String::new();
    reader.take(length.parse()?).read_to_string(&mut body)?;
    let presence = trento()?.split_once("?>").context("no declaration")?.1.replace("><", ">\n<");
    let document = match () {
        () if head.contains(SECRET_PATH) => presence,
        () if body.contains(">tel:+435550100<") => format!(
            "<locationResponse xmlns='urn:ietf:params:xml:ns:geopriv:held'>\n<locationUriSet>\n\
             <locationURI>\n  {reference}\n</locationURI></locationUriSet>{presence}</locationResponse>"
        ),
        () => "<error code='locationUnknown' message='never heard of'/>".to_owned(),
    };
    let chunks: String = document.split_inclusive('\n').map(|line| format!("{:x}\r\n{line}\r\n", line.len())).collect();
    Ok(write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n{chunks}0\r\n\r\n")?)
}

#[test]
fn each_source_routes_a_call_and_is_explained_without_a_word_about_the_caller() -> Result<()> {
    let (lab, lis) = (lab()?, start_lis()?);
    let keys =
        format!("lis = ['{lis}/held']\ndefault_location = '47.2682,11.3933'\nverbose = true\npost_request = false");
    let mut network = Network::start(&lab, &keys)?;
    for (headers, body, region, explanation, parts) in [
        (format!("Geolocation: <{lis}{SECRET_PATH}>\r\n"), "", "trento", "location=\"reference\";lost=", 0),
        ("P-Asserted-Identity: <tel:+435550100>\r\n".to_owned(), "", "trento", "location=\"identity\";lost=", 1),
        (
            String::new(),
            "<cut",
            "tirol",
            "location=\"default\";tried=\"value:bad_location identity:locationUnknown\"",
            2,
        ),
    ] {
        let (reached, arrived) = network.deliver(&parts.to_string(), &headers, body)?;
        assert_eq!((reached.as_str(), arrived.parts().len()), (region, parts));
        assert!(values(&arrived, Name::HistoryInfo).concat().contains(explanation), "{arrived:?}");
        assert_eq!(ng112_esrp::locations(&arrived).is_ok(), parts > 0);
    }
    assert_eq!(network.esrp.metric("locations_total")?, 3.0);
    assert_eq!(network.esrp.metric("location_faults_total{source=\"identity\",reason=\"locationUnknown\"}")?, 1.0);

    let metrics = ng112_testkit::http(network.esrp.ops, "/metrics", None)?.1;
    network.esrp.process.terminate()?;
    network.esrp.process.wait()?;
    let log = network.esrp.process.output();
    assert_eq!(log.matches("LoST gave a mapping").count(), 3, "{log}");
    for secret in ["s3cr3t", "+435550100", "46.0716 ", "46.0716,", "never heard", "sip:a@b"] {
        assert!(!log.contains(secret) && !metrics.contains(secret), "{secret}: {log}");
    }
    Ok(())
}

#[test]
fn the_settings_choose_among_a_calls_locations_and_every_part_passes_intact() -> Result<()> {
    let part = |id: &str, places: &[(f64, f64)]| -> Result<String> {
        let point = |&(latitude, longitude)| Ok(Location::Geodetic(Shape::Point(Position::new(latitude, longitude)?)));
        let locations = places.iter().map(point).collect::<Result<Vec<_>>>()?;
        let document = pidf::Presence { entity: "pres:a@b", locations: &locations, ..Default::default() }.write();
        Ok(format!("--b\r\nContent-Type: application/pidf+xml\r\nContent-ID: <{id}>\r\n\r\n{document}\r\n"))
    };
    let (innsbruck, bolzano, lis) = ((47.2682, 11.3933), (46.4983, 11.3548), start_lis()?);
    let body = [
        "--b\r\nContent-Type: application/EmergencyCallData.eCall.MSD\r\n\r\n\x01\0\r\n\x02\r\n",
        "--b\r\nContent-Type: application/EmergencyCallData.Comment+xml\r\n\r\n<a> b </a>\r\n",
        &part("one@a", &[innsbruck, bolzano])?,
        &part("two@a", &[bolzano])?,
        "--b--",
    ]
    .concat();
    let reference = format!("Geolocation: <{lis}{SECRET_PATH}>\r\n");
    let all = format!("{reference}Geolocation: <cid:one@a>, <cid:two@a>\r\n");
    for (setting, headers, body, region) in [
        ("location_profile = 'first'", &all, &body[..], "tirol"),
        ("location_profile = 'last'", &all, &body, "bolzano"),
        ("geoheader_order = 'last'", &all, &body, "bolzano"),
        ("geoheader_type = 'http'", &all, &body, "trento"),
        ("geoheader_type = 'cid'", &reference, "", "default"),
    ] {
        let lab = lab()?;
        let mut network = Network::start(&lab, &format!("allowed_networks = ['127.0.0.1']\n{setting}"))?;
        let (reached, arrived) = network.deliver("1", headers, body)?;
        assert_eq!((reached.as_str(), arrived.body()), (region, body.as_bytes()), "{setting}");
    }
    Ok(())
}

#[test]
fn a_desk_that_refuses_our_part_gets_the_original_body_and_the_location_uri() -> Result<()> {
    let (lab, lis) = (lab()?, start_lis()?);
    let mut network = Network::start(&lab, &format!("lis = ['{lis}/held']"))?;
    let head = "P-Asserted-Identity: <tel:+435550100>\r\n";
    network.caller.send(with(head, network.caller.write("MESSAGE urn:service:sos", "1", "help")?))?;
    let refused = network.desk.request()?;
    network.desk.answer(&refused, 415)?;
    let arrived = network.desk.take()?;
    assert_eq!((refused.parts().len(), arrived.body()), (2, &b"help"[..]));
    assert_eq!(values(&arrived, Name::Route), values(&refused, Name::Route));
    assert_eq!(values(&arrived, Name::Geolocation), values(&refused, Name::Geolocation)[1..]);
    assert_eq!(network.caller.final_response()?.status(), 200);
    assert_eq!(network.esrp.metric("location_parts_refused_total")?, 1.0);
    Ok(())
}

#[test]
fn calls_with_a_value_are_delivered_while_500_wait_on_a_stalled_lis() -> Result<()> {
    for is_by_reference in [false, true] {
        let (lab, stalled) = (lab()?, TcpListener::bind("127.0.0.1:0")?);
        let url = format!("http://{}/", stalled.local_addr()?);
        let (keys, headers) = match is_by_reference {
            true => ("allowed_networks = ['127.0.0.1']".to_owned(), format!("Geolocation: <{url}>\r\n")),
            false => (format!("lis = ['{url}']"), String::new()),
        };
        let mut network = Network::start(&lab, &keys)?;
        let mut crowd = Peer::connect(&network.entry)?;
        for call in 0..500 {
            crowd.send(with(&headers, crowd.write("INVITE urn:service:sos", &format!("waits{call}"), "")?))?;
            assert_eq!(crowd.response()?.status(), 100);
        }
        let waiting = |network: &Network| network.esrp.metric("held_requests_in_progress");
        eventually("500 requests", || Ok((waiting(&network)? == 500.0).then_some(())))?;
        for call in 0..10 {
            assert_eq!(network.deliver(&format!("value{call}"), &headers, &trento()?)?.0, "trento");
        }
        assert_eq!((waiting(&network)?, network.esrp.metric("default_routes_total")?), (500.0, 0.0));

        drop(stalled);
        eventually("500 default routes", || Ok((network.esrp.metric("default_routes_total")? == 500.0).then_some(())))?;
        assert!(!network.esrp.process.output().contains("LoST gave a mapping"));
    }
    Ok(())
}

#[test]
fn the_commands_ask_a_lis_and_look_up_what_it_gives() -> Result<()> {
    let (lab, lis) = (lab()?, start_lis()?);
    let ((_ecrf, lost), reference) = (start_ecrf(&lab, "@psap.example")?, format!("{lis}{SECRET_PATH}"));
    let headers = format!("P-Asserted-Identity: <sip:x@y>, <tel:+435550100>\r\nGeolocation: <{reference}>\r\n");
    lab.write(
        "call.sip",
        with(&headers, Peer::udp("127.0.0.1:0", None)?.write("INVITE urn:service:sos.fire", "1", "")?),
    )?;
    lab.write("where.xml", lab.run(&format!("held dereference {reference} --xml"))?.1)?;
    let sphere = testdata("calls/sphere-tirol.sip");
    for (command, succeeds, expected) in [
        (format!("held query {lis}/held tel:+435550100"), true, format!("46.0716,11.1265\nreference {reference}\n")),
        (format!("held query {lis}/held --from call.sip"), true, "location  46.0716,11.1265".to_owned()),
        (format!("held query {lis}/held msisdn=4355501"), false, "locationUnknown: never heard of".to_owned()),
        (format!("held dereference <{reference}>;x --get"), true, "location  46.0716,11.1265".to_owned()),
        (format!("lookup {lost} --from where.xml --follow"), true, "sip:trento@".to_owned()),
        (format!("lookup {lost} --reference {reference}"), true, "sip:trento@".to_owned()),
        (format!("lookup {lost} --from call.sip"), false, "--allow".to_owned()),
        (format!("lookup {lost} --from call.sip --allow 127.0.0.1"), true, "serviceSubstitution".to_owned()),
        (format!("lookup {lost} --from {} --location-3d", sphere.display()), true, "sip:tirol@".to_owned()),
        (format!("lookup {lost} --at 40,-30 --follow"), false, "notFound".to_owned()),
    ] {
        let (succeeded, output) = lab.run(&command)?;
        assert!(succeeded == succeeds && output.contains(&expected), "{command}: {output}");
    }
    Ok(())
}

#[test]
fn a_proxy_in_the_environment_is_not_used() -> Result<()> {
    let (lab, lis, proxy) = (lab()?, start_lis()?, TcpListener::bind("127.0.0.1:0")?);
    let url = format!("http://{}", proxy.local_addr()?);
    let mut command = Command::new(env!("CARGO_BIN_EXE_ng112"));
    command.args(["held", "dereference", &format!("{lis}{SECRET_PATH}")]).env_remove("no_proxy").env_remove("NO_PROXY");
    assert!(
        lab.spawn(command.env("http_proxy", &url).env("HTTP_PROXY", &url).env("ALL_PROXY", &url))?.wait()?.success()
    );
    proxy.set_nonblocking(true)?;
    assert!(proxy.accept().is_err());
    Ok(())
}
