//! The torture messages of RFC 4475, through the proxy's engine. They name outside hosts, so no socket is opened.
//!
//! Each is tried twice: with the originating ESRP's router, which takes none of them for an emergency, and with one
//! that forwards everything, to see what would reach the next hop.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use bytes::{Bytes, BytesMut};
use ng112_esrp::OriginatingEsrp;
use ng112_proxy::{
    Arrival, Config, Decision, Destination, Engine, Input, Output, Plan, Router, Routing, Source, Transport,
};
use ng112_runtime::{ConfigFile, Service};
use ng112_sip::{Frame, Framer, Packet, Request};

use crate::Paths;

const COUNT: usize = 49;
const CONFIG: &str = "name = 'esrp.example'\necrf = []\ndefault_route = 'sip:127.0.0.2'\n\
    listen = { sip = ['udp://127.0.0.1:5060'], ops = '127.0.0.1:1' }";

/// For each message that may be repaired, the faulty text that must not be passed on.
const FAULTS: [(&str, &str); 9] = [
    ("quotbal", "User <sip"),
    ("ltgtruri", "INVITE <"),
    ("lwsruri", "; lr"),
    ("lwsstart", "INVITE  "),
    ("trws", "SIP/2.0 "),
    ("escruri", "Route=%3C"),
    ("regbadct", "Contact: sip:"),
    ("badaspec", "< sip:"),
    ("baddn", "Alexander <"),
];

#[derive(Debug)]
enum Outcome {
    Answered(u16, Bytes),
    Forwarded(Bytes),
    Dropped,
}

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let folder = paths.shared.join("conformance/sip-rfc4475");
    let (config, router) =
        OriginatingEsrp::configure(&ConfigFile::from_text("esrp.toml".as_ref(), CONFIG)?)?.into_parts();
    let router = Arc::new(router);
    let mut results = Vec::new();
    for line in std::fs::read_to_string(folder.join("cases.tsv"))?.lines().skip(1) {
        let [name, _, validity, allowed, _] = line.split('\t').collect::<Vec<_>>()[..] else {
            bail!("cases.tsv: {line}")
        };
        let message = Bytes::from(std::fs::read(folder.join(format!("{name}.dat")))?);
        let result = check(&config, &router, name, &message, validity == "valid", allowed);
        results.push(result.map(|outcome| format!("{name}: {outcome}")).context(name.to_owned()));
    }
    ensure!(results.len() == COUNT, "cases.tsv has {} cases", results.len());
    Ok(results)
}

fn check(
    config: &Config,
    router: &Arc<impl Router>,
    name: &str,
    message: &Bytes,
    is_valid: bool,
    allowed: &str,
) -> Result<String> {
    let relayed = feed(config, message, |_, _| {
        Ok(Decision::Forward(Plan { targets: vec!["sip:127.0.0.2".parse()?], ..Plan::default() }))
    })?;
    let routed = feed(config, message, |request, source| match Arc::clone(router).route(request, source) {
        Routing::Now(decision) => Ok(decision),
        Routing::Later(_) => bail!("taken for an emergency call"),
    })?;
    let parsed = Packet::parse(message.clone());
    ensure!(!is_valid || parsed.is_ok(), "a valid message was refused: {parsed:?}");
    let outcome = match (&relayed, &routed) {
        (Outcome::Dropped, Outcome::Dropped) if parsed.is_ok() && allowed == "process" => "process".to_owned(),
        (Outcome::Dropped, Outcome::Dropped) => "drop".to_owned(),
        (Outcome::Forwarded(copy), Outcome::Answered(403 | 404, _)) => compare(name, message, copy)?.to_owned(),
        // An OPTIONS without a user part is taken for a probe of this element.
        (Outcome::Answered(200, _), Outcome::Answered(200, _)) => "process".to_owned(),
        (Outcome::Answered(status, response), Outcome::Answered(same, _)) if status == same => {
            ensure!(
                *status != 420 || contains(response, b"Unsupported: noProxiesSupportThis, norDoAny"),
                "{response:?}"
            );
            status.to_string()
        }
        other => bail!("{other:?}"),
    };
    let is_allowed = |expected| expected == outcome || (expected == "error" && outcome.starts_with(['4', '5']));
    ensure!(allowed.split(',').any(is_allowed), "got {outcome}, and allowed is {allowed}");

    let on_a_stream = Framer::new(usize::MAX).next(&mut BytesMut::from(&message[..]));
    match name {
        "ncl" | "mcl01" => ensure!(matches!(on_a_stream, Some(Frame::Broken(_))), "the stream stays open"),
        "clerr" => ensure!(on_a_stream.is_none(), "the rest of the body is not waited for"),
        _ => ensure!(!is_valid || matches!(on_a_stream, Some(Frame::Message(Ok(_)))), "{on_a_stream:?}"),
    }
    Ok(outcome)
}

fn feed(config: &Config, message: &Bytes, route: impl Fn(Arc<Request>, Source) -> Result<Decision>) -> Result<Outcome> {
    let (mut engine, now, mut outcome) = (Engine::detached(config), Instant::now(), Outcome::Dropped);
    let peer = Destination { transport: Transport::Udp, address: "127.0.0.9:5060".parse()? };
    let flow = config.listeners().flow_to(peer, None).context("no listener")?;
    engine.handle(now, Input::Arrived(Arrival { flow, packet: Packet::parse(message.clone()) }));
    while let Some(output) = engine.poll_output() {
        match output {
            Output::Decide(id, request, source) => engine.handle(now, Input::Decided(id, route(request, source)?)),
            Output::Transmit(sent) => match sent.bytes.strip_prefix(b"SIP/2.0 ").and_then(|rest| rest.get(..3)) {
                Some(_) if sent.flow.peer.address.ip() != peer.address.ip() => {
                    bail!("a response went to a third party")
                }
                Some(b"100") => {}
                Some(status) => outcome = Outcome::Answered(str::from_utf8(status)?.parse()?, sent.bytes),
                None => outcome = Outcome::Forwarded(sent.bytes),
            },
            Output::Locate(_, hop) => bail!("{hop} was looked up"),
            _ => {}
        }
    }
    Ok(outcome)
}

/// Tells `process` from `repair` by the bytes alone, without our parser.
fn compare(name: &str, original: &[u8], copy: &[u8]) -> Result<&'static str> {
    if let Some((_, fault)) = FAULTS.iter().find(|(faulty, _)| *faulty == name) {
        ensure!(contains(original, fault.as_bytes()) && !contains(copy, fault.as_bytes()), "`{fault}` is passed on");
        return Ok("repair");
    }
    let ((head, body), (copied_head, copied_body)) = (split(original)?, split(copy)?);
    // This datagram has a second message after the first, which has no body.
    ensure!(copied_body == if name == "dblreq" { b"" } else { body }, "the body has changed");
    let mut is_ours = false;
    for line in head.split_inclusive(|&byte| byte == b'\n') {
        if !line.starts_with(b" ") && !line.starts_with(b"\t") {
            let name =
                String::from_utf8_lossy(line.split(|&byte| byte == b':').next().unwrap_or_default()).to_lowercase();
            is_ours = ["via", "v", "max-forwards", "route"].contains(&name.trim());
        }
        ensure!(is_ours || contains(copied_head, line), "changed: {}", String::from_utf8_lossy(line));
    }
    Ok("process")
}

fn split(message: &[u8]) -> Result<(&[u8], &[u8])> {
    let end = message.windows(4).position(|window| window == b"\r\n\r\n").context("no empty line")?;
    Ok((&message[..end + 2], &message[end + 4..]))
}

fn contains(haystack: &[u8], needle: &[u8]) -> bool {
    haystack.windows(needle.len()).any(|window| window == needle)
}
