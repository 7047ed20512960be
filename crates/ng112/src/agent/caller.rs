//! The test caller. It uses the ESRP as its outbound proxy, for the whole call or chat.

use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use ng112_location::Location;
use ng112_proxy::{Destination, Locator, Target, Transport};
use ng112_runtime::tls::Tls;
use ng112_sip::chat::{Dialect, Kind};
use ng112_sip::{Method, Name, Request, Response, Uri};

use super::line::{Line, Unreachable};
use super::{invitation, registration, unique};

/// For the CANCEL of a call that nobody took.
const FAREWELL: Duration = Duration::from_secs(4);

pub(crate) struct Call {
    pub(crate) esrp: Target,
    /// The Request-URI.
    pub(crate) service: String,
    pub(crate) from: String,
    /// With it the caller registers first.
    pub(crate) password: Option<String>,
    pub(crate) location: Option<Location>,
    /// Location URIs.
    pub(crate) references: Vec<String>,
    /// With any, MESSAGEs take the place of the INVITE.
    pub(crate) texts: Vec<String>,
    /// Makes a chat of the MESSAGEs.
    pub(crate) dialect: Option<Dialect>,
    /// The chat's identifier, and the start of each SIP Call-ID.
    pub(crate) id: String,
    pub(crate) tls: Tls,
    pub(crate) timeout: Duration,
    /// How long a call lasts, and the longest wait for each reply in a chat.
    pub(crate) hold: Duration,
}

impl Call {
    /// `dial` is a number or a URI.
    pub(crate) fn new(esrp: Target, dial: &str) -> anyhow::Result<Self> {
        let service =
            if dial.contains(':') { dial.to_owned() } else { format!("sip:{dial}@{};user=phone", esrp.hop()) };
        Uri::parse(&service).with_context(|| format!("`{dial}` is neither a number nor a URI"))?;
        Ok(Self {
            esrp,
            service,
            from: "sip:test@caller.invalid".to_owned(),
            password: None,
            location: None,
            references: Vec::new(),
            texts: Vec::new(),
            dialect: None,
            id: unique(),
            tls: Tls::default(),
            timeout: Duration::from_secs(32),
            hold: Duration::ZERO,
        })
    }
}

/// What the caller sees, as it happens.
pub(crate) enum Step<'a> {
    Registered,
    /// The first request has its final response, so long after it was sent.
    Answered {
        entry: Destination,
        response: &'a Response,
        elapsed: Duration,
    },
    /// The control room has written.
    Replied(&'a Request),
    /// A later text of the chat was accepted.
    Wrote(&'a str),
    Ended(&'static str),
}

/// Tries the ESRP's addresses in turn (RFC 3263 §4.3), each over TCP first unless its URI names a transport. Gives
/// the status of the first request.
pub(crate) async fn place(call: &Call, mut tell: impl FnMut(Step<'_>)) -> anyhow::Result<u16> {
    let mut destinations = Vec::new();
    for destination in Locator::new(&[])?.locate(call.esrp.hop()).await {
        if destination.transport == Transport::Udp && !call.esrp.uri().to_ascii_lowercase().contains(";transport=") {
            destinations.push(Destination { transport: Transport::Tcp, ..destination });
        }
        destinations.push(destination);
    }
    let mut result = Err(anyhow!("{} has no address in the DNS", call.esrp.hop()));
    for peer in destinations {
        let attempt = attempt(call, peer, &mut tell).await;
        result = attempt.with_context(|| format!("{} over {}", peer.address, peer.transport.as_str()));
        // After anything else the request may have arrived, and must not be placed a second time.
        if !result.as_ref().map_or_else(anyhow::Error::is::<Unreachable>, |status| *status == 503) {
            break;
        }
    }
    result
}

async fn attempt(call: &Call, entry: Destination, tell: &mut impl FnMut(Step<'_>)) -> anyhow::Result<u16> {
    let mut line = Line::open(call, entry)?;
    if let Some(password) = &call.password {
        registration::register(&mut line, call, password).await?;
        tell(Step::Registered);
    }
    let started = Instant::now();
    let request = invitation::first(call, &line);
    let mut transaction = line.start(request);
    let response = match line.complete(&mut transaction, None, started + call.timeout).await? {
        Some(response) => response,
        None => match transaction.cancel(Instant::now(), &[]) {
            Some(cancel) => line.complete(&mut transaction, Some(cancel), Instant::now() + FAREWELL).await?,
            None => None,
        }
        .context("no final response in time")?,
    };
    tell(Step::Answered { entry, response: &response, elapsed: started.elapsed() });
    let ending = match (response.method(), response.status()) {
        (Method::Invite, ..300) => Some(talk(&mut line, call, &response).await),
        (Method::Invite, _) => {
            // The ACK may still be in its connection's queue.
            tokio::time::sleep(Duration::from_millis(50)).await;
            None
        }
        (_, ..300) if call.dialect.is_some() => Some(chat(&mut line, call, tell).await),
        _ => None,
    };
    if let Some(ending) = ending {
        // As text, so that a connection that fails now does not pass for one that was never made.
        tell(Step::Ended(ending.map_err(|error| anyhow!("{error:#}"))?));
    }
    Ok(response.status())
}

async fn talk(line: &mut Line, call: &Call, accepted: &Response) -> anyhow::Result<&'static str> {
    let ack = invitation::in_dialog(Method::Ack, &line.via(), accepted);
    line.ack = Some(ack.clone());
    line.send(ack);
    let end = Instant::now() + call.hold;
    while !line.hung_up && Instant::now() < end {
        line.next_response(end).await?;
    }
    if line.hung_up {
        return Ok("by the control room");
    }
    let bye = invitation::in_dialog(Method::Bye, &line.via(), accepted);
    let status = line.ask(bye, call).await.context("the BYE")?.status();
    ensure!(status < 300, "the BYE got a {status}");
    Ok("by our BYE")
}

/// Waits for a reply to each text, and sends the next one to its Reply-To, without a location.
async fn chat(line: &mut Line, call: &Call, tell: &mut impl FnMut(Step<'_>)) -> anyhow::Result<&'static str> {
    let mut target = call.service.clone();
    let texts = call.texts.iter().skip(1).map(|text| (Kind::Text, text.as_str()));
    for (number, (kind, text)) in (2..).zip(texts.chain([(Kind::Stop, "The test is over.")])) {
        let end = Instant::now() + call.hold;
        while line.messages.is_empty() && Instant::now() < end {
            line.next_response(end).await?;
        }
        for reply in std::mem::take(&mut line.messages) {
            tell(Step::Replied(&reply));
            let reply_to = reply.addresses(Name::ReplyTo).next().filter(|address| address.uri().is_some());
            target = reply_to.map_or(target, |address| address.uri_text().to_owned());
        }
        let message = invitation::in_chat(call, line, &target, kind, number, text);
        let status = line.ask(message, call).await.with_context(|| format!("message {number}"))?.status();
        ensure!(status < 300, "message {number} got a {status}");
        if kind == Kind::Text {
            tell(Step::Wrote(text));
        }
    }
    Ok("by our stop message")
}
