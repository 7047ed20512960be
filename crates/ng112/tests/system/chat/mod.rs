//! Chats, the way back and test calls, through both ESRPs.

mod hand_over;
mod marks;
mod registered;
mod replicas;
mod together;
mod way_back;

use std::ops::Deref;

use anyhow::{Context, Result, ensure};
use ng112_location::{Location, Position, Shape, pidf};
use ng112_sip::chat::{Chat, Dialect, Kind};
use ng112_sip::{Address, Builder, Message, Name, Request, Response};
use ng112_testkit::{Lab, Service};

use crate::peer::Peer;
use crate::{PATIENT, testdata};

const SOS: &str = "urn:service:sos";
const CALLER: &str = "sip:anna@app.example";
const INNSBRUCK: Option<(f64, f64)> = Some((47.27, 11.39));
const BOLZANO: Option<(f64, f64)> = Some((46.5, 11.35));

/// The ECRF maps to the queue `tirol`, with the desks 0 and 1, and to `bolzano`, with 2. The default queue has 3. A
/// message at the wrong desk shows as the wrong text there, or as a wait for the right one.
struct Network {
    desks: [Peer; 4],
    /// The address of the terminating ESRP in mappings.
    queues: String,
    ecrf: u16,
    _ecrf: Service,
}

impl Network {
    fn new(lab: &Lab) -> Result<Self> {
        let (queues, file) = (address(lab)?, testdata("demo/regions.geojson"));
        let uri = format!("sip:{{code}}@{queues};transport=tcp");
        let (_ecrf, _, ecrf) =
            lab.start_ecrf(&format!("[[layer]]\nfile = {file:?}\nservice = '{SOS}'\nuri = '{uri}'"))?;
        let desk = || Peer::udp("127.0.0.1:0", None);
        Ok(Self { desks: [desk()?, desk()?, desk()?, desk()?], queues, ecrf, _ecrf })
    }

    /// One ESRP of each role, and the address of the originating one.
    fn start(lab: &Lab) -> Result<(Self, [Service; 2], String)> {
        Self::start_with(lab, "")
    }

    /// The same, with more keys for both.
    fn start_with(lab: &Lab, keys: &str) -> Result<(Self, [Service; 2], String)> {
        let (network, entry) = (Self::new(lab)?, address(lab)?);
        let originating = lab.start_esrp("o-esrp", &entry, &(network.originating(&network.queues) + keys))?;
        let terminating = lab.start_esrp("t-esrp", &network.queues, &(network.terminating()? + keys))?;
        Ok((network, [originating, terminating], entry))
    }

    fn originating(&self, default: &str) -> String {
        let ecrf = format!("ecrf = ['grpc://127.0.0.1:{}']\nmapping_deadline_ms = 20000", self.ecrf);
        format!("{ecrf}\ndefault_route = 'sip:default@{default};transport=tcp'\n{PATIENT}\n")
    }

    fn terminating(&self) -> Result<String> {
        let queues = [("tirol", 0..2), ("bolzano", 2..3), ("default", 3..4)].map(|(name, desks)| {
            let targets = desks.map(|desk| self.uri(desk)).collect::<Result<Vec<_>>>()?;
            Ok(format!("{{ name = '{name}', targets = {targets:?} }}"))
        });
        let queues = queues.into_iter().collect::<Result<Vec<_>>>()?.join(", ");
        Ok(format!("default_queue = 'default'\nqueue = [{queues}]\n{PATIENT}\n"))
    }

    fn uri(&self, desk: usize) -> Result<String> {
        Ok(format!("sip:desk{desk}@{};transport=udp", self.desks[desk].address()?))
    }

    /// Sends a message, has each of `answers` given by its desk in turn, and returns what the last desk got.
    fn attempt(&mut self, app: &mut Peer, draft: &Draft, answers: &[(usize, u16)]) -> Result<(Request, Response)> {
        let call = draft.send(app)?;
        let mut last = None;
        for &(desk, status) in answers {
            let request = receive(&mut self.desks[desk], &call)?;
            self.desks[desk].answer(&request, status)?;
            last = Some(request);
        }
        Ok((last.context("no desk")?, app.final_response()?))
    }

    fn deliver(&mut self, app: &mut Peer, draft: &Draft, desk: usize) -> Result<Request> {
        let (request, response) = self.attempt(app, draft, &[(desk, 200)])?;
        ensure!(response.status() == 200, "{response:?}");
        Ok(request)
    }

    /// A desk writes to the caller with this Reply-To. The result is the URI that the caller is to reply to.
    fn reply(&mut self, desk: usize, draft: &Draft, reply_to: &str, app: &mut Peer) -> Result<String> {
        let draft = draft.next(CALLER).from("sip:psap@psap.example").with(Name::ReplyTo, reply_to);
        reply_uri(&pass(&mut self.desks[desk], &draft, app)?)
    }
}

/// A request to send.
#[derive(Clone)]
struct Draft {
    method: &'static str,
    uri: String,
    from: String,
    chat: Option<(Dialect, String, Kind)>,
    place: Option<(f64, f64)>,
    headers: Vec<(Name, String)>,
}

impl Draft {
    fn plain(method: &'static str, uri: &str, place: Option<(f64, f64)>) -> Self {
        Self { method, uri: uri.to_owned(), from: CALLER.to_owned(), chat: None, place, headers: Vec::new() }
    }

    /// The start of a new chat.
    fn start(dialect: Dialect, place: Option<(f64, f64)>) -> Self {
        let chat = Some((dialect, format!("{:030x}", rand::random::<u128>() >> 8), Kind::Start));
        Self { chat, ..Self::plain("MESSAGE", "sip:112@app.example", place) }
    }

    /// A text in the same chat, without a location.
    fn next(&self, uri: &str) -> Self {
        Self { chat: self.chat.clone(), ..Self::plain("MESSAGE", uri, None) }.of_kind(Kind::Text)
    }

    fn of_kind(self, kind: Kind) -> Self {
        Self { chat: self.chat.map(|(dialect, id, _)| (dialect, id, kind)), ..self }
    }

    fn at(self, place: Option<(f64, f64)>) -> Self {
        Self { place, ..self }
    }

    fn from(self, from: &str) -> Self {
        Self { from: from.to_owned(), ..self }
    }

    fn with(mut self, name: Name, value: &str) -> Self {
        self.headers.push((name, value.to_owned()));
        self
    }

    /// Returns the Call-ID.
    fn send(&self, peer: &mut Peer) -> Result<String> {
        let call = rand::random::<u64>().to_string();
        let call_info =
            self.chat.as_ref().map(|(dialect, id, kind)| Chat::new(*dialect, id, "app.example").call_info(*kind, 1));
        let to = self.headers.iter().all(|(name, _)| *name != Name::To).then(|| format!("<{}>", self.uri));
        let builder = Builder::request(self.method, &self.uri)
            .header(Name::Via, peer.via(&call))
            .header(Name::From, format!("<{}>;tag=1", self.from))
            .headers(Name::To, to)
            .header(Name::CallId, &call)
            .header(Name::CSeq, format!("1 {}", self.method))
            .headers(Name::CallInfo, call_info.into_iter().flatten());
        let builder = self.headers.iter().fold(builder, |builder, (name, value)| builder.header(*name, value));
        peer.send(match self.place {
            Some((latitude, longitude)) => {
                let location = Location::Geodetic(Shape::Point(Position::new(latitude, longitude)?));
                builder.body(pidf::MEDIA_TYPE, pidf::write("pres:a@b", &location).as_bytes())
            }
            None => builder.body("text/plain", "Hülfe".as_bytes()),
        })?;
        Ok(call)
    }

    /// The status with which it is answered when nobody gets it.
    fn status(&self, peer: &mut Peer) -> Result<u16> {
        self.send(peer)?;
        Ok(peer.final_response()?.status())
    }
}

fn address(lab: &Lab) -> Result<String> {
    Ok(format!("127.0.0.1:{}", lab.ports::<1>()?[0]))
}

/// The next request, which has to be the one with this Call-ID.
fn receive(peer: &mut Peer, call: &str) -> Result<Request> {
    let request = peer.request()?;
    ensure!(request.call_id() == call.as_bytes(), "another request came first: {request:?}");
    Ok(request)
}

/// Sends a request that `receiver` accepts, and returns it as it arrived.
fn pass(sender: &mut Peer, draft: &Draft, receiver: &mut Peer) -> Result<Request> {
    let request = receive(receiver, &draft.send(sender)?)?;
    receiver.answer(&request, 200)?;
    ensure!(sender.final_response()?.status() == 200);
    Ok(request)
}

fn reply_uri(message: &impl Deref<Target = Message>) -> Result<String> {
    Ok(Address::parse(message.header(Name::ReplyTo).context("no Reply-To")?).uri_text().to_owned())
}
