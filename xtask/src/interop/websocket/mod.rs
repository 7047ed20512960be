//! A Danish app abroad, on WebSocket: a chat with Tirol, and a call with audio and video to Bolzano.

mod client;
mod session;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use ng112_location::{Location, Position, Shape, pidf};
use ng112_testkit::pki::Authority;
use ng112_testkit::{Lab, PATIENCE, Process, eventually};

use self::client::{Client, DOMAIN, Request, accept, body, is_ok, uri, values};
use super::pilot::Pilot;
use crate::Paths;

const INNSBRUCK: (f64, f64) = (47.2682, 11.3933);
const BOLZANO: (f64, f64) = (46.4983, 11.3548);
const PASSWORD: &str = "correct horse";
const REPLY: &str = "Leitstelle-hört";

/// How a dialect writes its Call-Info: the three URNs up to their value, what follows it, and the purposes' prefix.
struct Dialect {
    name: &'static str,
    urns: [&'static str; 3],
    domain: &'static str,
    purpose: &'static str,
    /// The types of the start, of a text, and of the stop.
    types: [u16; 3],
}

const DIALECTS: [Dialect; 2] = [
    Dialect {
        name: "ETSI",
        urns: ["urn:emergency:uid:callid", "urn:emergency:service:uid:msgid", "urn:emergency:service:uid:msgtype"],
        domain: DOMAIN,
        purpose: "EmergencyCallData.",
        types: [257, 259, 258],
    },
    Dialect {
        name: "DEC112",
        urns: ["urn:dec112:uid:callid", "urn:dec112:uid:msgid", "urn:dec112:uid:msgtype"],
        domain: "service.dec112.at",
        purpose: "dec112-",
        types: [21, 18, 19],
    },
];

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let (lab, ends) = (Lab::new(&paths.binary)?, Lab::new(&paths.binary)?);
    let ([ws, wss], authority) = (ends.ports()?, Authority::new(lab.folder(), "ca")?);
    let originating = format!(
        "{}listen.sip = [
           'tcp://127.0.0.1:11230',
           {{ bind = 'ws://127.0.0.1:{ws}', public = true }},
           {{ bind = 'wss://127.0.0.1:{wss}', public = true }},
         ]
         peer = [{{ name = 'neighbours', networks = ['127.0.0.1'] }}]
         registrar = {{ domains = ['{DOMAIN}'], account = [{{ user = 'anna', password = '{PASSWORD}' }}] }}",
        authority.issue(&["o-esrp.dk.example"])?.keys()
    );
    let stems = ["forest-guide", "ecrf.at", "ecrf.it", "ecrf.dk", "t-esrp.at", "t-esrp.it", "o-esrp.dk"];
    let pilot = Pilot::start(paths, &lab, &stems, &[("o-esrp.dk", originating)])?;
    let mut tirol = ends.ng112(&format!("psap --listen tcp://127.0.0.1:{} --reply {REPLY}", pilot.port(11251)?))?;
    tirol.until_printed("listening")?;
    let bolzano = TcpListener::bind(("127.0.0.1", pilot.port(11253)?))?;
    bolzano.set_nonblocking(true)?;

    let mut results: Vec<_> =
        DIALECTS.iter().map(|dialect| chat(ws, dialect, &mut tirol).context(dialect.name)).collect();
    results.push(call(wss, &authority.certificate, &bolzano));
    Ok(results)
}

fn chat(port: u16, dialect: &Dialect, tirol: &mut Process) -> Result<String> {
    let mut app = Client::connect(port, None, "anna")?;
    app.register(PASSWORD)?;
    let (number, id) = (format!("sip:112@{DOMAIN}"), format!("{}x7Kq2mZp9Lw4Rt6Yb1Nc8Vd3", dialect.name));
    let [start, text, stop] = dialect.types;
    let mut reply_to = number.clone();
    // The third and fourth come from across the border, and the third ignores Reply-To.
    let messages = [
        (start, Some(INNSBRUCK), false),
        (text, None, true),
        (text, Some(BOLZANO), false),
        (stop, Some(BOLZANO), true),
    ];
    for (index, (kind, place, follows_reply_to)) in (1..).zip(messages) {
        let words = format!("Hjælp {} {index}", dialect.name);
        let (mut headers, content) = content(&app, "text/plain;charset=utf-8", &words, place)?;
        let fields = [("CallId", id.clone()), ("MsgId", index.to_string()), ("MsgType", kind.to_string())];
        for (urn, (purpose, value)) in dialect.urns.iter().zip(fields) {
            headers +=
                &format!("Call-Info: <{urn}:{value}:{}>; purpose={}{purpose}\r\n", dialect.domain, dialect.purpose);
        }
        let target = if follows_reply_to { &reply_to } else { &number };
        let (to, call) = (&format!("<{target}>"), &format!("{id}{index}"));
        let response =
            app.ask(Request { method: "MESSAGE", uri: target, to, call, headers: &headers, body: &content })?;
        ensure!(is_ok(&response), "message {index}: {response}");
        tirol.until_printed(&words)?;
        if kind != stop {
            let reply = app.take()?;
            ensure!(body(&reply) == REPLY && values(&reply, "Call-Info").any(|info| info.contains(&id)), "{reply}");
            reply_to = uri(&reply, "Reply-To")?.to_owned();
        }
    }
    Ok(format!(
        "{} chat from Denmark's ESInet with Tirol: four messages stay there across the border, and three replies come back",
        dialect.name
    ))
}

fn call(port: u16, ca: &Path, bolzano: &TcpListener) -> Result<String> {
    let mut app = Client::connect(port, Some(ca), "anna")?;
    app.register(PASSWORD)?;
    let (offer, answer) = (session::description("actpass"), session::description("active"));
    let (headers, content) = content(&app, "application/sdp", &offer, Some(BOLZANO))?;
    let (headers, number) = (format!("{headers}{}\r\n", app.contact()), format!("sip:112@{DOMAIN}"));

    let to = &format!("<{number}>");
    let call = Request { method: "INVITE", uri: &number, to, call: "call", headers: &headers, body: &content };
    let (desk, response) = std::thread::scope(|scope| {
        let desk = scope.spawn(|| -> Result<_> {
            let mut desk = Desk::accept(bolzano)?;
            let invite = desk.receive()?;
            let contact = format!("Contact: <sip:desk@{};transport=tcp>\r\n", bolzano.local_addr()?);
            desk.send(&accept(&invite, &format!("{contact}Content-Type: application/sdp\r\n"), &answer))?;
            Ok((desk, invite))
        });
        let response = app.ask(call);
        (desk.join(), response)
    });
    let (response, (mut desk, invite)) = (response?, desk.ok().context("the desk panicked")??);
    ensure!(body(&invite) == content, "the offer has changed: {invite}");
    ensure!(is_ok(&response) && body(&response) == answer, "the answer has changed: {response}");

    let routes =
        |message| values(message, "Record-Route").map(|route| format!("Route: {route}\r\n")).collect::<Vec<_>>();
    let upstream: String = routes(&response).into_iter().rev().collect();
    let callee = values(&response, "To").next().context("no To")?;
    app.request(Request {
        method: "ACK",
        uri: uri(&response, "Contact")?,
        to: callee,
        headers: &upstream,
        body: "",
        ..call
    })?;
    ensure!(desk.receive()?.starts_with("ACK "), "no ACK");
    desk.send(&format!(
        "BYE {} SIP/2.0\r\nVia: SIP/2.0/TCP {};branch=z9hG4bKbye\r\n{}From: {callee}\r\nTo: <{}>;tag=app\r\n\
         Call-ID: call-WSS\r\nCSeq: 1 BYE\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n",
        uri(&invite, "Contact")?,
        bolzano.local_addr()?,
        routes(&invite).concat(),
        app.address()
    ))?;
    ensure!(app.take()?.starts_with("BYE ") && is_ok(&desk.receive()?), "the desk's BYE failed");
    Ok(format!(
        "a call to Bolzano over secure WebSocket, with audio and video: offer ({} bytes) and answer unchanged, and the \
         desk hangs up",
        offer.len()
    ))
}

/// The header fields and the body for one part, with a location beside it if there is a place.
fn content(app: &Client, media_type: &str, text: &str, place: Option<(f64, f64)>) -> Result<(String, String)> {
    let Some((latitude, longitude)) = place else {
        return Ok((format!("Content-Type: {media_type}\r\n"), text.to_owned()));
    };
    let document = pidf::write(&app.address(), &Location::Geodetic(Shape::Point(Position::new(latitude, longitude)?)));
    Ok((
        "Geolocation: <cid:here@app.example>\r\nContent-Type: multipart/mixed; boundary=next\r\n".to_owned(),
        format!(
            "--next\r\nContent-Type: {media_type}\r\n\r\n{text}\r\n--next\r\nContent-Type: application/pidf+xml\r\n\
             Content-ID: <here@app.example>\r\n\r\n{document}\r\n--next--\r\n"
        ),
    ))
}

/// A control room on TCP that shows every byte.
struct Desk(BufReader<TcpStream>);

impl Desk {
    fn accept(listener: &TcpListener) -> Result<Self> {
        let (stream, _) = eventually("a call in Bolzano", || Ok(listener.accept().ok()))?;
        stream.set_read_timeout(Some(PATIENCE))?;
        Ok(Self(BufReader::new(stream)))
    }

    fn send(&mut self, message: &str) -> Result<()> {
        Ok(self.0.get_mut().write_all(message.as_bytes())?)
    }

    fn receive(&mut self) -> Result<String> {
        let mut message = String::new();
        while !message.ends_with("\r\n\r\n") {
            ensure!(self.0.read_line(&mut message)? > 0, "the connection is closed");
        }
        let length = values(&message, "Content-Length").next().context("no Content-Length")?.parse()?;
        self.0.by_ref().take(length).read_to_string(&mut message)?;
        Ok(message)
    }
}
