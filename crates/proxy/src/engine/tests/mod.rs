//! The engine on a simulated clock. Addresses here are only ever compared: nothing is sent.

mod dialogs;
mod failover;
mod flows;
mod forwarding;
mod intake;
mod lossy;
mod original_body;
mod plans;
mod strangers;

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use futures_util::FutureExt;
use ng112_runtime::{ConfigError, ConfigFile};
use ng112_sip::{Builder, Message, Method, Name, Request, Uri};
use serde::de::IgnoredAny;

use super::*;
use crate::{ConnectionId, Decision, Destination, Failover, ListenerConfig, Plan, Target, Transport, Undelivered};

const CALLER: &str = "192.0.2.1:5070";
const DESK: &str = "192.0.2.21:5060";
const SECOND_DESK: &str = "192.0.2.22:5060";
const DEFAULT_DESK: &str = "192.0.2.29:5060";
const VICTIM: &str = "192.0.2.66:5060";
const STRANGER: &str = "198.51.100.1:40000";

const CONFIG: &str = r#"
name = "esrp.example"
peer = [{ name = "all", networks = ["192.0.2.0/24", "2001:db8::/32"] }]
sip = { dialog_keys = ["0123456789abcdef0123456789abcdef"] }
[listen]
sip = ["udp://192.0.2.10:5060", "tcp://192.0.2.10:5060", "udp://[2001:db8::10]:5060"]
ops = "127.0.0.1:1"
"#;

const INVITE: &str = "INVITE urn:service:sos SIP/2.0\r\n\
    Via: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bKinvite\r\n\
    Max-Forwards: 70\r\n\
    From: <sip:caller@carrier.example>;tag=caller\r\n\
    To: <urn:service:sos>\r\n\
    Call-ID: call\r\n\
    CSeq: 1 INVITE\r\n\
    Contact: <sip:caller@192.0.2.1:5070>\r\n\
    Content-Length: 0\r\n\r\n";

fn like_invite(method: &str) -> String {
    INVITE.replace("INVITE", method)
}

fn with_header(request: &str, header: &str) -> String {
    request.replacen("Call-ID:", &format!("{header}\r\nCall-ID:"), 1)
}

fn text(message: &Message, name: Name) -> Vec<String> {
    message.values(name).map(|value| String::from_utf8_lossy(value).into_owned()).collect()
}

fn response_to(request: &Request, status: u16, contact: &str) -> String {
    let response = Builder::response(request, status, "Test", &format!("desk{}", contact.replace([':', '[', ']'], "")))
        .copy(request, Name::RecordRoute)
        .header(Name::Contact, format!("<sip:desk@{contact}>"));
    String::from_utf8(response.finish().to_vec()).unwrap()
}

pub(crate) fn read_config(file: &ConfigFile, shortens_attempts: bool) -> Result<Config, ConfigError> {
    let failover = Failover {
        statuses: vec![302, 407, 408, 480, 486, 500, 503],
        invite_silence: Duration::from_millis(1500),
        trying_silence: Duration::from_secs(5),
        message_silence: Duration::from_secs(2),
        message_deadline: Duration::from_secs(8),
        shortens_attempts,
        timer_c: Duration::from_secs(185),
    };
    Ok(Config::read::<IgnoredAny>(file, failover, Default::default())?.0)
}

/// One engine, and everything that it has put out.
struct Rig {
    engine: Engine,
    now: Instant,
    /// What the router answers: the targets, and the last resort.
    plan: (Vec<String>, Vec<String>),
    /// What it answers to the next request instead.
    decision: Option<Decision>,
    /// Set to keep the router from answering until [`Rig::decide`].
    slow_router: bool,
    undecided: Vec<ContextId>,
    lookups: Vec<(ContextId, crate::NextHop)>,
    distrusted: Vec<Flow>,
    sent: Vec<Transmit>,
    events: Vec<Event>,
}

impl Rig {
    fn new() -> Self {
        Self::with(CONFIG, true)
    }

    fn with(config: &str, shortens_attempts: bool) -> Self {
        let file = ConfigFile::from_text(Path::new("test.toml"), config).unwrap();
        Self {
            engine: Engine::detached(&read_config(&file, shortens_attempts).unwrap()),
            now: Instant::now(),
            plan: (vec![format!("sip:desk@{DESK}")], Vec::new()),
            decision: None,
            slow_router: false,
            undecided: Vec::new(),
            lookups: Vec::new(),
            distrusted: Vec::new(),
            sent: Vec::new(),
            events: Vec::new(),
        }
    }

    /// A replica with a registrar, and a public listener after each other one, behind an address that all advertise.
    fn replica(address: &str) -> Self {
        let listeners = [("udp", 5060), ("tcp", 5060), ("ws", 80)].map(|(transport, port)| {
            let bind = address.replace(":5060", &format!(":{port}"));
            let advertise = format!("advertise = '192.0.2.10:{port}'");
            let public = address.replace(":5060", &format!(":1{port}"));
            format!(
                "{{ bind = '{transport}://{bind}', {advertise} }}, \
                 {{ bind = '{transport}://{public}', {advertise}, public = true }}"
            )
        });
        let config = format!(
            "{}[listen]\nsip = [{}]\nops = '127.0.0.1:1'\n\
             [registrar]\ndomains = ['carrier.example']\naccount = [{{ user = 'caller', password = 'secret' }}]",
            CONFIG.split("[listen]").next().unwrap().replace("sip = { ", "sip = { max_transactions = 100, "),
            listeners.join(", ")
        );
        let mut rig = Self::with(&config, true);
        let Settings { config, state, .. } = rig.settings();
        let own = Some((address.parse().unwrap(), "tcp"));
        *state =
            State::new(config, state.keys.clone(), &Replicas::new(Default::default(), "", state.keys.clone(), own));
        rig
    }

    fn settings(&mut self) -> &mut Settings {
        Arc::get_mut(&mut self.engine.settings).unwrap()
    }

    fn share_moves_with(&mut self, other: &Self) {
        self.settings().state.moves = other.engine.settings.state.moves.clone();
    }

    /// In a configuration file it would need a certificate.
    fn listen_for_tls(&mut self, address: &str) {
        let Settings { config, listeners, .. } = self.settings();
        config.listeners.push(ListenerConfig::new(Transport::Tls, address.parse().unwrap()));
        *listeners = config.listeners();
    }

    /// Two desks and a last resort.
    fn with_choices() -> Self {
        let uri = |address| format!("sip:desk@{address}");
        Self { plan: (vec![uri(DESK), uri(SECOND_DESK)], vec![uri(DEFAULT_DESK)]), ..Self::new() }
    }

    fn handle(&mut self, input: Input) {
        self.engine.handle(self.now, input);
        self.collect();
    }

    fn collect(&mut self) {
        while let Some(output) = self.engine.poll_output() {
            match output {
                Output::Transmit(transmit) => self.sent.push(transmit),
                Output::Event(event) => self.events.push(event),
                Output::Distrust(flow, _) => self.distrusted.push(flow),
                Output::Locate(id, hop) => self.lookups.push((id, hop)),
                Output::Decide(id, ..) if self.decision.is_some() => {
                    let decision = self.decision.take().unwrap();
                    self.handle(Input::Decided(id, decision));
                }
                Output::Decide(id, request, source) if request.method() == Method::Register => {
                    let decision = self.engine.settings.state.registrar().unwrap().register(&request, &source);
                    self.handle(Input::Decided(id, decision));
                }
                Output::Decide(id, request, _) if request.uri_text().starts_with("urn:") => {
                    self.undecided.push(id);
                    if !self.slow_router {
                        self.decide();
                    }
                }
                Output::Await(id, fallback) => {
                    let decision = fallback.run().now_or_never();
                    decision.into_iter().for_each(|decision| self.handle(Input::Decided(id, decision)));
                }
                Output::Decide(id, ..) => self.handle(Input::Decided(id, Decision::Refuse)),
            }
        }
    }

    fn decide(&mut self) {
        let parse = |uris: &[String]| uris.iter().map(|uri| uri.parse().unwrap()).collect();
        let plan = Plan { targets: parse(&self.plan.0), last_resort: parse(&self.plan.1), ..Plan::default() };
        let id = self.undecided.remove(0);
        self.handle(Input::Decided(id, Decision::Forward(plan)));
    }

    /// A new connection, or a pair of UDP ports. Whoever is in no `[[peer]]` comes to a public listener, if there is one.
    fn flow(&self, transport: Transport, from: &str) -> Flow {
        let peer = Destination { transport, address: from.parse().unwrap() };
        let connection = transport.is_reliable().then(ConnectionId::random);
        let settings = &self.engine.settings;
        let flow = Flow { connection, ..settings.listeners.flow_to(peer, None).unwrap() };
        let public = Flow { listener: flow.listener + 1, ..flow };
        if settings.is_stranger(flow) && settings.listeners.is_public(public) { public } else { flow }
    }

    fn receive_over(&mut self, transport: Transport, from: &str, message: impl AsRef<[u8]>) {
        self.receive_on(self.flow(transport, from), message);
    }

    fn receive_on(&mut self, flow: Flow, message: impl AsRef<[u8]>) {
        self.handle(Input::Arrived(Arrival { flow, packet: Packet::parse(message.as_ref().to_vec().into()) }));
    }

    fn receive(&mut self, from: &str, message: impl AsRef<[u8]>) {
        self.receive_over(Transport::Udp, from, message);
    }

    fn reply(&mut self, from: &str, request: &Request, status: u16) {
        self.receive(from, response_to(request, status, from));
    }

    fn wait(&mut self, milliseconds: u64) {
        let end = self.now + Duration::from_millis(milliseconds);
        while let Some(at) = self.engine.poll_timeout().filter(|at| *at <= end) {
            self.now = self.now.max(at);
            self.engine.handle_timeout(self.now);
            self.collect();
        }
        self.now = end;
    }

    /// Takes what was sent to an address.
    fn take(&mut self, to: &str) -> Vec<Transmit> {
        let to: SocketAddr = to.parse().unwrap();
        self.sent.extract_if(.., |transmit| transmit.flow.peer.address == to).collect()
    }

    /// The method or status of each message sent to an address.
    fn summary(&mut self, to: &str) -> Vec<String> {
        let name = |transmit: Transmit| match Packet::parse(transmit.bytes).unwrap() {
            Packet::Request(request) => request.method_name().to_owned(),
            Packet::Response(response) => response.status().to_string(),
        };
        self.take(to).into_iter().map(name).collect()
    }

    #[track_caller]
    fn only(&mut self, to: &str) -> Transmit {
        let [transmit] = self.take(to).try_into().unwrap();
        transmit
    }

    #[track_caller]
    fn request(&mut self, to: &str) -> Request {
        as_request(&self.only(to))
    }

    #[track_caller]
    fn last_response(&mut self, to: &str) -> Response {
        match Packet::parse(self.take(to).pop().unwrap().bytes).unwrap() {
            Packet::Response(response) => response,
            Packet::Request(request) => panic!("{request:?}"),
        }
    }

    fn undelivered(&mut self, transmit: &Transmit, cause: Undelivered) {
        self.handle(Input::Undelivered(transmit.ticket.unwrap(), cause));
    }

    /// Lets every timer run out, and checks that nothing is left.
    #[track_caller]
    fn finish(mut self) {
        self.wait(1_000_000);
        let engine = &self.engine;
        assert_eq!(engine.strangers.taken(), 0);
        assert_eq!((engine.load(), engine.by_key.len(), engine.acks.len(), engine.timers.len()), ((0, 0), 0, 0, 0));
    }
}

#[track_caller]
fn as_request(transmit: &Transmit) -> Request {
    match Packet::parse(transmit.bytes.clone()).unwrap() {
        Packet::Request(request) => request,
        Packet::Response(response) => panic!("{response:?}"),
    }
}
