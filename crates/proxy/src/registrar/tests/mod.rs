//! The registrar on a simulated clock. Addresses here are only ever compared: nothing is sent.

mod accounts;
mod authentication;
mod bindings;

use std::path::Path;
use std::time::Duration;

use futures_util::FutureExt;
use ng112_runtime::{ConfigError, ConfigFile};
use ng112_sip::Packet;
use ng112_sip::digest::{Algorithm, Challenge};

use super::*;
use crate::engine::tests::read_config;
use crate::{Config, ConnectionId, Destination, State, Transport};

const ACCOUNTS: &str = r#"
domains = ["app.example", "other.example"]
account = [{ user = "anna", password = "secret" }, { user = "ben@other.example", password = "word" }]
"#;

const CONTACT: &str = "Contact: <sip:anna@10.0.0.1>";
const OUTBOUND: &str =
    "Supported: path, outbound\r\nContact: <sip:a@x.invalid>;+sip.instance=\"<urn:uuid:1>\";reg-id=1";

fn config(folder: &Path, keys: &str) -> Result<Config, ConfigError> {
    let text = format!(
        "name = \"esrp.example\"\n\
         [listen]\nsip = [\"udp://192.0.2.10:5060\"]\nops = \"127.0.0.1:1\"\n[registrar]\n{keys}"
    );
    read_config(&ConfigFile::from_text(&folder.join("test.toml"), &text)?, true)
}

fn registrar(config: &Config) -> Arc<Registrar> {
    let keys = DialogKeys::from_secrets(["shared"]).unwrap();
    Arc::clone(State::new(config, keys, &Replicas::alone()).registrar().unwrap())
}

fn flow(transport: Transport, address: &str) -> Flow {
    let connection = transport.is_reliable().then(ConnectionId::random);
    Flow { listener: 0, peer: Destination { transport, address: address.parse().unwrap() }, connection }
}

fn values(answer: &Answer, wanted: Name) -> Vec<&str> {
    answer.headers.iter().filter(|(name, _)| *name == wanted).map(|(_, value)| value.as_str()).collect()
}

/// A user agent, and the registrar that it talks to.
#[derive(Clone)]
struct Client {
    registrar: Arc<Registrar>,
    now: Now,
    flow: Flow,
    is_admitted: bool,
    address: &'static str,
    login: (&'static str, &'static str),
    algorithm: Algorithm,
    call_id: &'static str,
    cseq: u32,
}

impl Client {
    fn new(keys: &str) -> Self {
        Self::of(registrar(&config(Path::new(""), &format!("{ACCOUNTS}{keys}")).unwrap()))
    }

    fn of(registrar: Arc<Registrar>) -> Self {
        Self {
            registrar,
            now: Now { instant: Instant::now(), wall: SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000) },
            flow: flow(Transport::Tcp, "198.51.100.1:40000"),
            is_admitted: false,
            address: "sip:anna@app.example",
            login: ("anna", "secret"),
            algorithm: Algorithm::Sha256,
            call_id: "first",
            cseq: 0,
        }
    }

    fn at(&self, transport: Transport, address: &str) -> Self {
        Self { flow: flow(transport, address), ..self.clone() }
    }

    fn wait(&mut self, seconds: u64) {
        let time = Duration::from_secs(seconds);
        self.now = Now { instant: self.now.instant + time, wall: self.now.wall + time };
    }

    fn request(&self, headers: &str) -> Request {
        let Self { address, call_id, cseq, .. } = self;
        let headers: String = headers.lines().filter(|line| !line.is_empty()).flat_map(|line| [line, "\r\n"]).collect();
        let text = format!(
            "REGISTER sip:app.example SIP/2.0\r\nVia: SIP/2.0/UDP 10.0.0.1;branch=z9hG4bK{cseq}\r\n{headers}\
             From: <{address}>;tag=1\r\nTo: <{address}>\r\nCall-ID: {call_id}\r\nCSeq: {cseq} REGISTER\r\n\r\n"
        );
        let Ok(Packet::Request(request)) = Packet::parse(text.into()) else { panic!("{headers}") };
        request
    }

    fn account(&self) -> Option<Arc<str>> {
        self.registrar.account(self.flow, &self.request(""))
    }

    fn send(&mut self, headers: &str) -> Answer {
        self.cseq += 1;
        let source = Source { flow: self.flow, peer: self.is_admitted.then(|| "peer".into()), account: self.account() };
        self.registrar.answer(self.now, &self.request(headers), &source)
    }

    /// The header fields with an Authorization that answers a new challenge.
    fn authorize(&mut self, headers: &str) -> String {
        let answer = self.send(headers);
        let offer = values(&answer, Name::WwwAuthenticate).pop().unwrap_or_else(|| panic!("{answer:?}"));
        let challenge = Challenge { algorithm: self.algorithm, ..Challenge::parse(offer.as_bytes()).unwrap() };
        let credentials = challenge.answer("REGISTER", "sip:app.example", self.login.0, self.login.1, "c");
        format!("{headers}\r\nAuthorization: {credentials}")
    }

    fn register(&mut self, headers: &str) -> Answer {
        let headers = self.authorize(headers);
        self.send(&headers)
    }

    fn targets(&self) -> Vec<Target> {
        self.registrar.targets(&Uri::parse(self.address).unwrap()).now_or_never().unwrap()
    }

    fn contacts(&self) -> Vec<String> {
        self.targets().iter().map(|target| target.uri().to_owned()).collect()
    }
}
