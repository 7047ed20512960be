//! An originating ESRP and an ECRF together: addresses, the cache, discovery and HTTPS.

use std::io::{Read, Write};
use std::net::TcpListener;

use anyhow::Result;
use ng112_testkit::pki::Authority;
use ng112_testkit::{Lab, Process, Service, dns, eventually};

use crate::{PATIENT, lab, testdata};

const INNSBRUCK: &str = "--at 47.2682,11.3933";

/// A desk that takes every call, and the port that it listens on.
fn desk(lab: &Lab) -> Result<(Process, u16)> {
    let [port] = lab.ports()?;
    let mut desk = lab.ng112(&format!("psap --listen tcp://127.0.0.1:{port}"))?;
    desk.until_printed("listening")?;
    Ok((desk, port))
}

fn layer(desk: u16) -> String {
    format!(
        "[[layer]]\nfile = {:?}\nservice = 'urn:service:sos'\nuri = 'sip:{{code}}@127.0.0.1:{desk};transport=tcp'
        civic = {{ country = 'AT', A1 = '{{name}}' }}",
        testdata("demo/regions.geojson")
    )
}

/// An ESRP, and its address.
fn esrp(lab: &Lab, desk: u16, keys: &str) -> Result<(Service, String)> {
    let entry = format!("127.0.0.1:{}", lab.ports::<1>()?[0]);
    let default = format!("default_route = 'sip:default@127.0.0.1:{desk};transport=tcp'");
    Ok((
        lab.start_esrp("o-esrp", &entry, &format!("{default}\nmapping_deadline_ms = 20000\n{PATIENT}\n{keys}"))?,
        entry,
    ))
}

#[track_caller]
fn assert_call(lab: &Lab, entry: &str, place: &str, expected: &[&str]) -> Result<()> {
    let (success, output) = lab.run(&format!("call {entry} --dial 112 --timeout-ms 60000 {place}"))?;
    assert!(success && expected.iter().all(|text| output.contains(text)), "{place}: {output}");
    Ok(())
}

#[test]
fn calls_inside_a_known_boundary_outlive_the_ecrf() -> Result<()> {
    for (cache, mark) in [("", "(cache: fresh)"), ("cache.max_fresh_s = 0", "(cache: stale)")] {
        let lab = lab()?;
        let (_desk, port) = desk(&lab)?;
        let (ecrf, _, grpc) = lab.start_ecrf(&layer(port))?;
        let (esrp, entry) = esrp(&lab, port, &format!("ecrf = ['grpc://127.0.0.1:{grpc}']\n{cache}"))?;
        assert_call(&lab, &entry, INNSBRUCK, &["to sip:tirol@"])?;
        eventually("the boundary", || Ok((esrp.metric("lost_cache_entries")? == 1.0).then_some(())))?;
        drop(ecrf);
        assert_call(&lab, &entry, "--at 47.3,11.6 --radius 500", &["to sip:tirol@", mark])?;
        assert_call(&lab, &entry, &format!("{INNSBRUCK} --radius 60000"), &["to sip:default@"])?;
        assert_call(&lab, &entry, "--at 46.4983,11.3548", &["to sip:default@"])?;
    }
    Ok(())
}

#[test]
fn a_call_with_an_address_is_mapped_by_an_ecrf_that_is_found_by_name_and_wants_a_certificate() -> Result<()> {
    let lab = lab()?;
    let ((_desk, port), [tls], ca) = (desk(&lab)?, lab.ports()?, Authority::new(lab.folder(), "ca")?);
    let dns = dns::Server::start(&format!("ecrf LOST https://host.test:{tls}/lost\nhost IP 127.0.0.1"))?;
    let keys = ca.issue(&["ecrf.test", "host.test"])?.keys() + "tls.client_certificates = 'required'\n" + &layer(port);
    let _ecrf = lab.start("ecrf", &format!("lost_tls = '127.0.0.1:{tls}'"), &format!("name = 'ecrf.test'\n{keys}"))?;
    let client = ca.issue(&["o-esrp.example"])?;
    let (_esrp, entry) = esrp(&lab, port, &format!("ecrf = ['ecrf.test']\n{}{}", client.keys(), dns.keys()))?;
    assert_call(&lab, &entry, "--civic country=at --civic A1=TIROL", &["to sip:tirol@", "(LoST: ecrf.test)"])?;
    assert_call(&lab, &entry, "--civic country=AT --civic A1=Wien", &["(default route: notFound)"])?;

    let lookup = format!("lookup ecrf.test --dns {} --ca ca.pem --timeout-ms 60000 --list", dns.address);
    let (success, output) = lab.run(&lookup)?;
    assert!(!success && output.contains("no LoST answer from ecrf.test"), "{output}");
    let shown = format!("--certificate {} --key {}", client.certificate.display(), client.key.display());
    let (success, output) = lab.run(&format!("{lookup} {shown}"))?;
    assert!(success && output.contains("service   urn:service:sos\n"), "{output}");
    Ok(())
}

#[test]
fn a_sub_service_is_routed_although_one_ecrf_stalls_and_the_other_knows_only_sos() -> Result<()> {
    let lab = lab()?;
    let (_desk, port) = desk(&lab)?;
    let (stalled, other) = (TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?);
    let urls = [stalled.local_addr()?, other.local_addr()?].map(|address| format!("http://{address}/lost"));
    std::thread::spawn(move || -> Result<()> {
        for stream in other.incoming() {
            let (mut stream, mut request, mut buffer) = (stream?, String::new(), [0; 4096]);
            while !request.contains("</findService>") {
                let length = stream.read(&mut buffer)?;
                anyhow::ensure!(length > 0, "the request ends early");
                request += &String::from_utf8_lossy(&buffer[..length]);
            }
            let uri = format!("<uri>sip:general@127.0.0.1:{port};transport=tcp</uri>");
            let body = match request.contains(">urn:service:sos<") {
                true => format!("<findServiceResponse><mapping>{uri}</mapping></findServiceResponse>"),
                false => "<errors><serviceNotImplemented/></errors>".to_owned(),
            };
            write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{body}")?;
        }
        Ok(())
    });
    let (_esrp, entry) = esrp(&lab, port, &format!("ecrf = {urls:?}\n[dial_strings]\n112 = 'urn:service:sos.fire'"))?;
    assert_call(&lab, &entry, INNSBRUCK, &["to sip:general@"])
}
