//! An app as a browser runs it. It shares no SIP code with the product: messages are text, written and searched.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use data_encoding::HEXLOWER;
use ng112_runtime::tls::Tls;
use ng112_testkit::PATIENCE;
use ring::digest::{SHA256, digest};
use rustls::{ClientConnection, StreamOwned};
use tokio_tungstenite::tungstenite::{self, ClientRequestBuilder, Message, WebSocket};

pub(super) const DOMAIN: &str = "dk.example";
/// Nobody can connect to a browser (RFC 7118 §5.2).
const HOST: &str = "k3j9s0d7f2.invalid";

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub(super) method: &'a str,
    pub(super) uri: &'a str,
    pub(super) to: &'a str,
    pub(super) call: &'a str,
    /// Each ends in CRLF.
    pub(super) headers: &'a str,
    pub(super) body: &'a str,
}

pub(super) struct Client {
    socket: WebSocket<Box<dyn Stream>>,
    transport: &'static str,
    user: &'static str,
    sent: u32,
    /// Requests that came while a response was awaited.
    early: Vec<String>,
}

impl Client {
    /// With a CA the connection is a secure one.
    pub(super) fn connect(port: u16, ca: Option<&Path>, user: &'static str) -> Result<Self> {
        let tcp = TcpStream::connect(("127.0.0.1", port))?;
        tcp.set_read_timeout(Some(PATIENCE))?;
        let (transport, stream): (_, Box<dyn Stream>) = match ca {
            Some(_) => {
                let trust = Arc::new(Tls::from_files(None, None, ca)?.client_config()?);
                let tls = ClientConnection::new(trust, format!("o-esrp.{DOMAIN}").try_into()?)?;
                ("WSS", Box::new(StreamOwned::new(tls, tcp)))
            }
            None => ("WS", Box::new(tcp)),
        };
        let url = format!("{}://o-esrp.{DOMAIN}:{port}/", transport.to_lowercase());
        let request = ClientRequestBuilder::new(url.parse()?).with_sub_protocol("sip");
        let handshake = tungstenite::client(request.with_header("Origin", "https://app.example"), stream);
        let (socket, _) = handshake.map_err(|error| anyhow::anyhow!("{error}"))?;
        Ok(Self { socket, transport, user, sent: 0, early: Vec::new() })
    }

    pub(super) fn address(&self) -> String {
        format!("sip:{}@{DOMAIN}", self.user)
    }

    pub(super) fn contact(&self) -> String {
        format!("Contact: <sip:{}@{HOST};transport=ws;ob>", self.user)
    }

    /// Answers the SHA-256 challenge (RFC 8760), and asks for a flow (RFC 5626).
    pub(super) fn register(&mut self, password: &str) -> Result<()> {
        let (uri, to) = (format!("sip:{DOMAIN}"), format!("<{}>", self.address()));
        let headers = format!(
            "Contact: <sip:{}@{HOST};transport=ws>;reg-id=1;expires=600;\
             +sip.instance=\"<urn:uuid:6f0e2a52-3f0b-4c57-9d0e-2b1f7f1c9a44>\"\r\nSupported: outbound\r\n",
            self.user
        );
        let register =
            Request { method: "REGISTER", uri: &uri, to: &to, call: "register", headers: &headers, body: "" };
        let challenge = self.ask(register)?;
        let challenge = values(&challenge, "WWW-Authenticate").find(|value| value.contains("SHA-256"));
        let challenge = challenge.context("no challenge for SHA-256")?;
        let quoted = |name| challenge.split(&format!("{name}=\"")).nth(1)?.split('"').next();
        let (realm, nonce) = quoted("realm").zip(quoted("nonce")).context("no realm or nonce")?;
        let hash = |text: String| HEXLOWER.encode(digest(&SHA256, text.as_bytes()).as_ref());
        let (secret, request) = (hash(format!("{}:{realm}:{password}", self.user)), hash(format!("REGISTER:{uri}")));
        let proof = hash(format!("{secret}:{nonce}:00000001:0a4f113b:auth:{request}"));
        let headers = format!(
            "{headers}Authorization: Digest algorithm=SHA-256, username=\"{}\", realm=\"{realm}\", nonce=\"{nonce}\", \
             uri=\"{uri}\", response=\"{proof}\", qop=auth, cnonce=\"0a4f113b\", nc=00000001\r\n",
            self.user
        );
        let response = self.ask(Request { headers: &headers, ..register })?;
        ensure!(is_ok(&response) && values(&response, "Require").any(|tag| tag == "outbound"), "{response}");
        Ok(())
    }

    /// Sends a request, and gives its final response.
    pub(super) fn ask(&mut self, request: Request<'_>) -> Result<String> {
        self.sent += 1;
        self.request(request)?;
        loop {
            match self.receive()? {
                request if !request.starts_with("SIP/2.0 ") => self.early.push(request),
                provisional if provisional.starts_with("SIP/2.0 1") => {}
                response => return Ok(response),
            }
        }
    }

    /// Sends a request with the CSeq of the last one, as an ACK has it. WebSocket needs no Content-Length.
    pub(super) fn request(&mut self, request: Request<'_>) -> Result<()> {
        let Request { method, uri, to, call, headers, body } = request;
        let (transport, from, number) = (self.transport, self.address(), self.sent);
        Ok(self.socket.send(Message::text(format!(
            "{method} {uri} SIP/2.0\r\nVia: SIP/2.0/{transport} {HOST};branch=z9hG4bK{call}{method}{number}\r\n\
             Max-Forwards: 69\r\nFrom: <{from}>;tag=app\r\nTo: {to}\r\nCall-ID: {call}-{transport}\r\n\
             CSeq: {number} {method}\r\n{headers}\r\n{body}"
        )))?)
    }

    /// Accepts the next request, and gives it.
    pub(super) fn take(&mut self) -> Result<String> {
        let request = if self.early.is_empty() { self.receive()? } else { self.early.remove(0) };
        ensure!(!request.starts_with("SIP/2.0 "), "expected a request: {request}");
        self.socket.send(Message::text(accept(&request, "", "")))?;
        Ok(request)
    }

    fn receive(&mut self) -> Result<String> {
        loop {
            match self.socket.read()? {
                Message::Text(text) => return Ok(text.as_str().to_owned()),
                Message::Ping(_) | Message::Pong(_) => {}
                other => bail!("expected text: {other:?}"),
            }
        }
    }
}

/// The 200 for a request.
pub(super) fn accept(request: &str, headers: &str, body: &str) -> String {
    let mut response = "SIP/2.0 200 OK\r\n".to_owned();
    for name in ["Via", "Record-Route", "From", "To", "Call-ID", "CSeq"] {
        for value in values(request, name) {
            let tag = if name == "To" && !value.contains(";tag=") { ";tag=answer" } else { "" };
            response += &format!("{name}: {value}{tag}\r\n");
        }
    }
    format!("{response}{headers}Content-Length: {}\r\n\r\n{body}", body.len())
}

pub(super) fn is_ok(response: &str) -> bool {
    response.starts_with("SIP/2.0 200 ")
}

pub(super) fn values<'a>(message: &'a str, name: &'a str) -> impl Iterator<Item = &'a str> {
    let head = message.lines().take_while(|line| !line.is_empty());
    head.filter_map(move |line| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim()))
}

/// The URI in the first header field of this name.
pub(super) fn uri<'a>(message: &'a str, name: &'a str) -> Result<&'a str> {
    let uri = values(message, name).next().and_then(|value| value.split(['<', '>']).nth(1));
    uri.with_context(|| format!("no {name} in {message}"))
}

pub(super) fn body(message: &str) -> &str {
    message.split_once("\r\n\r\n").map_or("", |(_, body)| body)
}
